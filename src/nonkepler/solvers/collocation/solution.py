"""What the optimal control solver returns, in the units of the problem."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.solvers.collocation.mesh import Curves
from nonkepler.solvers.collocation.problem import Guess


@dataclass(frozen=True, eq=False)
class ControlArc:
    """Samples of a phase from one jump of the control to the next, with both ends included.

    Attributes
    ----------
    times : ndarray, shape (n,)
        The sample times, in rising order.
    states : ndarray, shape (n, nx)
        The state at each.
    controls : ndarray, shape (n, nu)
        A cubic spline through these rows is the control itself.
    """

    times: Floats
    states: Floats
    controls: Floats


@dataclass(frozen=True, eq=False)
class PhaseSolution:
    """One phase of a solved optimal control problem, whose `state` and `control` can be read at any time.

    Attributes
    ----------
    t0, t1 : float
        The initial and final times.
    """

    _curves: Curves = field(repr=False)
    t0: float
    t1: float

    @property
    def jumps(self) -> Floats:
        """The times between t0 and t1 at which the control may jump. It has two continuous derivatives elsewhere."""
        return read_only(self._curves.breaks[1:-1].copy())

    @property
    def mesh(self) -> Floats:
        """The ends of the collocation intervals."""
        return read_only(self._curves.mesh)

    def state(self, t: ArrayLike) -> Floats:
        """The state, along a new last axis."""
        times = self._within(t)
        values = self._curves.state(times.ravel())
        return read_only(values.reshape(*times.shape, values.shape[1]))

    def control(self, t: ArrayLike, *, side: str = "after") -> Floats:
        """The control, along a new last axis. At a jump it is the value on that `side`: "before" or "after"."""
        times = self._within(t)
        before = checks.choice("side", side, ("before", "after")) == "before"
        index = np.searchsorted(self.jumps, times.ravel(), side="left" if before else "right")
        values = self._curves.control(times.ravel(), index)
        return read_only(values.reshape(*times.shape, values.shape[1]))

    def sample(self, *, per_interval: int = 16) -> tuple[ControlArc, ...]:
        """Samples of each arc between jumps, at the mesh points and evenly between them."""
        where = np.linspace(0, 1, checks.whole("per_interval", per_interval, at_least=3), endpoint=False)
        curves, result = self._curves, []
        for i, (a, b) in enumerate(pairwise(curves.breaks)):
            times = np.append(a + (b - a) * curves.arcs[i].inside(where), b)
            controls = curves.control(times, np.full(len(times), i))
            result.append(ControlArc(read_only(times), self.state(times), read_only(controls)))
        return tuple(result)

    def as_guess(self) -> Guess:
        """This solution as the start of a neighboring problem."""
        return Guess(*map(np.concatenate, zip(*((a.times, a.states, a.controls) for a in self.sample()), strict=True)))

    def _within(self, t: ArrayLike) -> Floats:
        times = checks.array("t", t)
        rounding = 8 * np.spacing(max(abs(self.t0), abs(self.t1)))
        outside = times[(times < self.t0 - rounding) | (times > self.t1 + rounding)]
        if outside.size:
            raise InputError(f"t = {outside[0]} is outside the phase; give times from {self.t0} to {self.t1}")
        return times


@dataclass(frozen=True, eq=False)
class ControlSolution:
    """A local optimum of an optimal control problem, in the problem's units.

    Attributes
    ----------
    cost : float
        The end cost plus the integrals of the running costs.
    parameters : ndarray
        The static parameters.
    phases : tuple of PhaseSolution
    error, path_violation : float
        The largest error of the dynamics and violation of a path constraint in any interval, relative to the scales.
    iterations, meshes : int
        The number of IPOPT iterations in all, and of meshes that were solved.
    settled : bool
        False where the switching times could be optimized only with damping. Such a solution meets every constraint
        and tolerance, but moving its switches would lower the cost a little.
    """

    cost: float
    parameters: Floats
    phases: tuple[PhaseSolution, ...]
    error: float
    path_violation: float
    iterations: int
    meshes: int
    settled: bool
