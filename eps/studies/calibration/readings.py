"""Measurements as a model sees them: on its elements, in its units, and without the faulty readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from controls.bounds import MAX_SPEED
from controls.text.values import parse_value
from eps.studies.calibration.records import Measurements
from scenarios.scenario import Scenario
from scenarios.sensors import Sensor, parse_sensor
from scenarios.validation.scenario import ensure_valid
from steady.common.errors import InputError, Problem
from steady.common.formatting import amount, counted
from steady.common.quantities import unit_size
from steady.common.units import HOUR, MINUTE
from steady.network.network import IMPLAUSIBLE_PRESSURE, Network

UNIT_QUANTITY = {"level": "length", "head": "length", "pressure": "pressure", "flow": "flow"}
_STALE_STEPS, _STALE_LIMITS = 1.5, (15 * MINUTE, HOUR)  # a sensor's usual steps, kept within these seconds
_MG_PER_LITRE = {"mg/l": 1.0, "ppm": 1.0, "g/m3": 1.0, "ug/l": 1e-3, "ppb": 1e-3}
_VACUUM = -10.5  # m
_BEYOND_TANK = 0.5  # of its depth; a level that is out by less is a real one, in a tank that is modelled wrongly
_RUNNING_SHARE = 0.05  # of a pump's highest flow, power or speed; a meter at rest seldom reads exactly zero


@dataclass(frozen=True, eq=False)
class Readings:
    """`table` has a column for each of `sensors`, in the model's units, with NaN for no reading.

    Its index is seconds since `origin`, the date of the first reading. If the measurements have no dates, `origin`
    is None and the seconds count from the start of the model's run.
    """

    table: pd.DataFrame
    sensors: dict[str, Sensor]
    origin: pd.Timestamp | None
    notes: tuple[str, ...] = ()

    def of(self, kind: str, element: str, quantity: str) -> pd.Series:
        """One sensor's readings by time, without gaps. Empty if there is no such sensor."""
        name = Sensor(kind, element, quantity).name
        return self.table[name].dropna() if name in self.sensors else pd.Series([], pd.Index([], float), float)

    def moment(self, seconds: float) -> pd.Timestamp | pd.Timedelta:
        since = pd.Timedelta(seconds=seconds)
        return since if self.origin is None else self.origin + since

    def levels(self, network: Network, tank: str) -> pd.Series:
        """A tank's level, from whichever of its level, head and pressure is recorded."""
        if len(level := self.of("tank", tank, "level")):
            return level
        if len(head := self.of("tank", tank, "head")):
            return head - network.tanks[tank].elevation
        return self.of("tank", tank, "pressure") * (network.si("pressure") / network.si("length"))

    def statuses(self, kind: str, link: str) -> pd.Series:
        """1 for on or open, and 0 for off or closed. A pump's speed, flow or power stands in for its status."""
        if len(status := self.of(kind, link, "status")) or kind != "pump":
            return (status > 0).astype(float)
        for quantity in ("speed", "flow", "power"):
            if len(values := self.of(kind, link, quantity)):
                return (values > _RUNNING_SHARE * max(values.max(), 0.0)).astype(float)
        return status


def readings_for(model: Scenario, records: Measurements) -> Readings:
    """Raises an `InputError` that names every sensor whose element or unit does not suit the model."""
    network = ensure_valid(model).network
    if not isinstance(records, Measurements):
        raise InputError(Problem(f"a {type(records).__name__} is not measurements", "Use eps.measurements."))
    columns, sensors, problems, notes = {}, {}, [], list(records.notes)
    for name, values in records.table.items():
        try:
            sensor = parse_sensor(name)[0].located(network)
            if sensor.name in sensors:
                raise InputError(Problem(f"{sensor.name} is recorded twice", "Leave one out."))
            converted = values * _unit_size(records.units.get(name, ""), sensor, model)
            columns[sensor.name] = _within_range(converted, sensor, network, notes).to_numpy()
            sensors[sensor.name] = sensor
        except InputError as error:
            problems += [replace(problem, element=name) for problem in error.problems]
    if problems:
        raise InputError(problems)
    index = records.table.index
    origin = index[0] if isinstance(index, pd.DatetimeIndex) else None
    seconds = (index if origin is None else index - origin).total_seconds()
    return Readings(pd.DataFrame(columns, pd.Index(seconds, float, name="time")), sensors, origin, tuple(notes))


