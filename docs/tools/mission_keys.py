"""The site's page of every mission key, from the schemas and the meanings in keys.toml."""

import inspect
import json
import tomllib
import types
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

from nonkepler.missions import kinds
from nonkepler.missions.schema import ends
from nonkepler.missions.schema.base import Header, Table
from nonkepler.missions.schema.conic import DatedConic
from nonkepler.missions.schema.ephemeris import ForceKeys
from nonkepler.missions.schema.midcourse import DispersionKeys, ErrorKeys
from nonkepler.missions.schema.orbit import OrbitKeys
from nonkepler.missions.schema.reading import schema
from nonkepler.report.wording import name_and_unit

MEANINGS = tomllib.loads(Path(__file__).with_name("keys.toml").read_text(encoding="utf-8"))
PLAIN = {float: "A number", int: "A whole number", str: "Text", bool: "`true` or `false`"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# Tables that many kinds hold are listed once. Each has the start of its keys' paths, a title and a remark.
SHARED = {
    OrbitKeys: (
        "orbit",
        "Periodic orbit",
        "Give the system, the family and point, and one value that picks the orbit.",
    ),
    ForceKeys: ("forces", "Forces", "These are the forces of the ephemeris model."),
    DispersionKeys: ("dispersions", "Dispersions", "Any impulsive transfer takes this table."),
    ErrorKeys: ("errors", "Errors", "Each is the standard deviation of a normal error, for one axis."),
    DatedConic: ("elements", "Elements", "The angles refer to the ecliptic of J2000."),
}
ENDS = {
    ends.BodyOrbitKeys: "An orbit about a body",
    ends.PeriodicEndKeys: "A periodic orbit",
    ends.LissajousEndKeys: "A Lissajous orbit",
    ends.PlanetEndKeys: "A planet or small body",
    ends.StateEndKeys: "A state",
    ends.EntryEndKeys: "An entry interface",
}


def describe_values(annotation, limits=()):
    """A key's valid values in words, and the tables whose keys must follow it."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        nested = (one for extra in parts[1:] for one in getattr(extra, "metadata", ()))
        return describe_values(parts[0], [*limits, *nested])
    if origin is Literal:
        return ", ".join(f"`{option}`" for option in parts), []
    if origin in (Union, types.UnionType):
        options = [describe_values(part, limits) for part in parts if part is not type(None)]
        return " or ".join(dict.fromkeys(text for text, _ in options)), [one for _, own in options for one in own]
    if origin in (list, tuple):
        return "A list", describe_values(parts[0])[1]
    if annotation is ends.PartKeys:
        return "[An end](#ends-of-a-transfer)", []
    if annotation in SHARED:
        title = SHARED[annotation][1]
        return f"The table [{title}](#{title.lower().replace(' ', '-')})", []
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        return "A table", [annotation]
    bounds = [f"{sign} {getattr(one, key):g}" for one in limits for key, sign in BOUNDS.items() if hasattr(one, key)]
    return " ".join([PLAIN.get(annotation, ""), " and ".join(bounds)]).strip(), []


def list_keys(table, start, prefix=""):
    """Each key's name, the entry of keys.toml that explains it or None, its unit, its default and its values."""
    for key, field in table.model_fields.items():
        if issubclass(table, Header) and key in Header.model_fields:
            continue
        values, inner = describe_values(field.annotation, field.metadata)
        default = "required" if field.is_required() else field.get_default(call_default_factory=True)
        if default is None or isinstance(default, Table):
            default = ""
        elif not field.is_required():
            default = f"`{json.dumps(default)}`"
        path = f"{start}.{prefix}{key}".split(".")
        endings = (".".join(path[first:]) for first in range(len(path)))
        entry = next((ending for ending in endings if ending in MEANINGS), None)
        yield prefix + key, entry, name_and_unit(key)[1], default, values
        for one in inner:
            yield from list_keys(one, start, f"{prefix}{key}.")


def list_sections():
    """Each section's heading, its opening words, and its keys."""
    for kind in kinds.names():
        yield f"## {kind}", inspect.getdoc(kinds.module(kind)).splitlines()[0], list(list_keys(schema(kind), kind))
    yield "## Shared tables", "Several kinds of mission hold these tables.", []
    for table, (start, title, remark) in SHARED.items():
        yield f"### {title}", remark, list(list_keys(table, start))
    yield "## Ends of a transfer", "The keys of `[origin]` or `[destination]` say which kind of end it is.", []
    for table, title in ENDS.items():
        yield f"### {title}", "", list(list_keys(table, "end"))


def write_page():
    lines = [
        "# Mission keys\n",
        "Every [mission](../missions.md) has a `kind`, and may have a `title`.",
        "A key with no default may be left out unless it is required.",
        "A dot leads into a table, so `parking.altitude_km` is `altitude_km` under `[parking]`.",
        "[The table of tasks](../index.md) leads to the page that explains each kind.",
    ]
    for heading, opening, keys in list_sections():
        lines += ["", heading, "", opening, ""]
        lines += ["| Key | Meaning | Unit | Default | Values |", "|---|---|---|---|---|"] * bool(keys)
        lines += [f"| `{key}` | {MEANINGS.get(entry, '')} | {' | '.join(rest)} |" for key, entry, *rest in keys]
    return "\n".join(lines) + "\n"
