"""Lissajous orbits: a second-order guess, made continuous by two-level correction."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP, length
from nonkepler.dynamics.events import Plane
from nonkepler.dynamics.sampling import coast_through
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.linear import LinearMotion
from nonkepler.libration.tori.lissajous import lissajous_torus
from nonkepler.solvers.two_level import Constraint, PatchPoints, two_level

_POINTS_PER_REVOLUTION = 6
_SURE_SIZE = 0.15  # in units of gamma: up to here the guess converges at once
_AMPLITUDE_TOL = 1e-7
_LONGEST_ARC = 20  # in revolutions: a longer orbit is read off its invariant torus


@dataclass(frozen=True, eq=False)
class Lissajous(PatchPoints, Solution):
    """An arc of a Lissajous orbit, held as patch points.

    Attributes
    ----------
    times, states : ndarray, shape (n,) and (n, 6)
        The patch points, in the units of the model.
    point : str
        The libration point that it is about.
    ay, az : float
        Its largest |y| and |z|, in the model's unit.
    """

    model: CR3BP = field(repr=False)
    point: str
    ay: float
    az: float

    @cached_property
    def trajectory(self) -> Trajectory:
        period = self.times[-1] / self._mission["revolutions"]
        return Trajectory(
            (coast_through(self.model, self.times, self.states, label="Lissajous orbit", piece=0.55 * period),)
        )


def lissajous(
    model: CR3BP,
    point: str,
    *,
    ay: float | None = None,
    az: float | None = None,
    ay_km: float | None = None,
    az_km: float | None = None,
    phase_xy: float = 0.0,
    phase_z: float = 0.0,
    revolutions: float = 10,
) -> Lissajous:
    """Compute a Lissajous orbit about a collinear libration point from its two amplitudes.

    Up to 20 revolutions come from a second-order guess and two-level correction. A longer orbit is read off its
    invariant torus.

    Parameters
    ----------
    model : CR3BP
        The system.
    point : {"L1", "L2", "L3"}
        The libration point.
    ay, az, ay_km, az_km : float
        The largest |y| and |z|, each in the model's unit or in km.
    phase_xy, phase_z : float, optional
        The phases of the linear solution at t = 0, as fractions of a cycle. At `phase_xy` = 0 the orbit crosses the xz
        plane on the side away from the smaller body, and at `phase_z` = 0 it is at its highest.
    revolutions : float, optional
        The length in periods of the linear motion in the plane. The correction moves the end time a little.

    Returns
    -------
    Lissajous

    Raises
    ------
    ConvergenceError
        If no orbit with these amplitudes is found.

    Examples
    --------
    >>> orbit = nk.lissajous(nk.SUN_EARTH, "L2", ay_km=340_000, az_km=100_000, revolutions=3)
    >>> round(orbit.az * nk.SUN_EARTH.length_km)
    100000
    """
    linear = LinearMotion(model, point)
    wanted = np.array([length(model, "ay", ay, ay_km), length(model, "az", az, az_km)])
    turns = checks.number("revolutions", revolutions, above=0.999, at_most=10_000)
    angles = math.tau * np.array([checks.number("phase_xy", phase_xy), checks.number("phase_z", phase_z)])
    angles[0] += math.pi * (linear.point != "L2")
    times = np.linspace(0, turns * math.tau / linear.rates[1], math.ceil(turns * _POINTS_PER_REVOLUTION) + 1)

    sizes = dict(zip(("ay_km", "az_km"), wanted * model.length_km, strict=True)) if model.length_km else {}
    phases = {"phase_xy": phase_xy, "phase_z": phase_z}
    request = requests.given(
        kind="lissajous", **requests.system_keys(model), point=linear.point, **sizes, **phases, revolutions=turns
    )

    no_torus = ""
    if turns > _LONGEST_ARC:
        try:
            torus, angle, phase = lissajous_torus(linear, wanted, angles, times, partial(_amplitudes, model, times))
            patches = two_level(model, times, torus.at(angle, phase + times / torus.period), fixed_times=[0])
            ay, az = _amplitudes(model, patches.times, patches.states).tolist()
            return Lissajous(**vars(patches), model=model, point=linear.point, ay=ay, az=az, _request=request)
        except ConvergenceError:
            # Near a resonance there is no torus, but there may still be an arc of this length.
            no_torus = "no invariant torus has these amplitudes, and "

    # The guess is sure only when small, so the orbit grows to its size in steps.
    aim = wanted * min(1, _SURE_SIZE * linear.gamma / wanted.max())
    try:
        patches = _correct(linear, times, _second_order(linear, aim, angles, times), angles)
    except ConvergenceError as error:
        cause = str(error).partition("; ")[0]
        raise ConvergenceError(f"{cause}; give fewer revolutions or smaller amplitudes", error.last) from None
    growth = 1.25
    for _ in range(200):
        found = _amplitudes(model, patches.times, patches.states)
        if np.abs(found - wanted).max() <= _AMPLITUDE_TOL * wanted.max():
            return Lissajous(
                **vars(patches),
                model=model,
                point=linear.point,
                ay=found[0].item(),
                az=found[1].item(),
                _request=request,
            )
        in_plane, across = np.clip(wanted / found, 1 / growth, growth)
        scaled = linear.equilibrium + (patches.states - linear.equilibrium) * np.tile([in_plane, in_plane, across], 2)
        try:
            patches = _correct(linear, patches.times, scaled, angles)
        except ConvergenceError:
            growth = math.sqrt(growth)
            if growth < 1.002:
                break
    unit, scale = (" km", model.length_km) if model.length_km else ("", 1)
    raise ConvergenceError(
        f"{no_torus}no Lissajous orbit was found beyond ay = {found[0] * scale:.6g}{unit} and "
        f"az = {found[1] * scale:.6g}{unit}; give smaller amplitudes or fewer revolutions",
        patches,
    )


def _second_order(linear: LinearMotion, amplitudes: Floats, angles: Floats, times: Floats) -> Floats:
    """The linear motion, plus its response to the potential's cubic term at each sum and difference of frequencies."""
    c2, c3 = linear.c2, linear.legendre(3)
    halves = amplitudes / linear.gamma * np.exp(1j * angles) / 2
    modes = [
        (linear.rates[1], halves[0] * np.array([1 / linear.slopes[1], 1j, 0])),
        (linear.rates[2], halves[1] * np.array([0, 0, 1])),
    ]
    modes += [(-rate, shape.conj()) for rate, shape in modes]
    responses = []
    for (one, a), (other, b) in product(modes, repeat=2):
        w = one + other
        force = 1.5 * c3 * np.array([3 * a[0] * b[0] - a @ b, -2 * a[0] * b[1], -2 * a[0] * b[2]])
        matrix = np.array([[-1 - 2 * c2, -2j * w, 0], [2j * w, c2 - 1, 0], [0, 0, c2]]) - w * w * np.eye(3)
        responses.append((w, np.linalg.solve(matrix, force)))
    local = sum(np.outer(np.exp(1j * w * times), np.append(shape, 1j * w * shape)) for w, shape in modes + responses)
    states: Floats = linear.equilibrium + linear.gamma * np.real(local)
    return states


