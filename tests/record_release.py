"""Records what a release offers and stores, for the tests that hold later ones to it.

python -m tests.record_release      # writes two new folders of tests/stored, named for the version
"""

import dataclasses
import functools
import inspect
import json
import tomllib
from pathlib import Path

import nonkepler as nk
from nonkepler import reference, targeting
from nonkepler.io.result_folder import VERSION
from nonkepler.missions.schema.reading import check_mission
from nonkepler.reference import properties, strategies
from tests.test_docs import PAGES, examples

ROOT = Path(__file__).parents[1]
STORED_MISSION = {
    "kind": "transfer",
    "model": "ephemeris",
    "departure": "2031-03-04",
    "flight_time_days": [3, 6],
    "effort": 0.15,
    "origin": {"body": "earth", "altitude_km": 400},
    "destination": {"body": "moon", "altitude_km": 300},
}


def parameters(thing):
    """As [name, kind, default]. A default that has no lasting text is "..."."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, int | float | str | None) else "..."

    found = inspect.signature(thing).parameters.values()
    return [
        [one.name, one.kind.name, default(one.default)] for one in found if one.name != "self" and one.name[0] != "_"
    ]


def offered(name, thing):
    """The name and its members. A class has parameters if its docstring tells users to give them."""
    if not inspect.isclass(thing):
        yield name, parameters(thing) if inspect.isfunction(thing) else None
        return
    yield name, parameters(thing) if "\nParameters\n" in inspect.getdoc(thing) else None
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    own = [member for base in thing.__mro__ if base.__module__.startswith("nonkepler") for member in vars(base)]
    for member in {*fields, *own}:
        if member[0] != "_":
            method = member not in fields and inspect.isroutine(getattr(thing, member))
            method = method and not isinstance(inspect.getattr_static(thing, member), functools.cached_property)
            yield f"{name}.{member}", parameters(getattr(thing, member)) if method else None


def public_names():
    for module in (nk, targeting, reference, properties, strategies):
        defined = [name for name, thing in vars(module).items() if getattr(thing, "__module__", "") == module.__name__]
        for name in getattr(module, "__all__", defined):
            if name[0] != "_":
                yield from offered(f"{module.__name__}.{name}".removeprefix("nonkepler."), getattr(module, name))


def main():
    interface, stored = (
        ROOT / "tests" / "stored" / f"{stem}-{nk.__version__}" for stem in ("interface", f"version-{VERSION}")
    )
    for folder in (interface, stored):
        folder.mkdir()
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(dict(public_names()).items()))
    (interface / "names.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    pages = {page.relative_to(ROOT).as_posix(): found for page in PAGES if (found := examples(page))}
    (interface / "examples.json").write_text(json.dumps(pages, indent=1) + "\n", encoding="utf-8")

    paths = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("data/cases/*.toml")])
    missions = (check_mission(tomllib.loads(path.read_text(encoding="utf-8"))) for path in paths)
    lines = (json.dumps(mission.model_dump(mode="json")) + "\n" for mission in missions)
    (stored / "missions.jsonl").write_text("".join(lines), encoding="utf-8")
    nk.run(STORED_MISSION).save(stored / "result")
    (stored / "result" / "report.html").unlink()  # it is large, and nothing reads it


if __name__ == "__main__":
    main()
