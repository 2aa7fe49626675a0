"""An impulsive descent from a circular lunar orbit to a site, in the CR3BP, whose frame the Moon turns with."""

import math
from dataclasses import replace

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Impulse, Leg
from nonkepler.core.vectors import unit
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.geometry import BodyFrame
from nonkepler.targeting.nodes import StateNode
from nonkepler.targeting.parts import Burn, Free
from nonkepler.targeting.problem import TrajectoryProblem
from nonkepler.targeting.quantities import NodeStates, Require
from nonkepler.targeting.solution import optimize

_SHORTEST_COAST = 0.3  # in radians of the orbit, so that the correction cannot make it negative


def site_direction(latitude_deg: float, longitude_deg: float, later: float = 0.0) -> Floats:
    """Longitude is east of the point below the Earth. `later` gives where the Moon will have turned it by then."""
    latitude, longitude = math.radians(latitude_deg), math.pi + math.radians(longitude_deg) + later
    return np.append(math.cos(latitude) * np.array([math.cos(longitude), math.sin(longitude)]), math.sin(latitude))


def descent(
    model: CR3BP, moon: BodyFrame, start: float, arriving: Floats, site: Floats
) -> tuple[list[Leg], list[Impulse]]:
    """From a perilune, before its burn, to rest at the site: capture, a coast, half an ellipse, and one braking burn.

    The capture turns the plane to hold the site. The ellipse's perilune is on the surface.
    """
    r, v = moon.relative(arriving)
    out, radius = unit(r)[0], float(np.linalg.norm(r))
    normal, circular = unit(np.cross(r, v))[0], math.sqrt(moon.gm / radius)
    ahead, rate, axis = np.cross(normal, out), circular / radius, (radius + moon.radius) / 2

    twist = math.atan(site @ normal / (site @ ahead or 1e-300))
    angle = math.atan2(-site @ (math.cos(twist) * ahead + math.sin(twist) * normal), -site @ out)
    angle = (angle - _SHORTEST_COAST) % math.tau + _SHORTEST_COAST
    coast, fall = angle / rate, math.pi * math.sqrt(axis**3 / moon.gm)
    heading = math.cos(twist) * ahead + math.sin(twist) * normal
    captured = moon.model_states(r, circular * heading)
    above = model.propagate(captured, (0, coast)).final_state
    onward = unit(moon.relative(above)[1])[0]
    falling = above + np.append(np.zeros(3), circular * (math.sqrt(moon.radius / axis) - 1) * onward)
    landing = moon.model_states(moon.radius * site, -circular * radius / math.sqrt(moon.radius * axis) * onward)
    at_rest = np.append(landing[:3], np.zeros(3))
    nodes = [
        StateNode("capture", 0, guess=[arriving, captured], burn=Burn("vn"), fixed=True, body="moon"),
        StateNode("lowering", Free(coast), guess=[above, falling], burn=Burn("v"), body="moon"),
        StateNode("braking", Free(coast + fall), guess=[landing, at_rest], burn=Burn(), fixed=True, body="moon"),
    ]
    constraints = [
        Require("c3_km2_s2", at="capture", equals=-((circular * moon.speed_m_s / 1000) ** 2)),
        Require(_climb_rate, at="braking", equals=0),
    ]
    found = optimize([TrajectoryProblem(model, nodes, constraints=constraints)], 0)[0]
    if found.failure:
        cause = f"no descent from the lunar orbit reaches the site, as {found.failure}"
        raise ConvergenceError(f"{cause}; try another orbit altitude", found)
    flown = replace(found, times=found.times + start).trajectory
    legs = [replace(leg, label=label) for leg, label in zip(flown.arcs, ("lunar orbit", "descent"), strict=True)]
    return legs, list(flown.impulses)


def _climb_rate(at: NodeStates) -> Floats:
    r, v = at.relative()
    return np.asarray(np.vecdot(unit(r)[0], v))
