"""Every public function and class has a docstring in NumPy's style, and the examples in them run."""

import dataclasses
import doctest
import enum
import inspect
import re

import numpy as np
import pytest

import nonkepler as nk
from nonkepler import reference, targeting
from nonkepler.reference import properties, strategies

# Users call these constructors. The other classes are results, whose docstrings describe their attributes instead.
BUILT_BY_USERS = {
    *("CR3BP", "Bicircular", "EphemerisModel", "TwoBody", "RotatingFrame", "Elements", "LinearMotion"),
    *("Plane", "Distance", "Apsis", "Altitude", "FlightPathAngle"),
    *("LogSpiral", "ExponentialSinusoid", "PolarCurve", "InversePolynomial", "PolynomialShape"),
    *("Phase", "Guess", "Constraint", "ControlProblem", "Engine", "RendezvousProblem"),
    *("ParkingOrbit", "BodyOrbit", "LibrationEnd", "PlanetEnd", "StateEnd", "EntryTarget", "LissajousTarget"),
    *("RequiredFlyby", "TransferLimits", "FlightErrors", "SpiralStart", "FinalOrbit", "Thruster", "IdealSail"),
    *("AssistProblem", "AssistLeg", "AssistGrid", "Vehicle", "Interface", "BankProfile", "Atmosphere"),
    *("TrajectoryProblem", "BodyNode", "OrbitNode", "PlanetNode", "EntryNode", "StateNode"),
    *("Burn", "Coast", "Free", "Require", "Minimize"),
}


def list_public():
    found = {name: getattr(module, name) for module in (reference, targeting, nk) for name in module.__all__}
    for module in (properties, strategies):
        own = {name: thing for name, thing in vars(module).items() if name[0] != "_"}
        found |= {name: thing for name, thing in own.items() if getattr(thing, "__module__", "") == module.__name__}
    return {name: thing for name, thing in found.items() if callable(thing)}


PUBLIC = list_public()


def read_sections(docstring):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def list_described(section):
    """The names that have a description, or whose type is a public class that describes them."""
    names = set()
    for heading, kind, description in re.findall(r"^(\S[^:\n]*)(?::(.*))?$(\n +\S)?", section, re.M):
        if description or set(re.findall(r"\w+", kind)) & set(PUBLIC):
            names.update(re.findall(r"\w+", heading))
    return names


def find_faults(name, thing):
    sections, is_class = read_sections(thing.__doc__), inspect.isclass(thing)
    # A dataclass with no docstring is given its signature as one.
    faults = [] if thing.__doc__ and not thing.__doc__.startswith(f"{name}(") else ["no docstring"]
    if is_class and issubclass(thing, enum.Enum | BaseException):
        return faults
    docstrings = [base.__doc__ for base in thing.__mro__] if is_class else [thing.__doc__]
    titles = ("Parameters", "Other Parameters", *["Attributes"] * is_class)
    described = list_described("\n".join(read_sections(text).get(title, "") for text in docstrings for title in titles))
    called = not is_class or name in BUILT_BY_USERS
    if called:
        needed = list(inspect.signature(thing).parameters)
    else:
        needed = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    if missing := [one for one in needed if one[0] != "_" and one not in described]:
        faults.append(f"does not describe {', '.join(missing)}")
    returns = not is_class and inspect.signature(thing).return_annotation not in (None, "None")
    if returns and not sections.keys() & {"Returns", "Yields"}:
        faults.append("no Returns")
    if called and ">>>" not in sections.get("Examples", ""):
        faults.append("no Examples")
    return faults


def test_every_public_name_has_a_whole_docstring():
    assert set(PUBLIC) >= BUILT_BY_USERS
    lines = [
        f"{inspect.unwrap(thing).__module__}.{name}: {'; '.join(faults)}"
        for name, thing in PUBLIC.items()
        if (faults := find_faults(name, thing))
    ]
    if lines:
        pytest.fail("\n".join([f"{len(lines)} docstrings are incomplete:", *sorted(lines)]), pytrace=False)


def test_an_incomplete_docstring_is_found():
    def fly(model, state, span, tol) -> float:
        """Fly.

        Parameters
        ----------
        model : CR3BP
        state : array_like
        span : tuple
            The first and last times.
        """

    assert find_faults("fly", fly) == ["does not describe state, tol", "no Returns", "no Examples"]


def list_examples():
    """Those of each public name, and of the methods and properties of each public class."""
    found = {name: thing.__doc__ for name, thing in PUBLIC.items()}
    bases = {base for thing in PUBLIC.values() for base in getattr(thing, "__mro__", ())}
    for base in (base for base in bases if base.__module__.startswith("nonkepler")):
        found |= {f"{base.__name__}.{name}": member.__doc__ for name, member in vars(base).items() if name[0] != "_"}
    return {name: inspect.cleandoc(text) for name, text in sorted(found.items()) if ">>>" in (text or "")}


EXAMPLES = list_examples()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """They may use nk, np and the public names without importing them, and nothing else."""
    monkeypatch.chdir(tmp_path)
    names = {key: getattr(nk, key) for key in nk.__all__} | PUBLIC | {"nk": nk, "np": np}
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], names, name, None, None)
    assert not doctest.DocTestRunner().run(example).failed
