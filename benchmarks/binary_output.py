"""Compare the files that `eps epanet` writes with EPANET's own, on .inp files or folders of them.

python -m benchmarks.binary_output ../shared/networks

Both programs run a copy of each model that asks for the report's tables, at the accuracy of `parity`. WNTR's
BinFile reads both binary files. Values are compared for as long as `parity` trusts EPANET, and the energy section
if that is the whole run. Water quality is listed but not judged, since EPANET's own has the error of its time
step. Needs owa-epanet and wntr.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import multiprocessing
import re
import tempfile
import warnings
from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.networks import inp_files

_MOST_CELLS = 50_000  # elements times periods; beyond it the report lists only a sample of the elements
_VARIABLES = {
    "Demand": "demand", "Head": "head", "Pressure": "pressure",
    "Flow": "flowrate", "Velocity": "velocity", "Headloss": "headloss",
}  # fmt: skip


def wntr_process() -> Executor:
    """WNTR bundles an EPANET library, which cannot share a process with that of owa-epanet."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def read_with_wntr(path: Path) -> dict[str, Any]:
    """Plain arrays, in the file's own units. Call it through `wntr_process`."""
    import wntr.epanet.io

    wntr.epanet.io.sys_default_enc = "latin-1"  # any bytes in an ID will do
    energy, reader = {}, wntr.epanet.io.BinFile()
    reader.save_energy_line = lambda number, name, values: energy.update({name: values})
    with warnings.catch_warnings(action="ignore"):
        results = reader.read(str(path), convert=False)
    found = {name: table.to_numpy(float) for name, table in {**results.link, **results.node}.items()}
    found |= {"link_quality": results.link["quality"].to_numpy(float), "times": results.node["head"].index.values}
    found |= {"nodes": reader.node_names.tolist(), "links": reader.link_names.tolist(), "pumps": list(energy)}
    found |= {"energy": np.array(list(energy.values()), float).reshape(-1, 6), "charge": reader.peak_energy[0]}
    return found | {"codes": (reader.flow_units.name, reader.pres_units.name, reader.quality_type.name)}


def run_both(model: Path) -> None:
    """Writes ours.rpt, ours.out, epanet.rpt and epanet.out beside the model."""
    from epanet import toolkit

    from eps.cli.epanet import epanet

    with contextlib.chdir(model.parent), warnings.catch_warnings(action="ignore"):
        handle = toolkit.createproject()
        try:
            toolkit.runproject(handle, model.name, "epanet.rpt", "epanet.out", None)
        finally:
            toolkit.deleteproject(handle)
        with contextlib.redirect_stdout(io.StringIO()):
            epanet(Path(model.name), Path("ours.rpt"), Path("ours.out"))


def report_tables(path: Path) -> dict[str, dict[str, list[float]]]:
    """By title, each element's numbers. Columns are cut by position, since wide numbers touch."""
    tables: dict[str, dict[str, list[float]]] = {}
    text = path.read_text("latin-1")
    pattern = r"^  ([^\n]*(?:Results[^\n]*|Usage):)\n  (-+)\n.*\n.*\n  -+\n((?:  (?!-----)\S.*\n)*)"
    for title, rule, rows in re.findall(pattern, text, re.MULTILINE):
        table, width = tables.setdefault(title, {}), len(rule) - 16
        for row in rows.splitlines():
            if "Usage" in title:
                name, *cells = row.rsplit(maxsplit=6)
            else:
                row = re.sub(r"  [A-Za-z]+$", "", row)
                name, cells = row[:-width], re.findall(".{10}", row[-width:])
            table[name.strip()] = [float(cell) for cell in cells]
    return tables


