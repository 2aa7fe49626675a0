"""Keys and values as a reader sees them, on a page or in the terminal."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

# Longer endings come before those that they end with.
_UNITS = {
    "m_s_per_year": "m/s a year",
    "km3_s2": "km³/s²",
    "km2_s2": "km²/s²",
    "km_s2": "km/s²",
    "mm_s2": "mm/s²",
    "m_s2": "m/s²",
    "km_s": "km/s",
    "mm_s": "mm/s",
    "m_s": "m/s",
    "rad_s": "rad/s",
    "kg_m2": "kg/m²",
    "w_cm2": "W/cm²",
    "j_cm2": "J/cm²",
    "du_tu": "DU/TU",
    "percent": "%",
    "au": "AU",
    "lu": "LU",
    **{unit: unit for unit in ("km", "m", "s", "minutes", "days", "deg", "rad", "kg", "g")},
}
# The decimals that mean something in a figure of this unit, unless the figure is itself a miss or an error.
_DECIMALS = {"km": 3, "m/s": 3, "m/s a year": 3, "km/s": 6, "deg": 4, "days": 5, "minutes": 2, "kg": 3, "%": 3, "g": 3}
_SMALL_FIGURES = re.compile(r"(?:^|[_.])(?:miss|gap|error|rms|residual|optimality)")
_FAR_KM = 1e7
_PROPER = {"c3": "C3", "cr3bp": "CR3BP"} | {word: word.title() for word in ("jacobi", "lawden", "moon", "mach")}


def name_and_unit(key: str) -> tuple[str, str]:
    """("delta-v", "m/s") for "delta_v_m_s"."""
    table, _, body = key.rpartition(".")
    if table.endswith("_km"):  # a table of lengths, by body
        return f"{name_and_unit(table)[0]}, {body.title()}", "km"
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), None)
    name = key.removesuffix(f"_{ending}").replace("delta_v", "delta-v").replace("v_inf", "v-inf")
    name = re.sub(r"[a-z0-9]+", lambda word: _PROPER.get(word[0], word[0]), name)
    name = re.sub(r"Jacobi$", "Jacobi constant", name)
    return name.replace("_", " ").replace(".", ": "), _UNITS[ending] if ending else ""


def shown(value: Any, digits: int = 10) -> str:
    match value:
        case None:
            return "—"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.{digits}g}"
        case list() | tuple():
            return f"[{', '.join(shown(item, digits) for item in value)}]"
        case Mapping():
            return f"{{{', '.join(f'{key}: {shown(item, digits)}' for key, item in value.items())}}}"
    return str(value)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The given values of nested tables, under dotted keys."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def summary_rows(summary: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """A label that no other row has, a value rounded to its meaningful digits, and a unit.

    Of the least altitudes, those above distant planets are left out.
    """
    figures = dict(flattened(summary))
    altitudes = {key: value for key, value in figures.items() if key.startswith("least_altitude_km.")}
    far = {key for key, value in altitudes.items() if value > max(_FAR_KM, min(altitudes.values()))}
    named = [(key, *name_and_unit(key)) for key in figures if key not in far]
    uses, rows = Counter(name for _, name, _ in named), []
    for key, name, unit in named:
        if uses[name] > 1 and key.endswith(("departure_m_s", "arrival_m_s")):
            name += " burn"
        elif uses[name] > 1:
            name += f" in {unit}" if unit else " date" * str(figures[key]).endswith("TDB")
        rows.append((name, _rounded(key, figures[key], unit), unit))
    return rows


def _rounded(key: str, value: Any, unit: str) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(_rounded(key, item, unit) for item in value)}]"
    if not isinstance(value, float):
        return shown(value)
    if _SMALL_FIGURES.search(key) and abs(value) < 100:
        return shown(value, 3)
    digits = 10 if unit == "km" or "jacobi" in key else 7
    return shown(round(value, _DECIMALS[unit]) + 0.0 if unit in _DECIMALS else value, digits)
