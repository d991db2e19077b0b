"""Plans that hold for any number of days: start and stop levels for each part of the day."""
