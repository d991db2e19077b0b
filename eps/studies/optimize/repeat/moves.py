"""First guesses at one tank's start and stop levels, and small random changes to them.

The numbers here only tune the search. They affect how cheap a plan is found, never whether it is safe.
"""

from __future__ import annotations

import numpy as np

from controls.profiles import Timetable
from eps.studies.optimize.repeat.set_points import GAP, START, STOP, TankControl
from steady.jit.blocks import Ints, Reals


def as_today(control: TankControl) -> Ints:
    """Today's levels, as nearly as the limits allow. A pump with none keeps the tank well filled."""
    places = kept_full(control)
    for i, (duty, band) in enumerate(control.bands):
        for end, points in enumerate((duty.station.start_below, duty.station.stop_above)):
            for j, part in enumerate(control.parts if points else ()):
                level = points[band]
                if isinstance(level, Timetable):
                    middle = part.window.start + 1
                    level = level.default if not (held := _held_at(level, middle)) else held[-1]
                places[i, j, end] = np.abs(control.levels[: control.top + 1] - level).argmin()
    return _in_order(control, places)


def _held_at(timetable: Timetable, clock: float) -> list[float]:
    """The values whose hours include a time of day."""
    return [
        value
        for window, value in timetable.entries
        if (
            window.start <= clock < window.end
            if window.start < window.end
            else not window.end <= clock < window.start
        )
    ]


def kept_full(control: TankControl) -> Ints:
    """The most reserve: each further pump joins in as the level falls."""
    starts = 0.7 - 0.4 * np.arange(len(control.bands)) / len(control.bands)
    return _from_shares(control, np.repeat(starts[:, None], len(control.parts), axis=1), 0.27)


def by_price(control: TankControl, reserve: float, width: float, pumps: int, before_peak: float) -> Ints:
    """Fills the tank with so many `pumps` when the price is lowest, and keeps only a `reserve` when it is highest.

    `reserve` and the `width` of each band are shares of the range of levels. `before_peak` is the share of the
    rest that is filled at a middle price, ahead of a higher one.
    """
    prices = np.array([part.price for part in control.parts])
    ranks = np.arange(len(control.bands))
    starts, widths = np.zeros((2, len(ranks), len(prices)))
    for j, part in enumerate(control.parts):
        starts[:, j], widths[:, j] = (reserve + 0.04 * len(ranks)) * (1 - ranks / len(ranks)), width
        if part.price == prices.min() < prices.max():
            widths[:pumps, j] = width / (3 if part.tops_up else 1)
            starts[:pumps, j] = 1 - widths[:pumps, j] - 0.03 * ranks[:pumps]
        elif part.price < part.next_price:
            lead = slice(max(pumps - 1, 1))
            widths[lead, j] = width / (2 if part.tops_up else 1)
            room = (1 - widths[lead, j] - starts[lead, j]).clip(0)
            starts[lead, j] += room * before_peak ** (1 if part.tops_up else 2)
        elif part.price == prices.max() > prices.min():
            widths[:, j] = width / 2
    return _from_shares(control, starts, widths)


def towards(control: TankControl, targets: Reals, running: Reals, reserve: int, width: float) -> Ints:
    """Levels that take the tank to a target by the end of each part of the day, with so many pumps `running`.

    Targets are shares of the range above the place `reserve`. A pump that is not needed waits at the reserve.
    """
    ranks, floor = np.arange(len(control.bands))[:, None], reserve / control.top
    stops = floor + (1 - floor) * targets.clip(0, 1) - 0.02 * ranks
    waiting = floor + 0.03 * (len(ranks) - ranks)
    tops_up = np.array([part.tops_up for part in control.parts])
    widths = np.where(tops_up & (running > ranks + 0.5), width / 2, width)
    starts = np.where(running > ranks + 0.2, np.maximum(stops - widths, waiting), waiting)
    return _from_shares(control, starts, widths)


def at_random(control: TankControl, random: np.random.Generator) -> Ints:
    reserve, width, before_peak = random.random(3)
    pumps = int(random.integers(1, len(control.bands) + 1))
    return by_price(control, 0.6 * reserve**1.5, 0.08 + 0.6 * width**1.5, pumps, min(1.5 * before_peak, 1.0))


