"""One instant of a water network. Private: programs use `eps`."""
