"""Reports: one HTML file that works offline.

`blocks`, `charts`, `text` and `page` make any page. The other modules fill the pages of runs and comparisons.
"""
