"""Compares eps with EPANET on water age, and on each file's own chemical or trace.

The reference is EPANET at the file's hydraulic step, a 10 s quality step and a small tolerance,
with three of its faults avoided: check-valve pipes without volume, reversals missed after a rest,
and tiny flows that move the wrong way. It counts only at nodes that water is passing, and where a
coarser, slightly disturbed run agrees. Errors are shares of the reference's range; a case agrees
if their mean is within 0.1 % and their 95th percentile within 0.3 %. EPANET as it comes, at the
file's own quality step and tolerance, is scored alike. The figure is its mean error over ours,
or with --speed its CPU time for hydraulics and quality over ours: above 1 we are better.

--balance and --convergence need no reference. They run both methods for up to 48 hours.
"""

from __future__ import annotations

import argparse
import contextlib
import hashlib
import os
import pickle
import sys
import time
from pathlib import Path
from statistics import geometric_mean
from types import SimpleNamespace
from typing import Any

import numpy as np
from epanet import toolkit as en

import eps
from benchmarks import reference as epanet
from benchmarks.networks import inp_files
from benchmarks.parity import table

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"
METHODS = ("epanet", "adaptive")
LIMITS = (0.001, 0.003)  # mean, 95th percentile
NOISE = 0.0002  # about the reference's own mean error: there is no credit for going below it
STAGNANT_CFS, FRONT = 1.12e-5, 0.005  # two runs further apart than FRONT have caught one passing
SERIES = {en.AGE: "age", en.CHEM: "concentration", en.TRACE: "trace"}
BENCHMARKS = [("Net3-NH2CL", "model", 360), ("PA2", "model", 35), ("CTOWN", "age", 168), ("L-TOWN", "age", 72),
              ("MICROPOLIS_v1", "age", 72), ("Net6_plus", "model", 48), ("BWSN_Network_2", "age", 24)]  # fmt: skip


def choose(p: Any, quality: str, duration: int) -> str:
    """Set up "age" or "model" and name its series. [QUALITY] holds only for the file's own age or chemical."""
    own = en.getqualtype(p)[0]
    en.settimeparam(p, en.DURATION, duration)
    if quality == "age":
        en.setqualtype(p, en.AGE, "", "", "")
    if own == en.TRACE or own != en.getqualtype(p)[0]:
        for i in range(en.getcount(p, en.NODECOUNT)):
            en.setnodevalue(p, i + 1, en.INITQUAL, 0)
    return SERIES[en.getqualtype(p)[0]]


def avoid_faults(p: Any, header: bytes, periods: np.ndarray) -> list[Any]:
    """Hand EPANET its hydraulics back in a form that avoids its bugs."""
    periods["flow"][np.abs(periods["flow"]) < STAGNANT_CFS] = 0
    rows, last = [], np.zeros_like(periods["flow"][0])
    for row in periods:
        if rows and (turns := (rows[-1]["flow"] == 0) & (row["flow"] * last < 0)).any():
            rows.append(row.copy())  # an instant of the old direction, so that the reversal is noticed
            rows[-1]["flow"][turns], rows[-1]["step"] = last[turns], 0
        rows.append(row)
        last = np.where(row["flow"] != 0, row["flow"], last)
    Path("corrected.hyd").write_bytes(header + b"".join(row.tobytes() for row in rows))
    en.usehydfile(p, "corrected.hyd")
    for k in [k for k in range(len(last)) if en.getlinktype(p, k + 1) == en.CVPIPE]:
        en.setlinktype(p, k + 1, en.PIPE, en.UNCONDITIONAL)
    return rows


def run(path: Path, case: Any, step: int = 0, tolerance: float = 0, nudge: bool = False) -> tuple[Any, Any]:
    """EPANET's node quality at the case's times, and its flows just before. With no `step`, as it comes."""
    with epanet.project(path) as p:
        n, m = en.getcount(p, en.NODECOUNT), en.getcount(p, en.LINKCOUNT)
        en.setoption(p, en.ACCURACY, case.accuracy * (3 if nudge else 1))
        en.setoption(p, en.TRIALS, 300)
        en.setoption(p, en.DEMANDMULT, en.getoption(p, en.DEMANDMULT) * (1 + 3e-5 * nudge))
        case.series = choose(p, case.quality, int(case.times[-1]))
        en.solveH(p), en.savehydfile(p, "solved.hyd")
        row = [("time", "i4"), ("nodes", "f4", 2 * n), ("flow", "f4", (m,)), ("rest", "f4", 2 * m), ("step", "i4")]
        periods = np.fromfile("solved.hyd", row, offset=32)
        flows = periods["flow"][np.searchsorted(periods["time"], case.times) - 1]
        if step:
            periods = avoid_faults(p, Path("solved.hyd").read_bytes()[:32], periods)
            en.settimeparam(p, en.QUALSTEP, step)
            en.setoption(p, en.TOLERANCE, tolerance)
        nodes, seen = epanet.Values(p, en.getnodevalues, n), {}
        en.openQ(p), en.initQ(p, 0)
        for _ in periods:
            seen[en.runQ(p)] = nodes(en.QUALITY)
            en.nextQ(p)
        en.closeQ(p)
    return np.array([seen.get(t, np.full(n, np.nan)) for t in case.times]), flows  # a disturbed run may halt


