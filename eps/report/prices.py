"""The price of electricity over a run, for shading and drawing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from eps.report import charts
from eps.simulation.arrays.meters import metering
from eps.simulation.arrays.signals import STANDARD_PERIOD, Pieces, pieces_of, tariff_pieces
from scenarios.scenario import Scenario
from steady.common.formatting import amount, listing

_CHEAP, _DEAR = charts.tint(charts.GREEN, 0.11), charts.tint(charts.ORANGE, 0.14)
_MOST_STRIPES = 200  # more would only tint the whole chart
_MOST_LINES = 6


class Prices:
    """`shapes` shade the periods of the first price that varies, and `caption` explains them."""

    def __init__(self, scenario: Scenario, at: Callable[[Any], Any], currency: str) -> None:
        self._at, self._end = at, scenario.times.duration
        self.unit = f"{currency} per kWh".strip()
        self._varying = [each for each in _rates(scenario) if np.ptp(each[1].level) > 0]
        self.shapes: list[dict[str, Any]] = []
        self.caption = ""
        if self._varying:
            self._shade(*self._varying[0])

    def lines(self) -> list[charts.Trace]:
        """None where the shading says it all."""
        if len(self._varying) == 1 and self.shapes and len(np.unique(self._varying[0][1].level)) <= 3:
            return []
        lines = []
        for position, (name, pieces, _) in enumerate(self._varying[:_MOST_LINES]):
            whole = pieces.at(np.append(pieces.start, self._end))
            x, stepped = self._at(whole.start), not pieces.slope.any()
            lines.append(charts.line(x, whole.level, name, self.unit, charts.colour(position), stepped=stepped))
        return lines

    def _shade(self, meter: str, pieces: Pieces, names: list[str]) -> None:
        price, period = pieces.level, np.array(names)
        named = {name: period == name for name in dict.fromkeys(names) if name != STANDARD_PERIOD}
        if named:
            usual = np.mean(price[period == STANDARD_PERIOD] if STANDARD_PERIOD in names else np.unique(price))
            cheap = np.isin(period, [name for name, inside in named.items() if price[inside][0] < usual])
            dear = np.isin(period, [name for name, inside in named.items() if price[inside][0] > usual])
        else:
            third = np.ptp(price) / 3
            cheap, dear = price < price.min() + third, price > price.max() - third
        if (cheap | dear).all():
            dear[:] = False
        edges, words = np.append(pieces.start, self._end), []
        for chosen, fill, word in ((cheap, _CHEAP, "Green"), (dear, _DEAR, "Amber")):
            turns = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
            if not 0 < len(turns) <= 2 * _MOST_STRIPES:
                continue
            corners = [str(instant).replace("T", "_") for instant in self._at(edges[turns])]
            path = "".join(f"M{a},0L{a},1L{b},1L{b},0Z" for a, b in zip(corners[::2], corners[1::2], strict=True))
            self.shapes.append(
                {"type": "path", "path": path, "xref": "x", "yref": "y domain", "layer": "below"}
                | {"fillcolor": fill, "line": {"width": 0}}
            )
            low, high = amount(price[chosen].min(), ""), amount(price[chosen].max(), "")
            what = f"the {listing(dict.fromkeys(period[chosen]))} tariff" if named else "the cheap hours"
            what = "the dear hours" if chosen is dear and not named else what
            words.append(f"{word} shading is {what}, at {low if low == high else f'{low} to {high}'} {self.unit}")
        whose = f" ({meter})" if len(self._varying) > 1 else ""
        self.caption = " ".join(f"{sentence}{whose}." for sentence in words)


def _rates(scenario: Scenario) -> list[tuple[str, Pieces, list[str]]]:
    """Each distinct price that a pump pays: its name, its pieces and the period of each."""
    plan, rates = metering(scenario), []
    for rate in dict.fromkeys(plan.rates):
        if rate.meter != plan.own:
            tariff = plan.tariffs[rate.meter]
            rates.append((f"meter {tariff.name}", *tariff_pieces(tariff, scenario.times)))
        elif rate.pattern is not None and getattr(scenario.patterns[rate.pattern], "factors", True):
            start, level, slope = pieces_of(scenario.patterns[rate.pattern], scenario.times)
            pumps = [pump for pump, own in zip(scenario.network.pumps, plan.rates, strict=True) if own == rate]
            pieces = Pieces(start, rate.price * level, rate.price * slope)
            rates.append((f"price for {listing(pumps, 3)}", pieces, [STANDARD_PERIOD] * len(start)))
    return rates
