"""Questions about one instant. `eps.design` holds their public names."""

from eps.studies.design.solution import solve

__all__ = ["solve"]