def score(case: Any, values: np.ndarray) -> np.ndarray:
    error = np.nan_to_num(np.abs(values - case.values)[case.counted] / case.range, nan=1, posinf=1)
    return np.array([error.mean(), np.percentile(error, 95)])


def _compute(path: Path) -> list[Any]:
    with epanet.project(path) as p:
        links, own = en.getcount(p, en.LINKCOUNT), en.getqualtype(p)[0]
        if links > 2000 or en.gettimeparam(p, en.DURATION) < 6 * 3600:
            return []
    ref, cases = epanet.reference(path, False), []
    times = ref.times[(ref.times > 0) & (ref.times <= (48 if links <= 300 else 24) * 3600)]
    for quality in ["age", "model"][: (times.max(initial=0) >= 6 * 3600) * (1 + (own in (en.CHEM, en.TRACE)))]:
        case = SimpleNamespace(quality=quality, times=times, accuracy=ref.accuracy, ids=ref.node_ids)
        plain, flows = run(path, case)
        flowing = np.zeros(plain.shape, bool)
        np.logical_or.at(flowing.T, ref.ends.T, np.abs(flows).T[None] > 10 * STAGNANT_CFS)
        flowing[:, ref.tanks] = True
        if not flowing.any() or (spread := np.ptp(plain[flowing])) < (1 if quality == "age" else 1e-6):
            continue
        tolerance = min(0.01, 5e-4 * spread) if quality == "age" else 3e-4 * spread
        case.values, second = run(path, case, 10, tolerance)[0], run(path, case, 20, 2 * tolerance, True)[0]
        case.range = max(np.ptp(case.values[flowing]), 1e-6)
        case.counted = flowing & (np.abs(second - case.values) <= FRONT * case.range)
        if case.counted.sum() >= 0.95 * flowing.sum() and (2 * score(case, second) <= LIMITS).all():
            case.anchor = score(case, plain)
            cases.append(case)
    return cases


def references(path: Path) -> list[Any]:
    key = hashlib.sha256(b"".join(Path(f).read_bytes() for f in (path, __file__, epanet.__file__))).hexdigest()
    cached, cases = epanet.CACHE / f"{key}.pickle", []
    if not cached.exists():
        with contextlib.suppress(epanet.Rejected):
            cases = _compute(path)
        epanet.CACHE.mkdir(parents=True, exist_ok=True)
        (partial := cached.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(cases))
        partial.replace(cached)
    return list(pickle.loads(cached.read_bytes()))


def judge(paths: list[Path], share: float, verbose: bool) -> tuple[float, bool]:
    scores, failed = [], 0
    for path, case in ((each, case) for each in paths for case in references(each)):
        try:
            options = {"duration": int(case.times[-1]), "accuracy": case.accuracy, "quality": case.quality}
            frame = eps.simulate(eps.read(path), method="epanet", **options).nodes[case.series]
            ours = score(case, table(frame, case.times, case.ids, case.values))
            verdict = "agrees" if (ours <= LIMITS).all() else "DIFFERS"
            detail = "mean {:.3%}, 95th {:.3%} (EPANET {:.3%}, {:.3%})".format(*ours, *case.anchor)
        except Exception as error:
            ours, verdict, detail, failed = np.ones(2), "FAILED", repr(error)[:100], failed + 1
        scores.append((case.anchor, ours))
        if verbose or verdict.isupper():
            print(f"{verdict:8}{path.name}, {case.series} to {case.times[-1] / 3600:g} h: {detail}", flush=True)
    assert scores, "no file has a reference"
    typical = []
    for name, rows in zip(("EPANET at the file's settings", "eps"), np.swapaxes(scores, 0, 1), strict=True):
        typical.append(geometric_mean(rows[:, 0].clip(NOISE)))
        agree = (rows <= LIMITS).all(axis=1).sum()
        print(f"{name}: {agree} of {len(rows)} agree, mean error {typical[-1]:.3%} (geometric mean)")
    figure = typical[0] / typical[1]
    print(f"quality: {agree} of {len(scores)} agree, {failed} failed, {figure:.2f}x as accurate as EPANET")
    return figure, not failed and agree >= share * len(scores)


