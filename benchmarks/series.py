"""Processor time and peak memory to read a historian's export, beside the reader of another commit.

python -m benchmarks.series --against 0223e9f

Each reader runs in a process of its own, whose peak memory includes Python and the imports. Needs Linux and git.
"""

from __future__ import annotations

import argparse
import datetime
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
READ = """
import resource, sys, time
try:
    from scenarios.io.series import FileLayout, read_series
except ImportError:  # version 0.1.0
    from scenarios.series import Layout as FileLayout, read_series
begun = time.process_time()
series = read_series(sys.argv[1], FileLayout()).series
seconds = time.process_time() - begun
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, hash((series.times, series.values)))
"""


def write_export(path: Path, rows: int) -> None:
    """A reading about once a minute, nearly all different, with one in a hundred flagged bad."""
    chance, start = random.Random(0), datetime.datetime(2025, 1, 1)
    with path.open("w", encoding="utf-8") as stream:
        stream.write("Tag,Timestamp,Value,Quality\n")
        for row in range(rows):
            time = start + datetime.timedelta(minutes=row, seconds=chance.randrange(30))
            stream.write(f"FT101,{time},{chance.uniform(20, 120):.5f},{'Good' if row % 100 else 'Bad'}\n")


def measure(label: str, code: Path, export: Path) -> tuple[float, float, str]:
    """Seconds, megabytes, and a fingerprint of the series."""
    command, environment = [sys.executable, "-c", READ, str(export)], {**os.environ, "PYTHONPATH": str(code)}
    seconds, megabytes, series = subprocess.check_output(command, cwd=code, env=environment, text=True).split()
    print(f"{label}: {float(seconds):.1f} s, {float(megabytes):.0f} MB", flush=True)
    return float(seconds), float(megabytes), series


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--against", metavar="COMMIT")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_export(folder / "export.csv", options.rows)
        now = measure("now", ROOT, folder / "export.csv")
        if options.against:
            archive = subprocess.check_output(["git", "archive", options.against], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
            then = measure(options.against, folder, folder / "export.csv")
            print(f"ratios: time {now[0] / then[0]:.2f}, memory {now[1] / then[1]:.2f}")
            if now[2] != then[2]:
                sys.exit("The two readers give different series.")


if __name__ == "__main__":
    main()
