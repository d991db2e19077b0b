"""The compiled search: simulated annealing over pumping plans."""
