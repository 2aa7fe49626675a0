"""The unpowered flybys along a trajectory, for a report's timeline."""

from collections.abc import Iterator

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.model import Model
from nonkepler.report.timeline import TimelinePass

_NEAR = 35.0  # in radii of the body; for the Moon, about its sphere of influence
_CLEAR = 1e-3  # of a pass's own time scale: one that is nearer to a burn or an end is that event


def close_passes(model: Model, trajectory: Trajectory) -> list[TimelinePass]:
    """Each closest approach to a body other than the central one, before the final orbit, in order of time."""
    bodies = [one.name for one in model.all_bodies[1:] if one.radius is not None]
    return sorted(one for body in bodies for one in _passes_by(body, model, trajectory))


def _passes_by(body: str, model: Model, trajectory: Trajectory) -> Iterator[TimelinePass]:
    from scipy.optimize import brentq

    def relative(t: Floats | float) -> tuple[Floats, Floats]:
        apart = trajectory.state_at(t) - model.body_states(body, t)
        return apart[..., :3], apart[..., 3:]

    radius = model.radius(body)
    for arc in trajectory.arcs:
        if arc.label == "orbit":
            break
        times = arc.times[:-1]  # a state at the arc's end would be that after its burn
        r, v = relative(times)
        rates, near = np.vecdot(r, v), np.linalg.norm(r, axis=1) < _NEAR * radius
        for row in np.flatnonzero((rates[:-1] < 0) & (rates[1:] >= 0) & near[1:]):
            t = brentq(lambda t: float(np.vecdot(*relative(t))), times[row], times[row + 1])
            distance, speed = (float(np.linalg.norm(part)) for part in relative(t))
            if min(t - arc.times[0], arc.times[-1] - t) > _CLEAR * distance / speed:
                yield TimelinePass(t, body.title(), (distance - radius) * model.units.length_km)
