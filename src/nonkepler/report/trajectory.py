"""Any answer's trajectory as a figure, in a rotating or an inertial frame."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.constants import AU_KM
from nonkepler.core.errors import InputError
from nonkepler.core.records import has_dates
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.eclipses import Eclipse
from nonkepler.dynamics.frames import ecliptic_to_j2000, j2000_to_ecliptic
from nonkepler.dynamics.model import Model
from nonkepler.dynamics.solution import Solution
from nonkepler.dynamics.systems import SYSTEMS
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.report.figures import Disc, FigureData, Series, joined, projections
from nonkepler.report.libration import views
from nonkepler.report.tori import end_tori

_MOST_LABELS = 6
_NEARBY = 2.0  # a body's path is drawn if it stays within this many times the trajectory's reach

# Times and states, to the positions that are drawn.
Placing = Callable[[Floats, Floats], Floats]


class Marked(NamedTuple):
    """A trajectory, and the times of its eclipses."""

    path: Trajectory
    eclipses: Sequence[float] = ()


def frames(model: Model) -> tuple[str, ...]:
    """The frames in which a model's trajectories can be drawn."""
    if model.spin:
        return "rotating", "inertial"
    return ("inertial", "J2000", "ecliptic", "rotating", *SYSTEMS) if has_dates(model.record) else ("inertial",)


def trajectory_figure(answer: Solution, frame: str | None, eclipses: Sequence[Eclipse] = ()) -> FigureData:
    """By default in the rotating frame of the model, or of the libration orbit that was asked for."""
    model, system = answer.model, None if answer.model.spin else _system(answer)
    trajectory = Marked(answer.trajectory, [(eclipse.entry_epoch + eclipse.exit_epoch) / 2 for eclipse in eclipses])
    usual = "rotating" if model.spin or (system is not None and "rotating" in frames(model)) else "inertial"
    frame = usual if frame is None else checks.choice("frame", frame, frames(model))
    if isinstance(model, CR3BP | Bicircular):
        pair = model if isinstance(model, CR3BP) else model.system
        if frame == "rotating":
            return views(
                pair, "The trajectory.", [*end_tori(answer, pair), *_paths(trajectory, lambda _, states: states[:, :3])]
            )
        return _inertial(model, trajectory, "the axes that the rotating frame has at time 0", _unturned(pair))
    if frame == "rotating" and system is None:
        raise InputError(f'frame = "rotating" needs a pair of bodies here; give one of {", ".join(SYSTEMS)}')
    if pair_or_none := SYSTEMS.get(frame, system if frame == "rotating" else None):
        return _pulsating(model, trajectory, pair_or_none, end_tori(answer, pair_or_none))
    own = model.record["frame"]
    axes = {"inertial": own, "ecliptic": "ECLIPJ2000"}.get(frame, frame)
    turn = np.asarray if axes == own else ecliptic_to_j2000 if axes == "J2000" else j2000_to_ecliptic
    return _inertial(model, trajectory, f"{axes} axes", lambda _, states: turn(states[:, :3]))


def plain_figure(trajectory: Trajectory) -> FigureData:
    """For a planar trajectory about the origin, whose units are not known."""
    items: list[Series | Disc] = [
        *_paths(Marked(trajectory), lambda _, states: states[:, :3]),
        Disc(np.zeros(3), 0, ""),
    ]
    return FigureData("The trajectory.", projections(items, "", ("xy",)))


def _paths(marked: Marked, place: Placing) -> list[Series]:
    """A line for each label of the arcs, and marks at the start, the burns, the flybys and the eclipses."""
    trajectory, middles = marked.path, np.array(marked.eclipses)
    lines: dict[str, list[Floats]] = {}
    few = len({arc.label for arc in trajectory.arcs}) <= _MOST_LABELS
    for arc in trajectory.arcs:
        lines.setdefault(arc.label if few else "", []).append(place(arc.times, arc.states))
    paths = [Series(joined(parts), label) for label, parts in lines.items()]
    if all(burn.t != trajectory.times[0] for burn in trajectory.impulses):
        paths.append(Series(next(iter(lines.values()))[0][:1], "start", "marker", color=6))
    for label, events in (("burns", trajectory.impulses), ("flybys", trajectory.flybys)):
        if events:
            rows = np.searchsorted(trajectory.times, [event.t for event in events])
            paths.append(Series(place(trajectory.times[rows], trajectory.states[rows]), label, "marker"))
    if len(middles):
        paths.append(Series(place(middles, trajectory.state_at(middles)), "eclipses", "cross", color=6))
    return paths


def _pulsating(model: Model, trajectory: Marked, pair: CR3BP, behind: list[Series]) -> FigureData:
    frame, record = pulsating_frame(pair), model.record

    def place(times: Floats, states: Floats) -> Floats:
        on_j2000 = states if record["frame"] == "J2000" else ecliptic_to_j2000(states)
        return frame.from_j2000(times, on_j2000, center=record["center"])[:, :3]

    caption = "The trajectory, with the bodies held at their mean distance."
    return views(pair, caption, [*behind, *_paths(trajectory, place)])


def _unturned(pair: CR3BP) -> Placing:
    """From the rotating frame to axes that do not turn, about the Earth or else the smaller body."""
    origin = pair.body_states(pair.home)[:3]

    def place(times: Floats, states: Floats) -> Floats:
        x, y, z = (states[:, :3] - origin).T
        turned = (x + 1j * y) * np.exp(1j * times)
        return np.column_stack([turned.real, turned.imag, z])

    return place


def _inertial(model: Model, marked: Marked, axes: str, place: Placing) -> FigureData:
    trajectory = marked.path
    home, positions = model.body(model.home), place(trajectory.times, trajectory.states)
    reach = np.abs(positions).max()
    if isinstance(model, CR3BP) and model.length_km is None:
        scale, unit = 1.0, ""
    else:
        km = model.length_km if isinstance(model, CR3BP) and model.length_km else model.units.length_km
        scale, unit = (km / AU_KM, "AU") if reach * km > 0.2 * AU_KM else (km / 1000, "1000 km")

    def scaled(times: Floats, states: Floats) -> Floats:
        return scale * place(times, states)

    items: list[Series | Disc] = [*_paths(marked, scaled)]
    planar = np.abs(positions[:, 2]).max() < 1e-9 * reach
    times = np.linspace(trajectory.times[0], trajectory.times[-1], 1500)
    for other in model.all_bodies:
        path = scaled(times, model.body_states(other.name, times))
        if other.name != home.name and np.abs(path).max() < _NEARBY * scale * reach:
            items.append(Series(path, other.name.title(), "faint", color="gray"))
    items.append(Disc(np.zeros(3), scale * (home.radius or 0), home.name.title()))
    caption = f"The trajectory about {home.name.title()}, on {axes}."
    return FigureData(caption, projections(items, unit, ("xy",) if planar else ("xy", "xz", "yz")))


def _system(answer: Solution) -> CR3BP | None:
    """The named system of the libration orbit that was asked for, if there is one."""
    try:
        mission = answer._mission
    except InputError:
        return None
    tables = [mission.get(name) for name in ("destination", "orbit", "origin")]
    return next((SYSTEMS[t["system"]] for t in tables if isinstance(t, dict) and t.get("system") in SYSTEMS), None)
