"""Pins the public interface. A line may be added to public.txt, but one that has been released never leaves it."""

import dataclasses
import dis
import inspect
from pathlib import Path

import typer

import eps
from eps._batch.outcome import Batch
from eps._cli.app import app
from eps._compare import Comparison
from eps._design.least import Least
from eps._design.pumps import SystemCurve
from eps._design.sensitivity import Sensitivity
from eps._design.solution import Solution
from eps._design.topology import Route
from eps._findings import Finding
from eps._optimize.plan import Plan
from eps._results.limits import Check
from steady.errors import Problem

RETURNED = (Batch, Check, Comparison, Finding, Least, Plan, Problem, Route, Sensitivity, Solution, SystemCurve)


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
