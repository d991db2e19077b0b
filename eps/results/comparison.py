"""The plain data of a comparison, which its report is written from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from eps.results.data import ResultsData


class ComparisonData(NamedTuple):
    results: Mapping[str, ResultsData]  # by name, the baseline first, all in the baseline's units
    table: pd.DataFrame  # a row of key figures for each run
    differences: pd.DataFrame  # each row less the baseline's; NaN where that would mislead
    notes: tuple[str, ...]  # where the runs are not like for like