def seconds(path: Path, quality: str, duration: int) -> tuple[float, float]:
    """EPANET's CPU time, with both solvers in step and nothing saved; then ours, with its table built."""
    with epanet.project(path) as p:
        series, start, step = choose(p, quality, duration), time.process_time(), 1
        en.openH(p), en.initH(p, 0), en.openQ(p), en.initQ(p, 0)
        while step:
            _, _, step, _ = en.runH(p), en.runQ(p), en.nextH(p), en.nextQ(p)
        en.closeQ(p), en.closeH(p)
        theirs = time.process_time() - start
    scenario, start = eps.read(path), time.process_time()
    assert eps.simulate(scenario, method="epanet", duration=duration, quality=quality).nodes[series].size
    return theirs, time.process_time() - start


def speed(runs: int) -> tuple[float, bool]:
    ratios = []
    for name, quality, hours in BENCHMARKS:
        seconds(NETWORKS / "PA2.inp", quality, 7200)  # compile, or load the compiled code
        theirs, ours = np.min([seconds(NETWORKS / f"{name}.inp", quality, hours * 3600) for _ in range(runs)], 0)
        ratios.append(theirs / ours)
        print(f"{name:16}{quality:6}{hours:4} h   EPANET {theirs:7.3f} s   eps {ours:7.3f} s   {ratios[-1]:5.2f}x")
    print(f"quality: {geometric_mean(ratios):.2f}x EPANET's speed (geometric mean), {min(ratios):.2f}x at worst")
    return geometric_mean(ratios), True


def own_quality(path: Path) -> tuple[eps.Scenario, dict[str, Any]] | None:
    """The model, with arguments for age and its own analysis. None if it names no analysis, or cannot be read."""
    try:
        model = eps.read(path)
    except eps.InputError:
        return None
    options = {"quality": ["age", "model"], "duration": min(model.times.duration or 24 * 3600, 48 * 3600)}
    return None if model.quality.analysis == "none" else (model, options)


def balance(paths: list[Path]) -> tuple[float, bool]:
    errors = {}
    for path in paths:
        for method in METHODS if (given := own_quality(path)) else ():
            try:
                results = eps.simulate(given[0], method, record=(), **given[1])
            except (eps.InputError, eps.SolveError) as error:
                print(f"not run {path.name}, {method}: {str(error).splitlines()[0]:.100}")
                continue
            errors[path.name, method] = results.quality_balance["error"].abs().max(skipna=False)
    worst = max(errors, key=lambda key: np.nan_to_num(errors[key], nan=np.inf))
    print(f"balance: {len(errors)} runs, greatest error {errors[worst]:.1e} ({', '.join(worst)})")
    return np.inf, bool(errors[worst] <= 1e-6)


def convergence(paths: list[Path]) -> tuple[float, bool]:
    """Node values at the default tolerance, beside those at a fiftieth of it, as shares of their range."""
    for path in paths:
        for method in METHODS if (given := own_quality(path)) else ():
            runs = [eps.simulate(given[0], method, quality_tolerance=each, **given[1]) for each in (None, 2e-5)]
            for series in runs[0].quality_balance.index:
                usual, fine = (each.nodes[series].to_numpy() for each in runs)
                error = np.abs(usual - fine) / max(np.ptp(fine), 1e-6)
                figures = f"mean {error.mean():.3%}, 95th {np.percentile(error, 95):.3%}, worst {error.max():.2%}"
                print(f"{path.stem:20}{method:10}{series:15}{figures}", flush=True)
    return np.inf, True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, default=[NETWORKS], help=".inp files or folders of them")
    parser.add_argument("--share", type=float, default=1.0, help="share of cases that must agree")
    parser.add_argument("--at-least", type=float, default=0.0, help="figure to reach")
    parser.add_argument("--speed", type=int, nargs="?", const=3, metavar="RUNS", help="time a fixed list instead")
    parser.add_argument("--balance", action="store_true", help="check the mass balance instead")
    parser.add_argument("--convergence", action="store_true", help="compare with a finer tolerance instead")
    parser.add_argument("-v", "--verbose", action="store_true", help="list every case")
    args = parser.parse_args()
    paths = inp_files(args.paths)
    if args.balance or args.convergence:
        figure, enough = balance(paths) if args.balance else convergence(paths)
    else:
        figure, enough = speed(args.speed) if args.speed else judge(paths, args.share, args.verbose)
    return int(not enough or figure < args.at_least)


if __name__ == "__main__":
    sys.exit(main())