def _tolerances(ref: Any, theirs: dict[str, Any], network: Any) -> dict[str, Any]:
    """Those of `parity` for heads and flows, and what follows from them for the other variables."""
    from benchmarks import reference

    head = reference.HEAD_TOLERANCE_M / ref.metres
    flow = reference.FLOW_TOLERANCE * max(np.abs(ref.flow).max(), 0.1)
    links = list(network.links.values())
    by_id = {link.id: link for link in links}
    links = [by_id.get(name) or links[k] for k, name in enumerate(ref.link_ids)]
    area = np.array([np.pi / 4 * (getattr(k, "diameter", 1) * network.si("diameter")) ** 2 for k in links])
    return {
        "head": head,
        "pressure": reference.HEAD_TOLERANCE_M / network.si("pressure"),
        "demand": flow,
        "flowrate": flow,
        "velocity": flow * network.si("flow") / area / ref.metres,
        "headloss": 2 * head * np.array([1000 / (getattr(k, "length", 0) or 1000) for k in links]),
        "setting": 1e-4 * np.abs(theirs["setting"]).max(axis=0) + 1e-6,
    }


def _value_faults(ref: Any, ours: dict[str, Any], theirs: dict[str, Any], allowed: dict[str, Any]) -> list[str]:
    """Also leaves in `allowed` a tolerance for each time and element, which is infinite where none applies."""
    from benchmarks.parity import stagnant

    rows, faults = np.flatnonzero(np.isin(theirs["times"], ref.times)), []
    headless = np.isnan(ref.head) | (stagnant(ref) & (ours["pressure"][rows] == 0))
    exempt = {"head": headless, "pressure": headless, "headloss": headless[:, ref.ends].any(axis=2)}
    for name, tolerance in allowed.items():
        allowed[name] = np.full(theirs[name].shape, np.inf)
        allowed[name][rows] = np.where(exempt.get(name, False), np.inf, tolerance)
        excess = np.nan_to_num(np.abs(ours[name][rows] - theirs[name][rows]), nan=np.inf) / allowed[name][rows]
        if np.nanmax(excess) > 1:
            row, i = np.unravel_index(np.nanargmax(excess), excess.shape)
            element = theirs["nodes" if name in ("head", "pressure", "demand") else "links"][i]
            values = f"{ours[name][rows[row], i]:.6g} for {theirs[name][rows[row], i]:.6g}"
            faults.append(f"{name} of {element!a} at {ref.times[row] / 3600:g} h is {values}")
    # A link that carries nothing may be called open or closed.
    differs = (ours["status"][rows] <= 2) != (theirs["status"][rows] <= 2)
    if (differs & (np.abs(theirs["flowrate"][rows]) > allowed["flowrate"][rows])).any():
        faults.append("a link that carries water has another status")
    return faults


def _energy_faults(ours: Any, theirs: Any, rounding: float = 0.0) -> list[str]:
    """Each figure may be off by `parity`'s share of that figure's sum over the pumps."""
    from benchmarks.reference import ENERGY_TOLERANCE

    wrong = ~(np.abs(ours - theirs) <= ENERGY_TOLERANCE * np.abs(theirs).sum(axis=0) + rounding + 1e-4)
    names = ("usage", "efficiency", "kWh per volume", "mean kW", "peak kW", "cost")
    return [
        f"{names[column]} of pump no. {pump + 1} is {ours[pump, column]:.6g} for {theirs[pump, column]:.6g}"
        for pump, column in np.argwhere(wrong)[:2]
    ]


def _report_faults(folder: Path, theirs: dict[str, Any], allowed: dict[str, Any], whole: bool) -> list[str]:
    own, other = report_tables(folder / "ours.rpt"), report_tables(folder / "epanet.rpt")
    faults = []
    if whole and (table := other.get("Energy Usage:")):
        figures = (np.array(list(each.values())) for each in (own["Energy Usage:"], table))
        faults += [f"in the report, {fault}" for fault in _energy_faults(*figures, rounding=0.011)]
    for kind, names in (("Node", ("Demand", "Head", "Pressure")), ("Link", ("Flow", "Velocity", "Headloss"))):
        position = {name: i for i, name in enumerate(theirs[f"{kind.lower()}s"])}
        titles = [title for title in other if title.startswith(kind)]
        if not titles:
            faults.append(f"EPANET's report has no {kind} table")
        for row, title in enumerate(titles[: len(theirs["times"])]):
            if np.isinf(allowed["flowrate"][row]).all():
                continue
            if list(own.get(title, ())) != list(other[title]):
                return [*faults, f"the report's table {title!r} lists other elements"]
            places = [position[name] for name in other[title]]
            a, b = (np.array(list(each[title].values()))[:, :3] for each in (own, other))
            limits = np.column_stack([allowed[_VARIABLES[name]][row, places] for name in names])
            if not (np.abs(a - b) <= limits + 0.011 + 0.01 * np.abs(b) * (np.abs(b) > 1e6)).all():
                return [*faults, f"the report's table {title!r} has other numbers"]
    return faults


