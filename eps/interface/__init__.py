"""The public fronts: `Results`, `simulate` and `Simulation`."""
