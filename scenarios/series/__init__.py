"""Time series from CSV and xlsx files, as SCADA systems and spreadsheets export them."""

from scenarios.series.layout import Layout
from scenarios.series.reader import Recording, read_series

__all__ = ["Layout", "Recording", "read_series"]
