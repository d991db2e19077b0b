"""The size of large networks' reports, the time to write them, and how quickly they answer in Chromium."""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

import eps

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"
AIMS = {"Net6": (15, 5), "bwsn2": (30, None)}  # MB, and seconds to write
_PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def reading_times(report: Path, junction: str) -> dict[str, float]:
    """Each runs until the page has been painted again."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox", "--disable-gpu"]
        )
        page = browser.new_page(offline=True)

        def painted(action: Callable[[], Any]) -> float:
            return seconds(lambda: (action(), page.evaluate(_PAINTED)))

        times = {"open": painted(lambda: page.goto(report.as_uri()))}
        painted(page.locator(".view").scroll_into_view_if_needed)
        painted(page.get_by_label("Time").focus)
        keys = ("End", "Home") * 3
        times["move the slider"] = sorted(painted(lambda key=key: page.keyboard.press(key)) for key in keys)[3]
        page.get_by_label("Find a node or link").fill(f"Junction {junction}")
        times["find and chart a junction"] = painted(lambda: page.keyboard.press("Enter"))
        page.locator(".picked .trace").first.wait_for(state="attached")
    return times


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[NETWORKS / f"{name}.inp" for name in AIMS])
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for path in parser.parse_args().paths:
            scenario, report = eps.read(path), Path(folder, "report.html")
            results = eps.simulate(scenario)
            writing = seconds(lambda results=results, report=report: results.report(report))
            size = report.stat().st_size / 1e6
            print(f"{path.stem}: {len(scenario.network.nodes):,} nodes, {size:.1f} MB, written in {writing:.2f} s")
            for action, taken in reading_times(report, results.summary["min_pressure_node"]).items():
                print(f"  {action:28}{taken:6.2f} s")
            for found, aim, unit in zip((size, writing), AIMS.get(path.stem, ()), ("MB", "s"), strict=False):
                if aim and found >= aim:
                    print(f"  MISSED: the aim is under {aim} {unit}")
                    missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
