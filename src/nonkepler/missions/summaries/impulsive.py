"""An impulsive transfer as figures, tables and remarks."""

import numpy as np

from nonkepler.dynamics.sampling import with_all_forces
from nonkepler.missions.passes import close_passes
from nonkepler.missions.primers import showing_primer
from nonkepler.missions.solution import Answer
from nonkepler.report.figures import FigureData
from nonkepler.report.trajectory import trajectory_figure
from nonkepler.targeting.nodes import OrbitNode
from nonkepler.transfers.general.solve import ImpulsiveTransfer
from nonkepler.transfers.impulsive.ends import BodyOrbit, LibrationEnd
from nonkepler.transfers.impulsive.request import TransferRequest

_LISTED = ("delta_v_m_s", "departure_m_s", "after_departure_m_s", "burn_count", "flight_time_days", "departure")
_FAR_KM = 700_000.0  # from the Earth: beyond this, the Sun shapes a trajectory more than the Moon does


def answer(request: TransferRequest, found: ImpulsiveTransfer) -> Answer:
    rows = [one.summary for one in (found, *found.others)]
    plain = Answer(
        found.model.record,
        with_all_forces(found.model, found.trajectory),
        found.summary,
        _figures(found),
        tables={**found._tables, "solutions": {key: [row[key] for row in rows] for key in _LISTED if key in rows[0]}},
        remarks=_remarks(request, found),
        passes=close_passes(found.model, found.trajectory),
    )
    spare = len(found.burns) < request.max_burns
    advice = "A burn there gained nothing within the limits." if spare else "A higher max_burns may lower the delta-v."
    return showing_primer(plain, found.primer, found.model.units.day, advice)


def _figures(found: ImpulsiveTransfer) -> list[FigureData]:
    """In the rotating frame of each system that shapes the transfer, and on inertial axes."""
    model, trajectory = found.model, found.trajectory
    systems = ["-".join(node.orbit.model.bodies) for node in found.problem.nodes if isinstance(node, OrbitNode)]
    if not model.spin and model.all_bodies[0].name == "EARTH" and model.find_body("moon"):
        far = np.linalg.norm(trajectory.states[:, :3], axis=1).max() > _FAR_KM
        systems += ["sun-earth"] if far else [] if systems else ["earth-moon"]
    frames = ["rotating"] if model.spin else dict.fromkeys(systems)
    return [trajectory_figure(found, frame) for frame in (*frames, "inertial")]


def _remarks(request: TransferRequest, found: ImpulsiveTransfer) -> list[str]:
    model, said = found.model, []
    if found.exhausted:
        said.append(
            f"The search stopped at its effort limit, after {found.guesses} guesses, before fresh samples had "
            "confirmed this transfer as the best. A higher effort may find a better one."
        )
    said += [f"The search may have missed a better transfer, since {one}." for one in found.rejected[:1]]
    if not found.converged:
        said.append(
            "The optimizer stopped at its iteration limit. The transfer is valid, but may not be a local optimum."
        )
    if isinstance(request.destination, LibrationEnd) and request.destination.insertion == "manifold":
        days = (found.times[-1] - found.times[found._arrival]) / model.units.day
        said.append(
            f"The last burn is onto the stable manifold. The last arc coasts for {days:.0f} days, and ends "
            "with a revolution on the orbit."
        )
    if model.spin and any(isinstance(end, BodyOrbit) for end in request.ends):
        said.append("This model has no equators, so inclinations are to the plane of its two bodies.")
    return said
