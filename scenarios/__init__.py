"""What a run is given, and the files that hold it. Private: programs use `eps`."""