def unit_label(sensor: Sensor, network: Network) -> str:
    if sensor.quantity in UNIT_QUANTITY:
        return network.units.label(UNIT_QUANTITY[sensor.quantity])
    return "kW" if sensor.quantity == "power" else ""


def usual_step(times: pd.Index) -> float:
    """The median time between readings; 0 for a single one."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def stale_after(values: pd.Series) -> float:
    """The age in seconds beyond which a sensor's last reading no longer tells its present value."""
    return float(np.clip(_STALE_STEPS * usual_step(values.index), *_STALE_LIMITS))


def level_at(levels: pd.Series, seconds: float) -> float | None:
    """Interpolated between readings that are close together, or else a fresh one. None if there is neither."""
    times, fresh = levels.index.to_numpy(float), stale_after(levels)
    after = int(np.searchsorted(times, seconds, "right"))
    if 0 < after < len(times) and times[after] - times[after - 1] <= 2 * fresh:
        return float(np.interp(seconds, times[after - 1 : after + 1], levels.iloc[after - 1 : after + 1]))
    if after and seconds - times[after - 1] <= fresh:
        return float(levels.iloc[after - 1])
    # Sensors are seldom read at the same second, so one of them begins the record just before the others.
    is_first = seconds == 0 and after < len(times) and times[after] <= _STALE_LIMITS[0]
    return float(levels.iloc[after]) if is_first else None


def is_logged_on_change(status: pd.Series) -> bool:
    """Whether a status is written when it changes, as an event log does, and not at regular times."""
    return len(status) > 2 and bool(np.diff(status).all() and np.ptp(np.diff(status.index)))


def _within_range(values: pd.Series, sensor: Sensor, network: Network, notes: list[str]) -> pd.Series:
    """Without the readings that this element cannot give. If most are such, none of the others is trusted."""
    low, high, metre = -np.inf, np.inf, 1 / network.si("pressure" if sensor.quantity == "pressure" else "length")
    if sensor.quantity == "speed":
        high = MAX_SPEED
    elif sensor.quantity in ("level", "pressure", "head") and sensor.kind != "reservoir":
        low, high = _VACUUM * metre, IMPLAUSIBLE_PRESSURE * metre
        if sensor.kind == "tank":
            depth = network.tanks[sensor.element].max_level * network.si("length") * metre
            low, high = -_BEYOND_TANK * depth, (1 + _BEYOND_TANK) * depth
        if sensor.quantity == "head":
            elevation = getattr(network, f"{sensor.kind}s")[sensor.element].elevation
            low, high = low + elevation, high + elevation
    if not (outside := (values < low) | (values > high)).any():
        return values
    example = f"such as {amount(values[outside].iloc[0], unit_label(sensor, network))} at {outside.idxmax()}"
    if 2 * outside.sum() > values.count():
        notes.append(
            f"Left out: {sensor.name}. Most readings are out of range, {example}. Check its unit and datum."
        )
        return values * np.nan
    notes.append(f"Left out: {counted(int(outside.sum()), 'reading')} of {sensor.name} (out of range), {example}.")
    return values.mask(outside)


def _unit_size(unit: str, sensor: Sensor, model: Scenario) -> float:
    network = model.network
    if not unit or sensor.quantity == "status":
        return 1.0
    if sensor.quantity == "power":
        return parse_value(f"1 {unit}", "kilowatts", network)
    if sensor.quantity == "concentration":
        stated, own = (each.casefold().replace("μ", "u") for each in (unit, model.quality.unit))
        size = _MG_PER_LITRE[stated] / _MG_PER_LITRE[own] if {stated, own} <= _MG_PER_LITRE.keys() else None
        size = 1.0 if stated == own else size
    elif sensor.quantity == "speed":
        size = {"%": 0.01, "-": 1.0}.get(unit)
    else:
        size = unit_size(unit, UNIT_QUANTITY[sensor.quantity], network)
    if size is None:
        example = model.quality.unit if sensor.quantity == "concentration" else unit_label(sensor, network) or "%"
        remedy = f'Name the true unit, or scale the tag: {{ measure = "{sensor.name} ({example})", scale = 2 }}.'
        raise InputError(Problem(f"{unit!r:.40} cannot be converted to {example}", remedy))
    return size
