"""Which meter each pump is on, and at what price."""

from __future__ import annotations

from typing import NamedTuple

from eps.simulation.arrays.conditions import columns, offsets
from eps.simulation.arrays.signals import SignalList
from eps.simulation.core.model import Meters
from scenarios.scenario import Scenario
from scenarios.tariffs import Tariff
from steady.network.elements import Pump

MODEL_METER = "model"


class Rate(NamedTuple):
    """A tariff's price, or on the model's own meter a price times a pattern."""

    meter: int
    price: float = 1.0
    pattern: str | None = None


class Metering(NamedTuple):
    """`tariffs` may end with one that stands for the model's own prices, at `own`."""

    tariffs: list[Tariff]
    own: int
    rates: list[Rate]  # of each pump


def metering(scenario: Scenario) -> Metering:
    tariffs, energy, own = list(scenario.tariffs), scenario.energy, len(scenario.tariffs)
    named = {pump: meter for meter, tariff in enumerate(tariffs) for pump in tariff.pumps}
    rest = next((meter for meter, tariff in enumerate(tariffs) if not tariff.pumps), own)

    def rate(pump: Pump) -> Rate:
        if (meter := named.get(pump.id, rest)) != own:
            return Rate(meter)
        price = energy.price if pump.price is None else pump.price
        return Rate(own, price, pump.price_pattern or energy.pattern)

    rates = [rate(pump) for pump in scenario.network.pumps.values()]
    if any(each.meter == own for each in rates):
        name = MODEL_METER
        while any(tariff.name == name for tariff in tariffs):
            name += "'"
        tariffs.append(Tariff(name, demand_charge=energy.demand_charge))
    return Metering(tariffs, own, rates)


def build_meters(plan: Metering, signals: SignalList) -> Meters:
    """Each distinct rate has a bucket for each piece of its signal, from which the bill by period is made."""
    shared: dict[Rate, tuple[int, int]] = {}
    buckets = 0
    for rate in dict.fromkeys(plan.rates):
        signal = (
            signals.pattern(rate.pattern) if rate.meter == plan.own else signals.price(plan.tariffs[rate.meter])
        )
        shared[rate] = signal, buckets - signals.span(signal).start
        buckets += len(signals.span(signal))
    blocks = [sorted((block.above, block.extra) for block in tariff.blocks) for tariff in plan.tariffs]
    return Meters(
        count=len(plan.tariffs), buckets=buckets, first_block=offsets(map(len, blocks)),
        carbon_signal=[signals.profile(tariff.carbon) for tariff in plan.tariffs],
        window=[tariff.demand_window for tariff in plan.tariffs],
        **columns([(rate.meter, rate.price, *shared[rate]) for rate in plan.rates], "meter price signal bucket"),
        **columns([block for group in blocks for block in group], "block_above block_extra"),
    )  # fmt: skip
