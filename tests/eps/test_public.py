"""Pins the public interface. A line may be added to public.txt, but one that has been released never leaves it."""

import dataclasses
import dis
import functools
import inspect
from pathlib import Path

import typer

import eps
from eps.cli.app import app
from eps.results.findings import Finding
from eps.results.limits import Check
from eps.studies.batch.outcome import Batch
from eps.studies.calibration.fitting.calibration import Calibration
from eps.studies.calibration.records import Measurements
from eps.studies.calibration.validation import Validation
from eps.studies.compare import Comparison
from eps.studies.criticality.outcome import Criticality
from eps.studies.design.least import Least
from eps.studies.design.pumps import SystemCurve
from eps.studies.design.sensitivity import Sensitivity
from eps.studies.design.solution import Solution
from eps.studies.design.topology import Route
from eps.studies.optimize.plan import Plan
from steady.common.errors import Problem

RETURNED = (
    Batch,
    Calibration,
    Measurements,
    Validation,
    Check,
    Comparison,
    Criticality,
    Finding,
    Least,
    Plan,
    Problem,
    Route,
    Sensitivity,
    Solution,
    SystemCurve,
)


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f" at {place}"
        if parameter.name != "self":
            yield f"{name}({parameter.replace(annotation=parameter.empty)}{position})"


def members(kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{kind.__name__}.{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_")
    elif inspect.isfunction(kind.__init__):
        stored = (step.argval for step in dis.get_instructions(kind.__init__) if step.opname == "STORE_ATTR")
        yield from (f"{kind.__name__}.{name}" for name in stored if name[0] != "_")
    for name, member in vars(kind).items():
        if inspect.isfunction(member) and name[0] != "_":
            yield from parameters(f"{kind.__name__}.{name}", member)
        elif name[0] != "_":
            yield f"{kind.__name__}.{name}"


def options(line, command):
    yield line
    yield from (f"{line} {flag}" for parameter in command.params for flag in parameter.opts if flag[0] == "-")
    for name, below in getattr(command, "commands", {}).items():
        yield from options(f"{line} {name}", below)


def interface():
    for module in (eps, eps.design):
        for name in module.__all__:
            thing, full_name = getattr(module, name), f"{module.__name__}.{name}"
            is_called = inspect.isfunction(thing) or thing is eps.Simulation
            yield from parameters(full_name, thing) if is_called else [full_name]
            yield from members(thing) if inspect.isclass(thing) else ()
    for kind in RETURNED:
        yield from members(kind)
    yield from options("$ eps", typer.main.get_command(app))


def test_the_public_interface_is_as_pinned():
    assert set(interface()) == set(Path(__file__).with_name("public.txt").read_text().splitlines())


def documented():
    """Each public function, class, method and property. A plain attribute is described by its class."""
    things = {name: getattr(module, name) for module in (eps, eps.design) for name in module.__all__}
    for name, thing in (things | {kind.__name__: kind for kind in RETURNED}).items():
        if not inspect.ismodule(thing):
            yield name, thing
        for member_name, member in vars(thing).items() if inspect.isclass(thing) else ():
            is_code = inspect.isfunction(member) or isinstance(member, property | functools.cached_property)
            if is_code and member_name[0] != "_":
                yield f"{name}.{member_name}", member


def test_every_public_name_has_an_example():
    """tests/test_doctests.py runs them."""
    assert [name for name, thing in documented() if ">>>" not in (thing.__doc__ or "")] == []
