"""The files that hold scenarios and recorded series."""
