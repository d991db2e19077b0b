"""Takes a scenario through time."""
