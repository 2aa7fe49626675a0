"""Li 2009, section 2.6: the approximate manifold stays by its orbit, has two families, and outdoes the CR3BP's."""

from typing import Any

import numpy as np

from nonkepler.core.errors import ConvergenceError
from nonkepler.dynamics.events import Apsis
from nonkepler.libration.approach import closest_approach
from nonkepler.libration.quasi_manifolds import quasi_manifold
from nonkepler.missions.kinds.quasi_manifold import Mission
from nonkepler.missions.solution import Answer, Context
from nonkepler.papers.evidence import Evidence


def gather(mission: Mission, solution: Answer, context: Context) -> Evidence:
    orbit, keys = mission.quasi_orbit(), mission.orbit
    epochs = orbit.epoch_at(mission.phase + mission.revolution + np.arange(24) / 24)
    options: dict[str, Any] = {"offset_km": mission.offset_km}
    stop = Apsis(mission.target, direction=1, within=mission.within_km)
    tube = quasi_manifold(orbit, "stable", arcs=epochs, duration_days=mission.duration_days, events=stop, **options)
    strays = []
    for start, epoch in zip(tube.starts, tube.epochs, strict=True):
        times = epoch + np.linspace(0, orbit.period_s, 50)
        onward = orbit.model.propagate(start, times[[0, -1]], times=times).states
        strays.append(np.linalg.norm((onward - orbit.at(times))[:, :3], axis=1))
    stray = np.array(strays)
    ends = orbit.frame.from_j2000(tube.flights.final_times, tube.flights.final_states, center=orbit.model.members[0])
    sunward = ends[:, 0] < orbit.orbit.model.libration_point(str(keys.point))[0]

    options |= {"duration": keys.time(mission.duration_days), "within": mission.within_km / keys.km(1)}
    ideal = closest_approach(orbit.orbit, "stable", "secondary", **options).closest
    if ideal is None:
        raise ConvergenceError("the three-body manifold has no periapsis in the time flown")
    values = {
        "largest_stray_km": stray.max(),
        "final_stray_km": stray[:, -1].max(),
        "share_in_own_family": (sunward == (tube.sides < 0)).mean(),
        "cr3bp_closest_km": keys.km(ideal.distance),
    }
    remark = (
        f"Flown forward for a revolution from {mission.offset_km:g} km off the orbit, the stable arcs end within "
        f"{stray[:, -1].max():.2f} km of it. The three-body manifold comes no closer to the Earth's center than "
        f"{keys.km(ideal.distance):,.0f} km."
    )
    return Evidence(values, remarks=[remark])
