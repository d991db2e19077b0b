"""Compare eps with EPANET on .inp files or folders of them.

python -m benchmarks.parity ../shared/networks

--method epanet    every head, flow and pump energy, against EPANET at the file's own steps
--method adaptive  tank levels and pump energy over the first day, against EPANET at 2 s steps

A file that EPANET accepts must run to its end, even where EPANET is no reference. A file that
EPANET rejects must run or raise eps.InputError. Needs owa-epanet; references are cached.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import eps
from benchmarks import reference as epanet
from benchmarks.networks import inp_files


def table(frame: pd.DataFrame, times: np.ndarray, ids: list[str], fallback: np.ndarray) -> np.ndarray:
    """The frame in EPANET's order. IDs that are not UTF-8 have no one spelling and are skipped."""
    values = frame.reindex(index=pd.to_timedelta(times, unit="s"), columns=ids).to_numpy(float)
    legacy = [any("\udc80" <= c <= "\udcff" for c in name) for name in ids]
    return np.where(legacy, fallback, values)


def stagnant(ref: epanet.Run) -> np.ndarray:
    """Junctions with no flow through them, by time: whether these count as isolated is arbitrary."""
    through = np.zeros(ref.head.shape)
    for nodes in ref.ends.T:
        np.add.at(through.T, nodes, np.abs(ref.flow).T)
    through[:, ref.tanks] = np.inf
    return through < 1e-5 * np.abs(ref.flow).max()


def differences(ref: epanet.Run, results: Any, tanks_only: bool) -> str:
    head = table(results.nodes["head"], ref.times, ref.node_ids, ref.head)
    head = np.where(np.isnan(head) & stagnant(ref), ref.head, head)
    flow = table(results.links["flow"], ref.times, ref.link_ids, ref.flow)
    dh, dq = epanet.errors(ref, head, flow, tanks_only)
    for error, limit, ids, text in (
        (dh, epanet.HEAD_TOLERANCE_M, ref.node_ids, "head at {} is off by {:.3f} m"),
        (dq, epanet.FLOW_TOLERANCE, ref.link_ids, "flow in {} is off by {:.2%} of the largest flow"),
    ):
        if (rows := np.flatnonzero(error.max(axis=1) > limit)).size:
            worst = error[rows[0]].argmax()
            what = text.format(ascii(ids[worst]), error[rows[0], worst])
            return f"{what} at {ref.times[rows[0]] / 3600:g} h (at worst {error.max():.3g})"
    if not ref.doubt and ref.duration and ref.pumps:
        energy = results.energy["energy_kwh"].reindex([ref.link_ids[k] for k in ref.pumps])
        if (share := epanet.energy_error(ref, energy.to_numpy(float))) > epanet.ENERGY_TOLERANCE:
            return f"a pump's energy is off by {share:.2%} of the total"
    return ""


def judge(path: Path, method: str) -> tuple[str, str]:
    fine = method == "adaptive"
    try:
        ref, accepted = epanet.reference(path, fine), True
    except epanet.Rejected:
        ref, accepted = None, False
    options: dict[str, Any] = {}
    if ref is not None and len(ref.times) > fine:
        options = {"duration": ref.duration} if fine else {"accuracy": ref.accuracy}
    try:
        results = eps.simulate(eps.read(path), method=method, **options)
        if not options:
            return "ran", ref.doubt if ref else ""
        assert ref is not None
        found = differences(ref, results, fine)
    except eps.InputError as error:
        return "FAILED" if accepted else "refused", str(error).partition("\n")[0]
    except Exception as error:
        return "FAILED", f"{type(error).__name__}: {error}".partition("\n")[0]
    note = f"compared to {ref.times[-1] / 3600:g} h, then {ref.doubt}" if ref.doubt else ""
    return ("DIFFERS", found) if found else ("agrees", note)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--method", choices=("epanet", "adaptive"), default="epanet")
    parser.add_argument("--share", type=float, default=1.0, help="share of compared files that must agree")
    parser.add_argument("-v", "--verbose", action="store_true", help="list every file")
    args = parser.parse_args()
    count: Counter[str] = Counter()
    for path in inp_files(args.paths):
        verdict, detail = judge(path, args.method)
        count[verdict] += 1
        if args.verbose or verdict.isupper():
            print(f"{verdict:8}{path.name}: {detail}", flush=True)
    compared = count["agrees"] + count["DIFFERS"]
    print(
        f"{args.method}: {count['agrees']} of {compared} agree, {count['FAILED']} failed, "
        f"{count['ran']} ran without a reference, {count['refused']} refused as EPANET does"
    )
    return int(not compared or count["FAILED"] > 0 or count["agrees"] < args.share * compared)


if __name__ == "__main__":
    sys.exit(main())
