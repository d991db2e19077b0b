"""The time from letting go of a set point in `eps app` to the redrawn charts, in Chromium."""

from __future__ import annotations

import argparse
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"
AIMS = {"CTOWN": 0.3, "Net6": 1.5}  # seconds, for a run of one day
_LINES = "[...document.querySelectorAll('.plot')].map((plot) => plot.data?.[1].y)"
# The page is busy until it has drawn the results. The clock stops after the browser has painted them.
_START_CLOCK = """() => {
    window.redrawn = new Promise((done) => addEventListener("pointerup", ({ timeStamp }) => {
        const stop = () => done((performance.now() - timeStamp) / 1000);
        const observer = new MutationObserver(() => {
            if (document.body.hasAttribute("data-busy")) return;
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(stop));
        });
        observer.observe(document.body, { attributeFilter: ["data-busy"] });
    }, { once: true, capture: true }));
}"""


@contextmanager
def served(path: Path) -> Iterator[str]:
    """The address of the real command, in a process of its own."""
    command = [sys.executable, "-m", "eps", "app", str(path), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            if not (address := process.stdout.readline().strip()):
                raise SystemExit(f"eps app cannot open {path}")
            yield address
        finally:
            process.terminate()


def drag_time(page: Page, pixels: int) -> float:
    """Drags the first start level down. Each drag is a new change, so none finds its run already made."""
    handle = page.locator(".line.start span").first
    handle.scroll_into_view_if_needed()
    box, before = handle.bounding_box(), page.evaluate(_LINES)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y + pixels, steps=2)
    page.evaluate(_START_CLOCK)
    page.mouse.up()
    taken = page.evaluate("window.redrawn")
    if page.evaluate(_LINES) == before:
        raise SystemExit("Dragging the level changed no chart, so there is no redrawing to time.")
    return taken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[NETWORKS / f"{name}.inp" for name in AIMS])
    parser.add_argument("--drags", type=int, default=11)
    arguments, missed = parser.parse_args(), False
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox", "--disable-gpu"]
        )
        for path in arguments.paths:
            with served(path) as address, browser.new_page(viewport={"width": 1366, "height": 768}) as page:
                page.goto(address)
                page.wait_for_selector("body:not([data-busy])", timeout=300_000)
                times = [drag_time(page, -6 if drag % 2 else 8) for drag in range(arguments.drags)]
            median, aim = statistics.median(times), AIMS.get(path.stem)
            print(f"{path.stem}: median {median:.2f} s, first {times[0]:.2f} s, slowest {max(times):.2f} s")
            if aim and median >= aim:
                print(f"  MISSED: the aim is under {aim} s")
                missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
