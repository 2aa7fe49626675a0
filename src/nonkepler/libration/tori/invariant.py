"""An invariant torus, and what follows from its invariant curve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.columns import Columns
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import InputError
from nonkepler.core.trajectory import Trajectory
from nonkepler.dynamics import requests
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.events import AXES, Plane
from nonkepler.dynamics.sampling import coast_through
from nonkepler.dynamics.solution import Solution
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.tori import fourier
from nonkepler.libration.tori.stability import NormalMode, normal_modes

REVOLUTIONS = 10.0  # of the trajectory that stands for a torus
_LEAST_MULTIPLIER = 1.01
_SIDE_PROBES = np.arange(8) / 8


@dataclass(frozen=True, eq=False)
class Torus(Solution):
    """A two-dimensional invariant torus of the CR3BP: the surface that a quasi-periodic orbit fills.

    Its `trajectory`, which `export`, `verify` and `save` take, is ten periods from angle 0.

    Attributes
    ----------
    orbit
        The periodic orbit that the torus surrounds.
    curve
        The invariant curve beside the orbit's phase 0, as states of shape (points, 6) at evenly spaced angles.
    period
        The stroboscopic time, in the model's unit. Flown for this long, the curve returns to itself.
    rotation
        The angle in radians by which the curve turns in one period: `at(angle)` arrives at `at(angle + rotation)`.
    invariance_error
        The largest miss of that condition at the angles midway between the curve's points, in the model's units.
    hold
        What the torus shares with its orbit: "jacobi" or "period".
    mode
        Which of the orbit's center modes the torus grows from.
    """

    orbit: PeriodicOrbit = field(repr=False)
    curve: Floats = field(repr=False)
    period: float
    rotation: float
    invariance_error: float
    hold: str | None = None
    mode: int = 0

    @property
    def model(self) -> CR3BP:
        return self.orbit.model

    @property
    def points(self) -> int:
        """The number of points on the invariant curve."""
        return len(self.curve)

    @property
    def period_days(self) -> float:
        return self.period * self.model.units.time_s / DAY_S

    @property
    def frequencies(self) -> tuple[float, float]:
        """The rates along the orbit and around it, in radians per unit of the model's time.

        The second is `rotation / period`. Any sum of whole multiples of the two is a frequency of the motion too.
        """
        return math.tau / self.period, self.rotation / self.period

    @cached_property
    def jacobi(self) -> float:
        """The Jacobi constant, without the term mu (1 - mu)."""
        return float(self.model.jacobi(self.curve).mean())

    @cached_property
    def amplitude(self) -> float:
        """The greatest distance of the invariant curve from the orbit's position at phase 0."""
        return fourier.farthest(self.curve, self.orbit.state)[0]

    @property
    def amplitude_km(self) -> float:
        return self.amplitude * self.model.units.length_km

    @cached_property
    def _extents(self) -> Floats:
        """The largest |y| and |z|, each sought over ever narrower ranges of angle."""
        extents = []
        for axis in (1, 2):
            angles, event = fourier.grid(4 * self.points), Plane(f"v{'xyz'[axis]}", count=None)
            for _ in range(5):
                starts = self.at(angles)
                hits = self.model.propagate_many(starts, (0, self.period), events=event).hits
                reach = np.abs(starts[:, axis])
                np.maximum.at(reach, hits.members, np.abs(hits.states[:, axis]))
                angles = angles[reach.argmax()] + (angles[1] - angles[0]) * np.linspace(-1, 1, 17)
            extents.append(reach.max())
        return np.array(extents)

    @property
    def ay(self) -> float:
        """The largest |y| on the torus."""
        return float(self._extents[0])

    @property
    def az(self) -> float:
        """The largest |z| on the torus."""
        return float(self._extents[1])

    @property
    def ay_km(self) -> float:
        return self.ay * self.model.units.length_km

    @property
    def az_km(self) -> float:
        return self.az * self.model.units.length_km

    def at(self, angle: ArrayLike, phase: ArrayLike = 0.0) -> Floats:
        """States on the torus.

        Parameters
        ----------
        angle
            The place on the invariant curve, in radians.
        phase
            The time flown from that place, in periods. It may be negative or very large: whole periods are applied
            as turns of the curve, so the state stays on the torus however unstable the torus is.

        Returns
        -------
        ndarray
            Of the broadcast shape of the arguments, plus (6,).
        """
        angles, phases = _broadcast(angle, phase)
        turns = np.round(phases.ravel())
        states = fourier.evaluate(self.curve, angles.ravel() + turns * self.rotation)
        if (rest := phases.ravel() - turns).any():
            states = self.model.propagate_many(states, np.outer(rest, [0, self.period])).final_states
        return read_only(states.reshape(*angles.shape, 6))

    @cached_property
    def trajectory(self) -> Trajectory:
        return self._flight(0.0, 0.0, REVOLUTIONS)

    def _flight(self, angle: float, phase: float, revolutions: float) -> Trajectory:
        turns = np.linspace(0, revolutions, math.ceil(3 * revolutions) + 1)
        times, states = turns * self.period, self.at(angle, phase + turns)
        return Trajectory(
            (coast_through(self.model, times, states, label="quasi-periodic orbit", piece=0.55 * self.period),)
        )

    @property
    def summary(self) -> dict[str, Any]:
        return super().summary | {"torus": self._figures}

    @property
    def _figures(self) -> dict[str, Any]:
        keys = (
            "amplitude_km",
            "period_days",
            "jacobi",
            "ay_km",
            "az_km",
            "stability_index",
            "points",
            "invariance_error",
        )
        return {"rotation_rad": self.rotation, **{key: getattr(self, key) for key in keys}}

    @property
    def _keys(self) -> dict[str, Any]:
        """The torus as a mission names it about its orbit: by the value that was asked, or else by its amplitude."""
        return requests.given(hold=self.hold, mode=self.mode, **(self._request or {"amplitude_km": self.amplitude_km}))

    @property
    def _mission(self) -> Mapping[str, Any]:
        return {"kind": "torus", "orbit": self.orbit._keys, **self._keys}

    @property
    def _tables(self) -> Mapping[str, Columns]:
        return self._evidence

    @property
    def _evidence(self) -> Mapping[str, Columns]:
        """The tables from which the audit proves the torus, in the CR3BP's units."""
        curve = {"angle_rad": fourier.grid(self.points), **dict(zip(AXES, self.curve.T, strict=True))}
        return {"invariant_curve": curve, **self.orbit._evidence}

    @cached_property
    def _modes(self) -> tuple[NormalMode, NormalMode]:
        return normal_modes(self.model, self.curve, self.period, self.rotation)

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """The two Floquet multipliers normal to the torus over one period, the larger first. The other four are 1.

        They are real and reciprocal on an unstable torus, and on the unit circle on a stable one. There their angle
        is defined only up to a multiple of `rotation`.
        """
        return read_only(np.array([mode.multiplier for mode in self._modes]))

    @property
    def stability_index(self) -> float:
        """(|lambda| + 1/|lambda|) / 2 for the larger multiplier: 1 on a stable torus."""
        largest = abs(self._modes[0].multiplier)
        return (largest + 1 / largest) / 2

    def direction(self, kind: str, angle: ArrayLike, phase: ArrayLike = 0.0) -> Floats:
        """The direction of the "stable" or "unstable" manifold at the states `at(angle, phase)`.

        Its position has length 1 and leans toward the smaller body, on average over the torus. Raises InputError if
        the torus is stable.
        """
        sign = 1 if checks.choice("kind", kind, ("stable", "unstable")) == "unstable" else -1
        angles, phases = _broadcast(angle, phase)
        moved = self._carried(sign, angles.ravel(), phases.ravel()) * self._leans[sign]
        return read_only(moved.reshape(*angles.shape, 6))

    @cached_property
    def _leans(self) -> dict[int, float]:
        angles = 3 * fourier.grid(len(_SIDE_PROBES))
        room = 1 - self.model.mu - self.at(angles, _SIDE_PROBES)[:, 0].mean()
        return {s: math.copysign(1, room * self._carried(s, angles, _SIDE_PROBES)[:, 0].sum()) for s in (1, -1)}

    def _carried(self, sign: int, angles: Floats, phases: Floats) -> Floats:
        """The eigenfunction, flown from the invariant curve the way of `sign`, in which its errors shrink."""
        largest = self._modes[0].multiplier
        if abs(largest) < _LEAST_MULTIPLIER or largest.imag:
            fault = "is stable" if abs(largest) < _LEAST_MULTIPLIER else "has a manifold with only one side"
            raise InputError(
                f"the torus {fault}: its largest multiplier is {largest:.6g}; give a torus with a real multiplier "
                "beyond 1"
            )
        turns = sign * np.floor(sign * phases)
        start = angles + turns * self.rotation
        spans = np.outer(phases - turns, [0, self.period])
        stms = self.model.propagate_many(fourier.evaluate(self.curve, start), spans, stm=True).stms
        assert stms is not None
        moved = (stms @ fourier.evaluate(self._modes[sign < 0].directions.real, start)[..., None])[..., 0]
        flips = np.where(turns % 2, math.copysign(1, largest.real), 1)
        result: Floats = moved * (flips / np.linalg.norm(moved[:, :3], axis=1))[:, None]
        return result


def _broadcast(angle: ArrayLike, phase: ArrayLike) -> tuple[Floats, Floats]:
    angles, phases = checks.array("angle", angle), checks.array("phase", phase)
    try:
        first, second = np.broadcast_arrays(angles, phases)
    except ValueError:
        shapes = f"{angles.shape} and {phases.shape}"
        raise InputError(f"angle and phase have the shapes {shapes}; give shapes that broadcast together") from None
    return first, second
