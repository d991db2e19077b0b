"""`eps solve`, and the questions under `eps design`."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eps
from eps.cli.common import File, Json, print_json, print_table, say, tell_notes, warn
from steady.common.formatting import named

if TYPE_CHECKING:
    import pandas as pd

    from eps.studies.design.solution import Solution

At = Annotated[
    str, typer.Option(metavar="TIME", help="The moment, like 18:00, 'Tue 06:00' or 30h.", show_default="the start")
]
Peaking = Annotated[float, typer.Option(metavar="FACTOR", help="Multiplies the demands of that moment.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the whole tables here, as CSV.")]

_MOST_ROWS, _MOST_COLUMNS = 100, 8
_FORMAT = 1
# What fits across a terminal. Files and JSON have every column.
_SHOWN = {
    "nodes": ["elevation", "head", "pressure", "demand"],
    "pipes": ["flow", "velocity", "headloss", "loss_per_1000", "friction_factor", "power", "state"],
    "pumps": ["flow", "head", "speed", "efficiency", "power", "state"],
    "valves": ["type", "setting", "flow", "velocity", "headloss", "power", "state"],
}


def register(app: typer.Typer) -> None:
    app.command()(solve)
    questions = typer.Typer(help="Answer a design question.", no_args_is_help=True)
    for command in (fire_flow, least_setting, system_curve, npsh, sensitivity, topology):
        questions.command()(command)
    app.add_typer(questions, name="design")


def solve(
    file: File,
    at: At = "0",
    peaking: Peaking = 1.0,
    formulation: Annotated[
        str, typer.Option(metavar="NAME", help="gradient, or a textbook's: flows, heads, loops or mixed.")
    ] = "gradient",
    damping: Annotated[bool, typer.Option(help="Shorten a textbook formulation's steps where that helps.")] = True,
    trace: Annotated[bool, typer.Option("--trace", help="Show the iterations too.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Solve one instant: heads, flows, losses and power."""
    scenario, chosen = _read(file), _unchecked(formulation)
    solution = eps.solve(scenario, at=at, peaking=peaking, formulation=chosen, damping=damping)
    tables = {name: getattr(solution, name) for name in [*_SHOWN, *(["trace"] if trace else [])]}
    if not as_json:
        _show_summary(solution)
    _deliver(scenario, tables, out, as_json, solution.warnings)


def _show_summary(solution: Solution) -> None:
    from eps.studies.design.overview import key_figures_of

    peaking = f", with demands times {solution._peaking:g}" * (solution._peaking != 1)
    say(f"{solution._scenario.name} at {solution._when}{peaking}\n", "bold")
    warnings = [("Warnings", f"{len(solution.warnings)}, listed at the end" if solution.warnings else "none")]
    print_table(None, [*key_figures_of(solution), *warnings])


def fire_flow(
    file: File,
    hydrants: Annotated[list[str] | None, typer.Argument(help="Junctions.", show_default="all")] = None,
    residual: Annotated[str, typer.Option(metavar="PRESSURE", help="To keep at the hydrant.")] = "20 psi",
    elsewhere: Annotated[
        str | None, typer.Option(metavar="PRESSURE", help="To keep at every junction with demand.")
    ] = None,
    at: At = "0",
    peaking: Peaking = 1.0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """The flow that each hydrant can give, weakest first."""
    scenario = _read(file)
    table = eps.design.fire_flow(
        scenario, hydrants or None, residual=residual, elsewhere=elsewhere, at=at, peaking=peaking
    )
    low = table.attrs["left_out"]
    warnings = [f"Left out of --elsewhere, as below it even with no fire: {named('junction', low, 8)}."] * bool(
        low
    )
    _deliver(scenario, {"fire_flow": table.sort_values("flow", kind="stable")}, out, as_json, warnings)


def least_setting(
    file: File,
    element: Annotated[str, typer.Argument(help="A reservoir, pump or valve.", show_default=False)],
    pressure: Annotated[str, typer.Option("--pressure", metavar="PRESSURE", help="The pressure required.")],
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Where; may be repeated.", show_default="those with demand"),
    ] = None,
    whole_run: Annotated[bool, typer.Option("--whole-run", help="At every step of the run.")] = False,
    at: At = "0",
    peaking: Peaking = 1.0,
    as_json: Json = False,
) -> None:
    """The least source head, pump head or valve setting that gives a pressure."""
    least = eps.design.least_setting(
        _read(file), element, pressure, node or None, at=at, peaking=peaking, whole_run=whole_run
    )
    if as_json:
        answer = {
            name: getattr(least, name)
            for name in ("element", "quantity", "value", "unit", "node", "pressure", "left_out")
        }
        print_json({"format": _FORMAT, **answer, "seconds": least.time.total_seconds(), "message": str(least)})
    else:
        say(least)


