"""Writes docs/api.md from the public names' signatures and docstrings: python docs/tools/api.py"""

import dataclasses
import enum
import inspect
from functools import cached_property
from pathlib import Path

import nonkepler
import nonkepler.reference
import nonkepler.targeting
from nonkepler.reference import properties, strategies

SECTIONS = {
    "core": "Errors, time, bodies and trajectories",
    "dynamics": "Force models, events and frames",
    "shapes": "Shapes",
    "solvers": "Correctors and optimal control",
    "libration": "Libration-point orbits",
    "targeting": "Targeting",
    "entry": "Atmospheric entry",
    "transfers": "Transfers",
    "io": "Reading files",
    "missions": "Missions and results",
    "verify": "Verification",
}


def call(name, function):
    signature = inspect.signature(function)
    plain = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self" and p.name[0] != "_"
    ]
    return f"{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"


def summary(thing):
    text = inspect.getdoc(thing) or ""
    return " ".join(text.split("\n\n")[0].split()).replace("|", "\\|")


def members(kind):
    if issubclass(kind, enum.Enum):
        return list(kind.__members__)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("nonkepler")]
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name, member in (item for base in ours for item in vars(base).items()):
        if inspect.isfunction(member) or isinstance(member, classmethod):
            names.append(call(name, getattr(kind, name)))
        elif isinstance(member, property | cached_property):
            names.append(name)
    shared = members(nonkepler.Solution) if nonkepler.Solution in kind.__mro__[1:] else []
    own = [name for name in dict.fromkeys(names) if name[0] != "_" and name not in shared]
    return ["model", "trajectory", *own] if kind is nonkepler.Solution else own


def row(name, thing):
    if not callable(thing):
        return f"| `{name}` | A `{type(thing).__name__}` |"
    if not inspect.isclass(thing):
        return f"| `{call(name, thing)}` | {summary(thing)} |"
    listed = ", ".join(f"`{member}`" for member in members(thing))
    name = f"{name}(Solution)" if nonkepler.Solution in thing.__mro__[1:] else name
    return f"| `{name}` | {summary(thing)}{f' Has {listed}.' if listed else ''} |"


def table(title, things):
    return [f"## {title}", "", "| Name | What it is |", "|---|---|", *(row(*item) for item in things), ""]


def list_own_names(module):
    public = {name: thing for name, thing in vars(module).items() if name[0] != "_"}
    return [name for name, thing in public.items() if getattr(thing, "__module__", "") == module.__name__]


def page():
    lines = ["# API reference", "", "These names are the public interface; `help()` gives each one's full description. "
             "This page is written by `python docs/tools/api.py`.", ""]  # fmt: skip
    public = [(name, inspect.unwrap(getattr(nonkepler, name))) for name in nonkepler.__all__]
    for package, title in SECTIONS.items():
        lines += table(title, [item for item in public if item[1].__module__.split(".")[1] == package])
    for module in (nonkepler.targeting, nonkepler.reference):
        lines += table(module.__name__, [(name, getattr(module, name)) for name in module.__all__])
    for module in (strategies, properties):
        lines += table(module.__name__, [(name, getattr(module, name)) for name in list_own_names(module)])
    return "\n".join(lines)


if __name__ == "__main__":
    (Path(__file__).parents[1] / "api.md").write_text(page(), encoding="utf-8")
