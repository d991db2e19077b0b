"""`eps.calibrate`: fits a model to its measurements. Begin with `run.py`."""
