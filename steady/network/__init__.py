"""The elements of a network, in the units of its model, and their validation."""
