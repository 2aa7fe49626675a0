"""Figures of a low-energy transfer, of the section that it was designed on, and of its alternatives."""

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.systems import EARTH_MOON, SUN_EARTH
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.report.figures import FigureData, Panel, Series, joined
from nonkepler.report.libration import views
from nonkepler.transfers.low_energy.alternatives import ManifoldChain
from nonkepler.transfers.low_energy.patch import SECTION, SOLAR_LENGTH, to_sun_earth, turn
from nonkepler.transfers.low_energy.solve import LowEnergyTransfer
from nonkepler.transfers.low_energy.units import LENGTH_KM, SPEED_M_S

_NEAR_THE_MOON = 0.45
_MOST_DRAWN = 8


def low_energy_figures(
    transfer: LowEnergyTransfer, trajectory: Trajectory, direct: LowEnergyTransfer | None, chain: ManifoldChain | None
) -> list[FigureData]:
    assert transfer.bicircular is not None
    rough, (flight, *orbit) = transfer.bicircular.trajectory.arcs[0], trajectory.arcs
    angles = np.append(turn(120), 0)
    moon = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) / SOLAR_LENGTH + [1 - SUN_EARTH.mu, 0, 0]
    far = [Series(moon, "the Moon's orbit", "dashed", color="gray")]
    if others := [_seen(other, other.trajectory.arcs[0], SUN_EARTH) for other in transfer.others[:_MOST_DRAWN]]:
        far.append(Series(joined(others), "others found", "faint", color="gray"))
    far.append(Series(_seen(transfer.bicircular, rough, SUN_EARTH), "bicircular", "dashed", color=1))
    far.append(Series(_seen(transfer, flight, SUN_EARTH), "transfer", color=0))
    near = [Series(_approach(_seen(transfer.bicircular, rough, EARTH_MOON)), "bicircular", "dashed", color=1)]
    near.append(Series(_approach(_seen(transfer, flight, EARTH_MOON)), "transfer", color=0))
    near += [Series(_seen(transfer, leg, EARTH_MOON), "orbit", color=2) for leg in orbit]
    return [
        views(SUN_EARTH, "The whole transfer, with the Sun to the left.", far),
        views(EARTH_MOON, "The approach, with the Earth to the left.", near),
        FigureData(
            f"Left: the section, {SECTION * LENGTH_KM:,.0f} km from the barycenter. Where the two sets of orbits "
            "overlap, they join with no burn. Right: what each route costs.",
            [_section(transfer, chain), _trade(transfer, direct, chain)],
        ),
    ]


def _seen(transfer: LowEnergyTransfer, leg: Leg, system: CR3BP) -> Floats:
    """In either system's rotating frame."""
    if not isinstance(transfer.model, Bicircular):
        return pulsating_frame(system).from_j2000(leg.times, leg.states, center="EARTH")
    return leg.states if system == EARTH_MOON else to_sun_earth(leg.states, transfer.model.sun_angle(leg.times))


def _approach(states: Floats) -> Floats:
    """The last stretch that stays near the Moon."""
    away = np.linalg.norm(states[:-2, :3] - states[-1, :3], axis=1) > _NEAR_THE_MOON
    return states[np.flatnonzero(away)[-1] if away.any() else 0 :]


def _section(transfer: LowEnergyTransfer, chain: ManifoldChain | None) -> Panel:
    assert transfer.patch is not None
    solar, lunar = (crossings.speeds * SPEED_M_S for crossings in transfer._section)
    items = [Series(solar, "Sun-Earth non-transit", "dots", color="gray")]
    items.append(Series(lunar, "Earth-Moon transit", "dots", color=0))
    if chain:
        names = "Sun-Earth unstable manifold", "Earth-Moon stable manifold"
        items += [Series(chain.curves[k] * SPEED_M_S, names[k], "dots", color=k + 1) for k in (0, 1)]
    items.append(Series([transfer.patch.speeds_m_s], "the patch", "marker", color=6))
    low, high = np.percentile(lunar, [2, 98], axis=0)
    limits = list(zip(low - 150, high + 150, strict=True))
    return Panel(("radial speed (m/s)", "transverse speed (m/s)"), items, limits=limits)


def _trade(transfer: LowEnergyTransfer, direct: LowEnergyTransfer | None, chain: ManifoldChain | None) -> Panel:
    groups: dict[str, list[LowEnergyTransfer | ManifoldChain | None]]
    groups = {"low-energy": [transfer, *transfer.others], "direct": [direct], "manifolds alone": [chain]}
    items = [
        Series([(one.flight_time_days, one.delta_v_m_s) for one in group if one], name, "marker")
        for name, group in groups.items()
        if group[0]
    ]
    return Panel(("flight time (days)", "delta-v (m/s)"), items)
