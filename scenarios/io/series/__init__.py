"""Time series from CSV and xlsx files, as SCADA systems and spreadsheets export them."""

from scenarios.io.series.layout import FileLayout
from scenarios.io.series.reader import Recording, read_series

__all__ = ["FileLayout", "Recording", "read_series"]
