"""Many runs at once: lists of scenarios, sweeps, outages and Monte Carlo. Start reading at run.py."""
