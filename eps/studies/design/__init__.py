"""Questions about one instant. `eps.solve` and `eps.design` hold their public names."""