def _asking_for_tables(path: Path, ref: Any, periods: int) -> bytes:
    text = re.split(rb"(?im)^\s*\[END\]", path.read_bytes())[0].rstrip(b"\0\x1a")
    text = re.sub(rb"(?ims)^[ \t]*\[REPORT\].*?(?=^[ \t]*\[|\Z)", b"", text)
    lines = [
        "",
        "[OPTIONS]",
        f"ACCURACY {ref.accuracy}",
        "TRIALS 300",
        "UNBALANCED CONTINUE",
        "[TIMES]",
        "STATISTIC NONE",
        "[REPORT]",
    ]
    stride = len(ref.link_ids) * periods // _MOST_CELLS + 1
    for keyword, ids in (("NODES", ref.node_ids), ("LINKS", ref.link_ids)):
        sample = [name for name in ids[::stride] if name.isascii() and " " not in name]
        lines += [f"{keyword} {name}" for name in (sample if stride > 1 else ["ALL"])]
    return text + "\n".join([*lines, "ENERGY YES", "MESSAGES NO", ""]).encode()


def judge(path: Path, wntr: Executor) -> tuple[str, str]:
    import eps
    from benchmarks import parity, reference

    try:
        ref = reference.reference(path, fine=False)
    except reference.Rejected:
        return "skipped", "EPANET refuses it"
    if ref is None or not len(ref.times):
        return "skipped", ref.doubt if ref else ""
    scenario = eps.read(path)
    periods = int(scenario.times.duration // scenario.times.report_step) + 1
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.inp").write_bytes(_asking_for_tables(path, ref, periods))
        run_both(folder / "model.inp")
        ours, theirs = wntr.map(read_with_wntr, (folder / "ours.out", folder / "epanet.out"))
        faults = [f"the {key} differ" for key in ("nodes", "links", "pumps", "codes") if ours[key] != theirs[key]]
        if faults:
            return "DIFFERS", "; ".join(faults)
        allowed = _tolerances(ref, theirs, scenario.network)
        faults = _value_faults(ref, ours, theirs, allowed)
        faults += _report_faults(folder, theirs, allowed, whole=not ref.doubt)
    if not ref.doubt:
        faults += _energy_faults(ours["energy"], theirs["energy"])
        if abs(ours["charge"] - theirs["charge"]) > reference.ENERGY_TOLERANCE * theirs["charge"]:
            faults.append("the demand charge differs")
    notes = [f"compared to {ref.times[-1] / 3600:g} h, then {ref.doubt}"] if ref.doubt else []
    if not ref.doubt and scenario.quality.analysis != "none" and theirs["quality"].any():
        gap = np.abs(ours["quality"] - theirs["quality"][: len(ours["quality"])]).mean()
        notes.append(f"quality differs by {gap / np.abs(theirs['quality']).max():.2%} of its peak, on average")
    if faults and (verdict := parity.judge(path, "epanet"))[0] == "DIFFERS":
        return "skipped", f"parity differs too: {verdict[1]}"
    return ("DIFFERS", "; ".join(faults)) if faults else ("agrees", "; ".join(notes))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("-v", "--verbose", action="store_true", help="list every file")
    args = parser.parse_args()
    count: Counter[str] = Counter()
    with wntr_process() as wntr:
        for path in inp_files(args.paths):
            try:
                verdict, detail = judge(path, wntr)
            except Exception as error:
                verdict, detail = "FAILED", f"{type(error).__name__}: {error}".partition("\n")[0]
            count[verdict] += 1
            if args.verbose or verdict.isupper():
                print(f"{verdict:8}{path.name}: {detail}", flush=True)
    print(
        f"{count['agrees']} of {count['agrees'] + count['DIFFERS']} agree, {count['FAILED']} failed, "
        f"{count['skipped']} skipped, for lack of a reference or of parity"
    )
    return int(not count["agrees"] or count["DIFFERS"] + count["FAILED"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
