"""Times a network on which EPANET chatters at full and empty tanks, such as E-Town.

python -m benchmarks.full_tanks etown.inp

EPANET is timed over the first hours only, since it would need hours for the rest. eps runs the whole duration.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import eps
from benchmarks.runners import ROOT, epanet, ours

HOUR = 3600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("network", type=Path)
    parser.add_argument("--hours", type=int, default=6, help="for which EPANET is timed")
    arguments = parser.parse_args()
    ours(ROOT / "scenarios" / "examples" / "town.inp")  # loads the compiled code
    hours = eps.read(arguments.network).times.duration / HOUR
    whole = ours(arguments.network)
    start = ours(arguments.network, duration=arguments.hours * HOUR)
    theirs = epanet(arguments.network, duration=arguments.hours * HOUR)
    print(f"First {arguments.hours} h: EPANET {theirs:.1f} s, eps {start:.2f} s, ratio {theirs / start:.0f}")
    ratio = (hours / whole) / (arguments.hours / theirs)
    print(f"All {hours:g} h: eps {whole:.1f} s, which is {ratio:.0f} times EPANET's rate")


if __name__ == "__main__":
    main()
