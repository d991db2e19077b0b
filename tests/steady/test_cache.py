"""The cache of machine code, tried on an entry that compiles in a moment."""

import errno
import importlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import filelock
import numba
import pytest

from steady.jit import cache, compiler, exchange
from steady.jit import decorators as jit
from steady.jit.cache_key import cache_key

ROOT = Path(__file__).resolve().parents[2]
SOURCES = {
    "tiny_constants": "GAIN = 2.0\nOFFSET = 1.0\nUNUSED = 7.0\n",
    "tiny_model": """
from steady.jit.blocks import Block, Reals
class Inner(Block):
    first: float
    second: float
    values: Reals
class Outer(Block):
    inner: Inner
""",
    "tiny_laws": '''
from numba.extending import overload
import tiny_constants
from steady.jit.decorators import inlined, kernel
from tiny_constants import GAIN
def shift(x):
    return x
overload(shift)(lambda x: lambda x: x + 0.0)
@kernel
def law(x: float) -> float:
    """A straight line."""
    return GAIN * shift(x) + tiny_constants.OFFSET  # a comment
@kernel
def unrelated(x: float) -> float:
    return x - 5
''',
    "tiny_entry": """
from __future__ import annotations
from steady.jit.decorators import entry
from tiny_laws import law
from tiny_model import Inner, Outer
@entry
def answer(outer: Outer) -> float:
    return law(outer.inner.first)
def run():
    return answer(Outer(inner=Inner(first=3, second=10, values=[])))
""",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Imports the tiny project afresh, from a new folder, after one edit. `compiled` counts compilations."""

    def fresh(old="", new=""):
        assert any(old in text for text in SOURCES.values())
        fresh.folder = tmp_path / f"source{len(list(tmp_path.glob('source*')))}"
        fresh.folder.mkdir()
        for name, text in SOURCES.items():
            (fresh.folder / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(fresh.folder)
        return importlib.import_module("tiny_entry")

    def counted(function, compile_entry=jit._compile):
        fresh.compiled += 1
        return compile_entry(function)

    fresh.compiled, fresh.cache = 0, tmp_path / "cache"
    monkeypatch.setattr(jit, "_compile", counted)
    monkeypatch.setattr(cache, "_folders", lambda: [fresh.cache])
    cache._tell_once.cache_clear()
    yield fresh
    for name in SOURCES:
        sys.modules.pop(name, None)


def key(module):
    return cache_key(module.answer.__wrapped__)


def test_code_is_compiled_once_and_again_after_a_change(project):
    assert (project().run(), project().run(), project.compiled) == (7, 7, 1)
    assert (project("GAIN = 2.0", "GAIN = 4.0").run(), project.compiled) == (13, 2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 2.0", "GAIN = 2"),
        ("OFFSET = 1.0", "OFFSET = 1.5"),
        ("GAIN * shift", "GAIN / shift"),
        ("x + 0.0", "x + 1.0"),
        ("law(x: float)", "law(x: int)"),
        ("@kernel\ndef law", "@inlined\ndef law"),
        ("first: float\n    second: float", "second: float\n    first: float"),
        ("first: float", "first: int"),
        ("inner.first", "inner.second"),
    ],
)
def test_whatever_the_entry_reaches_is_in_the_key(project, old, new):
    assert key(project()) != key(project(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [("A straight line.", "A line,\n    straight."), ("a comment", "\n\n# more"), ("x - 5", "x"), ("7.0", "8.0")],
)
def test_nothing_else_is(project, old, new):
    assert key(project()) == key(project(old, new))


def test_the_processor_and_bounds_checks_are_in_the_key(project, monkeypatch):
    module = project()
    keys = {key(module)}
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0" if numba.config.BOUNDSCHECK else "1")
    keys.add(key(module))
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "older")
    assert len(keys | {key(module)}) == 3


def test_a_file_edited_after_import_does_not_spoil_the_cache(project):
    module = project()
    (project.folder / "tiny_constants.py").write_text(SOURCES["tiny_constants"].replace("2.0", "4.0"))
    assert (module.run(), project("GAIN = 2.0", "GAIN = 4.0").run()) == (7, 13)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:900] + bytes(64) + data[964:-1]])
def test_damaged_code_is_replaced(project, damage):
    project().run()
    (file,) = project.cache.glob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    assert (project().run(), project().run(), project.compiled) == (7, 7, 2)


def test_code_under_another_name_is_not_used(project):
    project().run()
    changed = project("GAIN = 2.0", "GAIN = 4.0")
    next(project.cache.glob("*.bin")).rename(project.cache / f"answer-{key(changed)[:24]}.bin")
    assert changed.run() == 13


def test_a_full_disk_does_not_end_the_run(project, monkeypatch, capsys):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert project().run() == 7
    assert "no space left on device" in capsys.readouterr().err
    assert {file.suffix for file in project.cache.iterdir()} <= {".lock"}


def test_nor_does_a_folder_that_cannot_be_made(project, capsys):
    project.cache.write_text("a file is in the way")
    assert project().run() == 7
    assert "Set EPS_CACHE_DIR" in capsys.readouterr().err


def test_a_lock_that_is_never_freed_is_given_up(project, monkeypatch):
    module = project()
    project.cache.mkdir()
    monkeypatch.setattr(cache, "_LONGEST_WAIT", 0.1)
    with filelock.FileLock(project.cache / f"answer-{key(module)[:24]}.lock"):
        assert module.run() == 7


def test_one_compiles_while_the_others_wait(project):
    function = project().answer.__wrapped__
    threads = [threading.Thread(target=jit._build.__wrapped__, args=[function]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert project.compiled == 1


def test_another_process_finds_the_code_and_leaves_no_lock_when_killed(project, capsys):
    project().run()
    changed = project("GAIN = 2.0", "GAIN = 4.0")
    script = (
        "import sys, tiny_entry; from pathlib import Path; from steady.jit import cache\n"
        "with cache._lock([Path(sys.argv[1])]): print(tiny_entry.run(), flush=True); input()"
    )
    paths = os.pathsep.join(map(str, [ROOT, project.folder.with_name("source0")]))
    with subprocess.Popen(
        [sys.executable, "-c", script, project.cache / f"answer-{key(changed)[:24]}.bin"],
        env=os.environ | {"PYTHONPATH": paths, "EPS_CACHE_DIR": str(project.cache)},
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
    ) as process:  # fmt: skip
        first_line = process.stdout.readline()
        process.kill()
    assert first_line == "7.0\n"
    assert changed.run() == 13
    assert "waiting" not in capsys.readouterr().err


@pytest.mark.parametrize("folder", ["core", "elsewhere"])
def test_a_kernel_that_is_moved_and_then_edited_never_runs_stale_code(project, monkeypatch, folder):
    def moved(law):
        with monkeypatch.context() as patch:
            patch.setitem(SOURCES, "tiny_entry", SOURCES["tiny_entry"].replace("tiny_laws", f"tiny.{folder}.laws"))
            file = project.folder.with_name(f"moved {len(law)}") / "tiny" / folder / "laws.py"
            file.parent.mkdir(parents=True)
            file.write_text(SOURCES["tiny_laws"].replace("GAIN * shift", law))
            patch.syspath_prepend(file.parents[2])
            try:
                return project().run()
            finally:
                for name in ("tiny", f"tiny.{folder}", f"tiny.{folder}.laws"):
                    sys.modules.pop(name, None)

    assert (project().run(), moved("GAIN * shift"), moved("10 * GAIN * shift")) == (7, 7, 61)


def test_only_its_own_files_that_are_long_unused_are_deleted(project):
    project().run()
    (used,) = project.cache.glob("*.bin")
    unused, recent, foreign = (
        project.cache / name for name in (f"a-{'0' * 24}.bin", f"a-{'1' * 24}.bin", "a.bin")
    )
    for file, days in ((used, 100), (unused, 100), (recent, 80), (foreign, 100)):
        file.touch()
        os.utime(file, (time.time() - days * 86400,) * 2)
    project().run()
    project("GAIN = 2.0", "GAIN = 4.0").run()
    assert [file.exists() for file in (used, unused, recent, foreign)] == [True, False, True, True]


def test_a_run_with_cached_code_does_not_import_numba():
    script = "import sys, eps; eps.simulate(eps.read(sys.argv[1])); print('numba' in sys.modules)"
    command = [sys.executable, "-c", script, ROOT / "scenarios" / "examples" / "town.inp"]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)  # compiles, if no other test has
    assert subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout == "False\n"


@pytest.fixture
def translated_here(monkeypatch):
    """Even the tiny entry gets an assistant, and leaves every kernel to it. The list has those that it did not."""
    names, give = [], compiler._Translation.give

    def noted(self, number, compiled):
        names.append(compiled.fndesc.qualname)
        give(self, number, compiled)

    monkeypatch.setattr(compiler, "_MANY_KERNELS", 1)
    monkeypatch.setattr(compiler._Translation, "give", noted)
    monkeypatch.setattr(exchange, "usable_cores", lambda: 2)
    monkeypatch.setattr(exchange.KernelExchange, "claim", lambda self, number: False)
    return names


def test_a_second_process_translates_kernels_and_leaves_nothing(project, translated_here, monkeypatch, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    module = project("GAIN * shift(x)", "max(GAIN * shift(x), unrelated(100.0))")
    assert (module.run(), translated_here, list(temporary.iterdir())) == (96, [], [])


def test_an_assistant_that_reads_an_edited_file_is_not_used(project, translated_here):
    module = project()
    (project.folder / "tiny_constants.py").write_text(SOURCES["tiny_constants"].replace("2.0", "40.0"))
    assert (module.run(), translated_here) == (7, ["law"])


def test_nor_is_one_needed(project, translated_here, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert (project().run(), translated_here) == (7, ["law"])


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_compilation_shows_its_progress_on_a_terminal_only(project, monkeypatch, capsys, terminal):
    monkeypatch.setattr(compiler, "_MANY_KERNELS", 1)
    monkeypatch.setattr(exchange, "usable_cores", lambda: 1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    project("GAIN * shift(x)", "unrelated(x)").run()
    first, rest = capsys.readouterr().err.split("\n")
    assert "compiling" in first and ("50 %" in rest and "optimising" in rest if terminal else rest == "")
