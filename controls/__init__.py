"""What switches, and when. Private: programs use `eps`."""
