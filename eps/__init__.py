"""Extended-period simulation of water distribution networks."""
