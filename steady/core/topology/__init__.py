"""Which nodes are joined to which sources, and the dead ends."""
