"""Motion near a collinear point from the amplitudes of Li 2009, eq. (3), flown in the full equations."""

from itertools import product

import numpy as np
from pydantic import Field

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics.sampling import coast
from nonkepler.libration.linear import LinearMotion
from nonkepler.missions.schema.base import Duration, Header
from nonkepler.missions.schema.orbit import Point, SystemKeys
from nonkepler.missions.solution import Answer, Context
from nonkepler.report.figures import Disc, FigureData, Panel, Series, curve, joined, projections


class Mission(SystemKeys, Header):
    point: Point
    amplitudes_km: list[float] = Field(min_length=6, max_length=6)
    duration_days: Duration


def solve(mission: Mission, context: Context) -> Answer:
    model, linear = mission.cr3bp, LinearMotion(mission.cr3bp, mission.point)
    amplitudes = np.array(mission.amplitudes_km) / mission.km(linear.gamma)
    start, period = linear.state(amplitudes), 2 * np.pi / linear.rates[1]
    kind, flown_kind = linear.classify(start), linear.classify_by_flight(start)
    leg = coast(model, start, (0, mission.time(mission.duration_days)), label=kind, piece=period / 2)
    early = leg.times <= 3 * period  # later than this the two have long parted, and the linear one overflows
    error_km = mission.km(
        np.linalg.norm((leg.states[early] - linear.state(amplitudes, leg.times[early]))[:, :3], axis=1)
    )
    summary = {
        "delta_v_m_s": 0.0,
        "flight_time_days": mission.duration_days,
        "linear_class": kind,
        "flown_class": flown_kind,
        "gamma": linear.gamma,
        "c2": linear.c2,
        **dict(zip(("saddle_exponent", "planar_frequency", "vertical_frequency"), linear.rates, strict=True)),
        **dict(zip(("epsilon1", "epsilon2"), linear.slopes, strict=True)),
        "jacobi": model.jacobi(start),
    }

    def local_km(states: Floats) -> Floats:
        result: Floats = mission.km(states - linear.equilibrium)[:, :3]
        return result

    center = Disc((0, 0, 0), 0, mission.point)
    portrait = [
        Series(joined([local_km(path) for path in paths]), name, "dashed" if "transit" in name else "line")
        for name, paths in _portrait(linear, amplitudes).items()
    ]
    both = [Series(local_km(leg.states[early]), "full equations")]
    both.append(Series(local_km(linear.state(amplitudes, leg.times[early])), "eq. (3)", "dashed"))
    growth = Panel(
        ("time (days)", "difference in position (km)"),
        [curve(mission.days(leg.times[early])[1:], error_km[1:])],
        log="y",
    )
    figures = [
        FigureData(
            "The classes of motion that share this center orbit.", projections([*portrait, center], "km", ("xyz", "xy"))
        ),
        FigureData("This motion, linear and flown.", [*projections([*both, center], "km", ("xy",)), growth]),
    ]
    return Answer(model.record, Trajectory((leg,)), summary, figures)


def _portrait(linear: LinearMotion, amplitudes: Floats) -> dict[str, list[Floats]]:
    """For each class, the linear solutions with these center amplitudes, until they are well clear of the point."""
    saddle = 1.5 * (float(np.abs(amplitudes[2:]).max()) or float(np.abs(amplitudes).max()) or 1e-3)
    paths: dict[str, list[Floats]] = {}
    for a1, a2 in product((0, saddle, -saddle), repeat=2):
        own = np.append([a1, a2], amplitudes[2:])
        # It is drawn until its saddle part has tripled, or for a revolution where it has none.
        span = [np.log(3) / linear.rates[0] if a else 2 * np.pi / linear.rates[1] for a in (a2, a1)]
        paths.setdefault(linear.classify(linear.state(own)), []).append(
            linear.state(own, np.linspace(-span[0], span[1], 300))
        )
    return paths
