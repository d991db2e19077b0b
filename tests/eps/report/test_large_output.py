"""The compiled writer of long series, against Python's own formatting; and what `--out` says of its size."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import eps
from eps.cli import outputs
from eps.results.export import csv_text
from eps.results.export.core.digits import number_lines
from eps.results.export.files import write_csv
from tests.eps.report.runs import example, hostile


def awkward_numbers():
    random = np.random.default_rng(1)
    powers = np.array([float(f"1e{exponent}") for exponent in range(-249, 250)])
    # The 13th digit is a 5, so the rounding depends on the last bit.
    halves = [
        float(f"{digits}5e{exponent}")
        for digits, exponent in zip(
            random.integers(10**11, 10**12, 9000), random.integers(-40, 9, 9000), strict=True
        )
    ]
    edges = np.r_[powers, powers * 9.999999999995, powers * 1.5, halves, 2.0 ** np.arange(-800, 800)]
    spread = random.normal(size=30000) * 10.0 ** random.integers(-16, 16, 30000)
    short = random.integers(-(10**6), 10**6, 9000) / 10.0 ** random.integers(-7, 9, 9000)
    return np.r_[edges, np.nextafter(edges, 0), -np.nextafter(edges, np.inf), spread, short]


@pytest.mark.bounds
def test_every_number_is_written_as_python_writes_it():
    values = awkward_numbers()
    assert [bytes(line).decode() for line in number_lines(values[:, None])] == [f"{v:.12g}\n" for v in values]
    longest = np.full((3, 7), -1.23456789012e-123)
    assert bytes(number_lines(longest)[2]).decode() == ",".join(["-1.23456789012e-123"] * 7) + "\n"


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("names", [["a", "b c", "007"], ["=a", "b,c", " -d"], ["a,b", "水", 'c"']])
def test_a_long_series_is_the_same_file_as_a_short_one(tmp_path, monkeypatch, dated, names):
    values = np.random.default_rng(2).normal(size=(14, 3))
    values[0], values[2:6], values[7, 1], values[9, 0] = [np.nan, -0.0, np.nan], 2.5, -np.inf, 5e-324
    times = pd.to_timedelta(np.arange(14) * 100, "s").rename("time")
    table = pd.DataFrame(values, pd.Timestamp("2027-01-11") + times if dated else times, names)
    plain = write_csv(table, tmp_path / "plain.csv").read_bytes()
    monkeypatch.setattr(csv_text, "_WORTH_COMPILING", 1)
    monkeypatch.setattr(csv_text, "_CELLS_AT_A_TIME", 6)
    assert write_csv(table, tmp_path / "compiled.csv").read_bytes() == plain


def test_a_whole_export_is_the_same_either_way(tmp_path, monkeypatch):
    results = eps.simulate(hostile())
    plain = results.export(tmp_path / "plain")
    monkeypatch.setattr(csv_text, "_WORTH_COMPILING", 1)
    assert [f.read_bytes() for f in results.export(tmp_path / "compiled")] == [f.read_bytes() for f in plain]


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_the_size_is_told_and_the_advice_on_it_works(tmp_path, monkeypatch):
    results, told = example("level-control.toml"), []
    outputs.write_run(results, tmp_path / "all", "csv", told.append)
    stated = float(re.fullmatch(r"The output is ([0-9.]+) MB in all\.", told[-1])[1])
    assert stated == pytest.approx(size_of(tmp_path / "all") / 1e6, abs=0.05)

    monkeypatch.setattr(outputs, "_LARGE", 1e6)
    outputs.write_run(results, tmp_path / "all", "csv", told.append)
    options = re.findall(r"(--\w+) ([\w.,]*\w)", told[-1])
    assert [name for name, _ in options] == ["--record", "--format"]
    for option in options:
        model, out = outputs.EXAMPLES / "level-control.toml", tmp_path / option[0].strip("-")
        subprocess.run([sys.executable, "-m", "eps", "run", model, "--out", out, *option], check=True)
        assert size_of(out / "tables") < size_of(tmp_path / "all" / "tables") / 2

    outputs.write_run(results, tmp_path / "saved", "csv", told.append, save=False)
    assert "--record" not in told[-1]  # saved results cannot obey it
