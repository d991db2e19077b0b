"""Where the money, the energy and the water go."""

from __future__ import annotations

from eps._report import charts
from eps._report.blocks import Block, Chart, table
from eps._report.text import money_decimals, titled
from eps._report.view import View
from eps._words import amount, capital

_USES = {
    "delivered": "Reaches customers", "friction": "Pipe friction", "valves": "Valves", "leaks": "Leaks",
    "tanks": "Into tanks, net",
}  # fmt: skip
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
    uses = {"Lost in pumps": electricity - audit["pumps"], **{text: audit[name] for name, text in _USES.items()}}
    uses = {name: value for name, value in uses.items() if abs(value) > 1e-6 * audit.abs().max()}
    if not uses:
        return Chart("energy", "", [])
    useful = (_USES["delivered"], _USES["tanks"])
    colors = [charts.BLUE if name in useful else charts.ORANGE for name in uses]
    caption = (
        f"It comes from electricity ({amount(electricity, 'kWh')}) and from the height of the sources"
        f" ({amount(audit['sources'], 'kWh')}). Heights count from the lowest ground in the network."
    )
    panel = charts.bars("", list(uses), list(uses.values()), "kWh", colors)
    return Chart("energy", "Where the energy goes", [panel], caption)


def balance_chart(view: View) -> Chart:
    balance, unit = view.table("balance"), view.unit("volume")
    rows = [
        ("From sources", balance["supplied"], charts.GREEN),
        ("From tanks, net", max(-balance["stored"], 0.0), charts.GREEN),
        ("Delivered", balance["delivered"], charts.BLUE),
        ("Into tanks, net", max(balance["stored"], 0.0), charts.BLUE),
        ("Leaked", balance["leaked"], charts.ORANGE),
        ("Spilled", balance["spilled"], charts.ORANGE),
        ("Not served", balance["unserved"], charts.RED),
    ]
    names, volumes, colors = zip(*(row for row in rows if row[1] or not row[0].endswith("net")), strict=True)
    caption = f"What comes in and what goes out differ by {amount(abs(balance['error']), unit, 2)}."
    panel = charts.bars("", names, volumes, unit, colors)
    return Chart("balance", "Where the water goes", [panel], caption)