def system_curve(
    file: File,
    pumps: Annotated[
        list[str], typer.Argument(help="Each is tried in the first one's place.", show_default=False)
    ],
    at: At = "0",
    peaking: Peaking = 1.0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the plot and the curves here.")] = None,
    as_json: Json = False,
) -> None:
    """The operating points of pumps alone, in parallel and in series."""
    import pandas as pd

    scenario = _read(file)
    found = eps.design.system_curve(scenario, pumps, at=at, peaking=peaking)
    tables = {"operating_points": found.points}
    if out or as_json:
        tables["curves"] = pd.concat(found.curves, names=["curve", None]).droplevel(1)
    _deliver(scenario, tables, out, as_json)
    if out:
        warn(f"Wrote {found.report(out / 'system_curve.html')}")


def npsh(file: File, at: At = "0", peaking: Peaking = 1.0, out: Out = None, as_json: Json = False) -> None:
    """The net positive suction head that each pump has, against what it needs."""
    scenario = _read(file)
    _deliver(scenario, {"npsh": eps.design.npsh(scenario, at=at, peaking=peaking)}, out, as_json)


def sensitivity(
    file: File,
    to: Annotated[str, typer.Argument(help="head, demand, roughness, diameter or speed.", show_default=False)],
    elements: Annotated[list[str] | None, typer.Argument(help="Whose.", show_default="all")] = None,
    at: At = "0",
    peaking: Peaking = 1.0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """How every head and flow answers a change in one parameter."""
    scenario = _read(file)
    found = eps.design.sensitivity(scenario, _unchecked(to), elements or None, at=at, peaking=peaking)
    _deliver(scenario, {"heads": found.heads, "flows": found.flows}, out, as_json)


def topology(
    file: File,
    path: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FROM TO", help="Show only the shortest path between nodes.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Loops, pseudo-loops, dead ends and pressure zones."""
    import pandas as pd

    scenario, design = _read(file), eps.design

    def routes(found: list[Any], kind: str) -> pd.DataFrame:
        rows = [(route.length, list(route.nodes), list(route.links)) for route in found]
        table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name=kind), ["length", "nodes", "links"])
        table.attrs["units"] = {"length": scenario.network.units.label("length")}
        return table

    if path:
        tables = {"shortest_path": routes([design.shortest_path(scenario, *path)], "path")}
    else:
        tables = {
            "loops": routes(design.loops(scenario), "loop"),
            "pseudo_loops": routes(design.loops(scenario, pseudo=True), "loop"),
            "dead_ends": design.dead_ends(scenario),
            "zones": pd.concat([design.pressure_zones(scenario), design.degrees(scenario)], axis=1),
        }
    _deliver(scenario, tables, out, as_json)


def _read(file: Path) -> eps.Scenario:
    scenario = eps.read(file)
    tell_notes(scenario.notes)
    return scenario


def _unchecked(choice: str) -> Any:
    """The function that takes it names the choices, and suggests a spelling."""
    return choice


def _deliver(
    scenario: eps.Scenario,
    tables: Mapping[str, pd.DataFrame],
    out: Path | None,
    as_json: bool,
    warnings: Iterable[str] = (),
) -> None:
    from eps.results.export.files import write_csv
    from scenarios.io.file_sets import file_set

    if out:
        with file_set(out, next(iter(tables)), scenario.sources) as files:
            for name, table in tables.items():
                write = partial(write_csv, _readable(table), inputs=scenario.sources, index=False)
                if files.write(f"{name}.csv", write):
                    warn(f"Wrote {files.written[-1]}")
    elif not as_json:
        for name, table in tables.items():
            if len(table):
                _show(name, table)
    if as_json:
        content = {name: _as_json(table) for name, table in tables.items()}
        print_json({"format": _FORMAT, **content, "warnings": list(warnings)})
    for warning in warnings:
        warn(f"Warning: {warning}")


def _as_json(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "units": table.attrs.get("units", {}),
        **json.loads(table.to_json(orient="split", double_precision=15)),
    }


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    from eps.studies.design.tables import labelled

    lists = {
        name: table[name].map(", ".join) for name in table if len(table) and type(table[name].iloc[0]) is list
    }
    return labelled(table.assign(**lists))


def _show(name: str, table: pd.DataFrame) -> None:
    chosen = table[_SHOWN[name]] if name in _SHOWN else table
    shown = _readable(chosen.iloc[:_MOST_ROWS, :_MOST_COLUMNS])
    numeric = [i for i, kind in enumerate(shown.dtypes) if kind.kind in "if"]
    rows = ([_cell(value) for value in row] for row in shown.itertuples(index=False))
    title = "NPSH" if name == "npsh" else name.replace("_", " ").capitalize()
    print_table(
        [heading.replace("_", " ") if name not in ("heads", "flows") else heading for heading in shown],
        rows,
        numeric,
        title,
    )
    if len(chosen) > _MOST_ROWS or len(chosen.columns) > _MOST_COLUMNS:
        say(f"In all, {len(chosen)} rows and {len(chosen.columns)} columns. --out DIR writes them.")


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "-" if value != value else f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.5g}"