def _correct(linear: LinearMotion, times: Floats, states: Floats, angles: Floats) -> PatchPoints:
    # At a phase angle p, the pair of amplitudes (A3, A4) or (A5, A6) points along (cos p, -sin p).
    to_amplitudes = np.linalg.inv(linear._basis) / linear.gamma
    rows = np.sin(angles)[:, None] * to_amplitudes[2::2] + np.cos(angles)[:, None] * to_amplitudes[3::2]

    def ends(state: Floats, saddle: int, others: Floats) -> Constraint:
        """Left free, the start would come in along the stable manifold and the end leave along the unstable one."""
        a3, a4, a5, a6 = linear.amplitudes(state)[2:]
        sizes = linear.gamma * np.array([linear.slopes[1] * math.hypot(a3, a4), math.hypot(a5, a6)])
        centered = _second_order(linear, sizes, -np.arctan2([a4, a6], [a3, a5]), np.zeros(1))[0]
        matrix = np.vstack([to_amplitudes[saddle], others])
        wanted = np.append(linear.amplitudes(centered)[saddle], np.zeros(len(others)))
        partials = np.column_stack([matrix, np.zeros(len(matrix))])
        return lambda t, own: (matrix @ (own - linear.equilibrium) - wanted, partials)

    return two_level(
        linear.model,
        times,
        states,
        fixed_times=[0],
        start=ends(states[0], 1, rows),
        end=ends(states[-1], 0, rows[:0]),
        position_tol=1e-14 + 1e-13 * linear.gamma,
        velocity_tol=1e-13 + 1e-12 * linear.gamma,
        max_iterations=20,
    )


def _amplitudes(model: CR3BP, times: Floats, states: Floats) -> Floats:
    spans = np.column_stack([times[:-1], times[1:]])
    turns = model.propagate_many(states[:-1], spans, events=[Plane(axis, count=None) for axis in ("vy", "vz")])
    largest: Floats = np.abs(np.vstack([turns.hits.states, states])[:, 1:3]).max(axis=0)
    return largest