def safer(control: TankControl, places: Ints) -> list[Ints]:
    """Changes that may mend a plan that has failed a test: more reserve, wider bands, or today's levels."""
    today, raised, widened = as_today(control), [], places.copy()
    for share in (0.08, 0.25):
        raised.append(places + (share * (control.top - places).clip(0)).astype(np.int32))
    widened[..., STOP] = np.maximum(
        places[..., STOP], np.minimum(places[..., START] + control.top // 3, control.top)
    )
    widened[..., START] = np.minimum(places[..., START], widened[..., STOP] - control.top // 3)
    return [_in_order(control, each) for each in (*raised, widened, np.maximum(places, today), today)]


def safest(control: TankControl, places: Ints, attempt: int) -> Ints:
    """When there is no time to find out which change is needed: more reserve and wider bands, both at once."""
    starts = places[..., START] + (attempt + 1) * (control.top - places[..., START]).clip(0) // 8
    widths = (places[..., STOP] - places[..., START]) * 3 // 2
    stops = np.maximum(np.minimum(starts + widths, control.top), places[..., STOP])
    return _in_order(control, np.stack([np.minimum(starts, stops - widths), stops], axis=-1).astype(np.int32))


def _from_shares(control: TankControl, starts: Reals, widths: Reals | float) -> Ints:
    shares = np.stack([starts, starts + widths], axis=-1).clip(0, 1)
    return _in_order(control, np.round(shares * control.top).astype(np.int32))


def _in_order(control: TankControl, places: Ints) -> Ints:
    """Keeps each band open and within the levels. Of identical pumps, the same one always leads."""
    places[..., STOP] = places[..., STOP].clip(GAP, len(control.levels) - 1)
    places[..., START] = np.minimum(places[..., START].clip(0), places[..., STOP] - GAP)
    for group in control.alike:
        places[group] = -np.sort(-places[group], axis=0)
    return places


def _shift(control: TankControl, random: np.random.Generator) -> int:
    """In steps of level, up or down: from 1 to most of the range, and evenly spread in its logarithm."""
    return int((0.7 * control.top) ** random.random() + 0.5) * (1 if random.random() < 0.5 else -1)


def _move(pairs: Ints, shift: int, draw: float) -> None:
    """Moves the start levels, the stop levels or both. A start level pushes its stop level before it."""
    if draw < 0.7:
        pairs[..., START] += shift
    if draw > 0.3:
        pairs[..., STOP] += shift
    else:
        pairs[..., STOP] = np.maximum(pairs[..., STOP], pairs[..., START] + GAP)


def changed_levels(control: TankControl, places: Ints, random: np.random.Generator) -> Ints:
    """Changes one band or all, in one part of the day, in two that follow each other, or all day."""
    places, (bands, parts) = places.copy(), places.shape[:2]
    while True:
        band, part, kind = int(random.integers(bands)), int(random.integers(parts)), random.random()
        rows = slice(None) if random.random() < 0.2 else slice(band, band + 1)
        extent = random.random()
        pairs = places[rows, slice(None) if extent < 0.08 else slice(part, part + 1 + (extent < 0.3))]
        if kind < 0.64:
            _move(pairs, _shift(control, random), random.random())
        elif kind < 0.72:  # runs, unless the tank is full
            pairs[..., STOP] = control.top if random.random() < 0.7 else len(control.levels) - 1
            pairs[..., START] = pairs[..., STOP] - GAP - abs(_shift(control, random)) // 2
        elif kind < 0.8:  # rests, unless the tank is low
            pairs[..., START] = abs(_shift(control, random)) // 2
            pairs[..., STOP] = pairs[..., START] + GAP + abs(_shift(control, random)) // 2
        elif kind < 0.93:
            pairs[:] = places[rows, (part + random.choice((-1, 1))) % parts, None].copy()
        elif kind < 0.97:
            other = int(random.integers(bands))
            places[[band, other]] = places[[other, band]]
        else:
            places = at_random(control, random)
        if random.random() > 0.25:
            return _in_order(control, places)


def as_timetable(control: TankControl, places: Ints) -> Ints:
    """The nearest plan in which each band has only two pairs of levels: one to run, and one to rest."""
    middles, timetable = places.sum(axis=2), places.copy()
    for band, own in enumerate(middles):
        runs = own > (own.min() + own.max()) / 2
        timetable[band] = np.where(runs[:, None], places[band, own.argmax()], places[band, own.argmin()])
    return timetable


def changed_timetable(control: TankControl, places: Ints, random: np.random.Generator) -> Ints:
    """Changes when one band runs, mostly by moving a start or a stop, or changes one of its pairs of levels."""
    places = places.copy()
    own = places[random.integers(len(places))]
    part = int(random.integers(len(own)))
    same = (own == own[part]).all(axis=1)
    if same.all() and random.random() < 0.5:
        low = own[part].mean() < control.top / 2
        own[part] = (control.top - 2 * GAP, control.top) if low else (GAP, 4 * GAP)
    elif same.all() or random.random() < 0.4:
        pair = own[part].copy()
        _move(pair, _shift(control, random), random.random())
        own[same] = pair
    else:
        for _ in range(random.integers(1, 3)):
            edges = np.flatnonzero((own != np.roll(own, 1, axis=0)).any(axis=1))
            if not len(edges):
                break
            edge, back = random.choice(edges), int(random.integers(2))
            target = edge - back if random.random() < 0.8 else random.integers(len(own))
            own[target] = own[edge - 1 + back]
    return _in_order(control._replace(alike=[]), places)
