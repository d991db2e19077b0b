"""Reports: one HTML file that works offline.

`blocks`, `charts` and `page` make any page. The other modules fill the pages of runs and comparisons.
"""

from eps.report.comparison import write_comparison
from eps.report.run import figures_of, notebook_html, write_report
from eps.report.shift_sheet import write_shift_sheet

__all__ = ["figures_of", "notebook_html", "write_comparison", "write_report", "write_shift_sheet"]
