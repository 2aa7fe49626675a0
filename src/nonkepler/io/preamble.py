"""What the lines above a plain table say of its center, frame, time and units."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from nonkepler.core.errors import InputError
from nonkepler.io.delimited import plain_name
from nonkepler.io.text import Line

_KEYS = {
    "center": r"((coordinate|reference|frame)_)?(cent(er|re)|origin)(_body)?(_name)?|central_body|relative_to|observer",
    "frame": r"((ref|reference|coordinate|coord|inertial)_)?(frame|axes|plane)|(coordinate|coord|reference)_system",
    "time scale": r"time_?(scale|system|standard)|scale",
    "time zone": r"(time_?)?zone|tz|utc_offset",
    "epoch": r"((start|reference|ref|initial|scenario)_?)?epoch|t0",
    "units": r"((output|state|length|distance|position|velocity|speed)_?)?units?",
    "time unit": r"time_?units?",
    "mass ratio": r"mu|mass_ratio",
}
_BEARING = re.compile(r"(^|_)(frame|cent(er|re)|origin|zone|scale|coordinates?|axes|equinox|units?)(_|$)")
_PAIR = re.compile(r"(?:^|(?<=[,;|\t])|(?<=  ))[\s\"#%]*([A-Za-z][\w -]{0,40}?)\s*(?:=|:(?!\d\d\b|//)|:(?<=\D:))")
_ADVICE = "center, frame, time scale, time zone, epoch or units"


class Stated(NamedTuple):
    line: int
    value: str


def read_preamble(lines: Iterable[Line]) -> tuple[dict[str, Stated], list[Line]]:
    """The settings of lines such as "Reference frame: ecliptic", and the text that is left."""
    settings: dict[str, Stated] = {}
    prose = []
    for number, line in lines:
        for key, value in _pairs(line[:2000]):
            if (name := setting_named(key)) is None:
                if _BEARING.search(plain_name(key)) and not re.search("mass|force|thrust|angle", key, re.I):
                    raise InputError(
                        f"line {number}: the setting {key!r} is not known, and may bear on the states; remove it, or "
                        f"give it as {_ADVICE}"
                    )
                prose.append((number, f"{key} {value}"))
            elif not value:
                continue
            elif name not in settings:
                settings[name] = Stated(number, value)
            elif name in ("units", "frame"):  # A length and a speed, or an equinox and a plane, may have a line each.
                settings[name] = Stated(number, f"{settings[name].value}, {value}")
            elif settings[name].value.upper() != value.upper():
                raise InputError(f"line {number}: {key} = {value!r} contradicts line {settings[name].line}; give one")
    return settings, prose


def setting_named(key: str) -> str | None:
    plain = plain_name(key)
    return next((name for name, pattern in _KEYS.items() if re.fullmatch(pattern, plain)), None)


def _pairs(line: str) -> Iterator[tuple[str, str]]:
    """Each key and value of a line. Text with no key has an empty one."""
    text = line.strip(' \t#%",;|/')
    if keys := list(_PAIR.finditer(text)):
        yield "", text[: keys[0].start()]
        ends = [key.start() for key in keys[1:]] + [len(text)]
        yield from ((key[1], text[key.end() : end].strip(' \t",;|')) for key, end in zip(keys, ends, strict=True))
    elif len(cells := re.split(r"[,;|\t]", text, maxsplit=1)) == 2 and setting_named(cells[0]):
        yield cells[0], cells[1].strip(' \t"')
    else:
        yield "", text


def require_unchanged(settings: Mapping[str, Stated], comments: Iterable[Line]) -> None:
    """Two tables that were joined end to end must not pass as one in the first one's settings."""
    for comment in comments:
        for name, (number, value) in read_preamble([comment])[0].items():
            above = settings[name].value.upper() if name in settings else ""
            if value.upper() not in (above, *above.split(", ")):
                raise InputError(f"line {number}: {name} = {value!r} is set among the rows; give it above the header")


def require_silence(prose: Iterable[Line], pattern: str, advice: str) -> None:
    """Refuse a title with a word that speaks against what would otherwise be assumed."""
    for number, text in prose:
        if word := re.search(rf"(?<![a-z0-9])({pattern})(?![a-z])", text, re.I):
            raise InputError(f"line {number}: the word {word[1]!r} may bear on the states; {advice}")
