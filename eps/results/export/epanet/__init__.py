"""EPANET's binary output file and text report, for programs that are built around its command line."""
