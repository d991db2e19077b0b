"""Questions about one instant. `eps.design` holds their public names."""

from eps._design.solution import solve

__all__ = ["solve"]
