"""Where the money, the energy and the water go."""

from __future__ import annotations

from eps.report import charts
from eps.report.blocks import Block, Chart, table
from eps.report.view import View
from steady.common.formatting import amount, capital, listing, money_decimals, titled

_USES = {
    "delivered": ("Reaches customers", "inflows at junctions"),
    "friction": ("Pipe friction", "the pipes"),
    "valves": ("Valves", "the valves"),
    "leaks": ("Leaks", "inflow at leaks"),
    "tanks": ("Into tanks, net", "drawing the tanks down"),
}
_LOSSES = ("Lost in pumps", "Pipe friction", "Valves", "Leaks")
_MOST_BARS = 16


def bill_chart(view: View) -> Chart:
    bill = view.table("bill")
    if not bill["cost"].any():
        return Chart("bill", "", [])
    costs = bill.groupby("item", sort=False)["cost"].sum()
    if len(costs) > _MOST_BARS:
        costs = bill.groupby("meter", sort=False)["cost"].sum()
    panel = charts.bars(
        "", [*map(capital, costs.index)], costs, view.currency, decimals=money_decimals(costs.sum())
    )
    return Chart("bill", titled("Cost", view.currency), [panel])


def bill_tables(view: View) -> list[Block]:
    bill, meters, cost = view.table("bill"), view.table("meters"), titled("Cost", view.currency)
    if meters.empty:
        return []
    energy = bill["energy_kwh"].where(bill["energy_kwh"] != 0)
    periods = {
        "Meter": bill["meter"],
        "Period or charge": bill["item"],
        "Energy (kWh)": bill["energy_kwh"],
        titled("Mean price", view.prices.unit): bill["cost"] / energy,
        cost: bill["cost"],
    }
    totals = {
        "Meter": meters.index,
        "Energy (kWh)": meters["energy_kwh"],
        "Peak (kW)": meters["peak_kw"],
        "Peak at": view.clocks(meters["peak_time"]),
        **({"Carbon (kg CO₂)": meters["carbon_kg"]} if meters["carbon_kg"].any() else {}),
    }
    if not bill["cost"].any():
        return [table(totals, "By meter", "Nothing is charged: give the model a price or a tariff to get a bill.")]
    return [
        table(periods, "By period", money=cost),
        table(totals | {cost: meters["cost"]}, "By meter", money=cost),
    ]


def energy_chart(view: View) -> Chart:
    audit, electricity = view.table("audit"), view.table("totals")["energy_kwh"]
    # A term that gives energy is negative, and goes by its second name.
    signed = {
        ("Generated", "electricity"): -electricity,
        ("Into reservoirs", "the height of the sources"): -audit["sources"],
        ("Lost in pumps", "the pumps"): electricity - audit["pumps"],
        **{names: audit[term] for term, names in _USES.items()},
    }
    terms = {names[bool(value < 0)]: value for names, value in signed.items()}
    least = 1e-6 * audit.abs().max()
    uses = {name: value for name, value in terms.items() if value > least}
    if not uses:
        return Chart("energy", "", [])
    colors = [charts.ORANGE if name in _LOSSES else charts.BLUE for name in uses]
    origins = [f"{name} ({amount(-value, 'kWh')})" for name, value in terms.items() if value < -least]
    caption = f"It comes from {listing(origins, len(origins))}. Heights count from the network's lowest ground."
    panel = charts.bars("", list(uses), list(uses.values()), "kWh", colors)
    return Chart("energy", "Where the energy goes", [panel], caption)


def balance_chart(view: View) -> Chart:
    balance, unit = view.volume(view.table("balance")), view.volume_unit
    rows = [
        ("From sources", balance["supplied"], charts.GREEN),
        ("From tanks, net", max(-balance["stored"], 0.0), charts.GREEN),
        ("Delivered", balance["delivered"], charts.BLUE),
        ("Into tanks, net", max(balance["stored"], 0.0), charts.BLUE),
        ("Leaked", balance["leaked"], charts.ORANGE),
        ("Spilled", balance["spilled"], charts.ORANGE),
        ("Unserved", balance["unserved"], charts.RED),
    ]
    names, volumes, colors = zip(*(row for row in rows if row[1] or not row[0].endswith("net")), strict=True)
    error = abs(balance["error"])
    caption = f"What comes in and what goes out differ by {amount(error, unit, 2)}."
    if error <= 1e-6 * max(volumes):
        caption = "What comes in and what goes out agree to one part in a million."
    panel = charts.bars("", names, volumes, unit, colors)
    return Chart("balance", "Where the water goes", [panel], caption)
