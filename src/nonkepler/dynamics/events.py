"""Events: conditions that a propagation finds, records and can stop at."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, fields

from nonkepler._kernels import flight
from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError

AXES = ("x", "y", "z", "vx", "vy", "vz")


@dataclass(frozen=True, kw_only=True)
class Event:
    """What all events share. An event is a change of sign of some function g of the state.

    Parameters
    ----------
    direction : {0, +1, -1}
        Keep only crossings at which dg/dt has this sign, in physical time. 0 keeps both.
    count : int or None
        Stop at this occurrence. None records every one and never stops.
    required : bool
        Whether `propagate` raises if the span ends before a stopping event.
    within : float, optional
        Keep only occurrences within this distance of the event's body.
    where : tuple, optional
        Keep only those with a component of the state in a range, as in ("y", 0, math.inf).
    """

    direction: int = 0
    count: int | None = 1
    required: bool = True
    within: float | None = None
    where: tuple[str, float, float] | None = None

    def __post_init__(self) -> None:
        if self.direction not in (-1, 0, 1):
            raise InputError(f"direction = {self.direction!r} is not valid; give +1, -1, or 0 for both")
        if self.count is not None:
            checks.whole("count", self.count)
        if self.within is not None:
            checks.number("within", self.within, above=0)
        self._gate()

    def __repr__(self) -> str:
        given = (f for f in sorted(fields(self), key=lambda f: bool(f.kw_only)) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"

    def _gate(self) -> tuple[int, float, float]:
        match self.where:
            case None:
                return 0, -math.inf, math.inf
            case (axis, int() | float() as low, int() | float() as high) if low < high:
                return _axis("where[0]", axis), low, high
        raise InputError(f"where = {self.where!r} is not valid; give (axis, low, high) with low < high")


@dataclass(frozen=True, repr=False)
class Plane(Event):
    """The event at which a component of the state passes a value.

    It also takes the options of `Event`.

    Parameters
    ----------
    axis : {"x", "y", "z", "vx", "vy", "vz"}
        The component.
    value : float
        In the model's units.
    body : str, optional
        The body from which `within` is measured.

    Examples
    --------
    >>> event = nk.Plane("y")
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 2), events=event)
    >>> round(arc.final_time, 2)
    0.76
    """

    axis: str
    value: float = 0.0
    _: KW_ONLY
    body: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _axis("axis", self.axis)
        checks.number("value", self.value)
        if self.within is not None and self.body is None:
            raise InputError(f"within = {self.within} needs a body to measure from; give body")


@dataclass(frozen=True, repr=False)
class Distance(Event):
    """The event at which the distance from a body passes a radius. Outward is direction +1.

    It also takes the options of `Event`.

    Parameters
    ----------
    body : str
        The body's name in the model.
    radius : float
        In the model's unit of length.

    Examples
    --------
    >>> event = nk.Distance("moon", 0.1, direction=-1)
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 2), events=event)
    >>> round(arc.final_time, 2)
    0.58
    """

    body: str
    radius: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("radius", self.radius, above=0)


@dataclass(frozen=True, repr=False)
class Apsis(Event):
    """The event of a periapsis (direction +1) or an apoapsis (direction -1).

    It also takes the options of `Event`.

    Parameters
    ----------
    body : str
        The body's name in the model.

    Examples
    --------
    >>> event = nk.Apsis("moon", direction=+1)
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 2), events=event)
    >>> round(arc.final_time, 2)
    0.76
    """

    body: str


@dataclass(frozen=True, repr=False)
class Altitude(Event):
    """The event at which the height above a sphere of a body's equatorial radius passes a value. Up is direction +1.

    It also takes the options of `Event`.

    Parameters
    ----------
    body : str
        The body's name in the model.
    altitude : float
        In the model's unit of length.

    Examples
    --------
    >>> event = nk.Altitude("moon", 10_000 / 384_400)
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 2), events=event)
    >>> round(arc.final_time, 2)
    0.72
    """

    body: str
    altitude: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.number("altitude", self.altitude) < 0:
            raise InputError(f"altitude = {self.altitude} is below the surface; give 0 or more")


@dataclass(frozen=True, repr=False)
class FlightPathAngle(Event):
    """The event at which the velocity's angle above a body's horizon passes a value. Increasing is direction +1.

    It also takes the options of `Event`.

    Parameters
    ----------
    body : str
        The body's name in the model. The velocity is relative to its center, on the model's axes.
    angle : float
        In radians, between -pi/2 and pi/2.

    Examples
    --------
    >>> event = nk.FlightPathAngle("moon", -0.5)
    >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 2), events=event)
    >>> round(arc.final_time, 2)
    0.12
    """

    body: str
    angle: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not abs(checks.number("angle", self.angle)) < math.pi / 2:
            raise InputError(f"angle = {self.angle} is out of range; give radians, between -pi/2 and pi/2")


@dataclass(frozen=True, repr=False)
class Surface(Distance):
    """What `surfaces=True` adds for each body: reaching it, or starting inside it, is an impact."""


def listed(events: Event | Iterable[Event]) -> tuple[Event, ...]:
    """One event or several, as a tuple."""
    result = tuple(events) if isinstance(events, Iterable) else (events,)
    for event in result:
        if not isinstance(event, Plane | Distance | Apsis | Altitude | FlightPathAngle):
            raise InputError(
                f"events holds {event!r}, which is no event; give a Plane, Distance, Apsis, Altitude or FlightPathAngle"
            )
    return result


def watch_table(events: tuple[Event, ...], body_index: Callable[[str], int], radius: Callable[[str], float]) -> Floats:
    """The events as the table that the kernel takes."""
    if len(events) > flight.EVENT_LIMIT:
        raise InputError(f"events holds {len(events)}, surfaces included; give at most {flight.EVENT_LIMIT}")
    rows: list[dict[str, float]] = []
    for event in events:
        axis, value = 0, 0.0
        match event:
            case Plane():
                kind, body = "PLANE", body_index(event.body) if event.body else 0
                axis, value = _axis("axis", event.axis), event.value
            case Distance():
                kind = "SURFACE" if isinstance(event, Surface) else "DISTANCE"
                body, value = body_index(event.body), event.radius
            case Apsis():
                kind, body = "APSIS", body_index(event.body)
            case Altitude():
                kind, body, value = "DISTANCE", body_index(event.body), radius(event.body) + event.altitude
            case FlightPathAngle():
                kind, body, value = "ANGLE", body_index(event.body), math.sin(event.angle)
        gate_axis, gate_low, gate_high = event._gate()
        rows.append(
            {
                "kind": flight.EVENT_KINDS[kind],
                "body": body,
                "axis": axis,
                "value": value,
                "direction": event.direction,
                "count": event.count or 0,
                "within": event.within or math.inf,
                "gate_axis": gate_axis,
                "gate_low": gate_low,
                "gate_high": gate_high,
            }
        )
    return flight.event_table(rows)


def _axis(name: str, axis: str) -> int:
    return AXES.index(axis if isinstance(axis, str) and axis in AXES else checks.choice(name, axis, AXES))
