"""The polynomial rendezvous of Zeng 2016, with its degrees raised until it flies."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from nonkepler.core import checks, progress
from nonkepler.core.checks import Floats
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.trajectory import Leg, Trajectory
from nonkepler.shapes.polynomial import PolynomialShape
from nonkepler.transfers.rendezvous.coefficients import (
    CoefficientFit,
    CoefficientProblem,
    coefficient_problem,
    gentlest,
    optimize,
)
from nonkepler.transfers.rendezvous.problem import Rendezvous, RendezvousProblem, above_surface, failure, require_reach

MAX_DEGREE = 300
MAX_NODES = 5000
GUESSES = ("cubic", "tanh")
_MARGIN = 1e-4  # by which the nodes stay under the cap
_WITHIN_REACH = 1.3  # a least peak above this many caps is past what a higher degree can flatten


def tanh_guess(problem: RendezvousProblem, t: Floats, width: float) -> tuple[Floats, Floats]:
    """The radius and the angle of eq. 15."""
    share = (1 + np.tanh((t - problem.duration / 2) / width)) / 2
    return problem.r0 + (problem.rf - problem.r0) * share, problem.angle * share


def flown_miss(shape: PolynomialShape) -> tuple[float, float]:
    """The largest errors of position and velocity when the tangential thrust is flown open loop.

    It is flown both along the actual velocity and along the planned one, which is what a result's table holds.
    """
    from scipy.integrate import solve_ivp

    times, mu = np.union1d(shape._grid(4), [shape.duration]), shape.mu
    planned = shape.state(times) @ np.array([[1, 1j, 0, 0, 0, 0], [0, 0, 0, 1, 1j, 0]]).T

    # A flight that strays can fall toward the center, where the steps shrink without end.
    calls, budget = itertools.count(), 2000 * (10 + abs(shape.theta(shape.duration) - shape.theta(0)))

    def rates(t: float, y: np.ndarray) -> list[complex]:
        if next(calls) > budget:
            raise ConvergenceError("the flight has left its path")
        push, heading = shape._push(min(t, shape.duration))
        r, v, other_r, other_v = y.tolist()
        pull, other_pull = -mu * r / abs(r) ** 3, -mu * other_r / abs(other_r) ** 3
        return [v, pull + push * heading, other_v, other_pull + push * other_v / abs(other_v)]

    start = np.tile(planned[0], 2)
    try:
        flight = solve_ivp(rates, (0, shape.duration), start, "DOP853", times, rtol=1e-13, atol=1e-14 * np.abs(start))
    except ConvergenceError:
        return math.inf, math.inf
    if not flight.success:
        return math.inf, math.inf
    position, velocity = np.abs(flight.y.T.reshape(-1, 2, 2) - planned[:, None]).max(axis=(0, 1)).tolist()
    return position, velocity


@dataclass(frozen=True)
class _Solver:
    """A problem in canonical units, with what each solve of it shares."""

    problem: RendezvousProblem
    time: float
    cubic: PolynomialShape
    cap: float | None
    nodes: int | None

    @classmethod
    def of(cls, problem: RendezvousProblem, nodes: int | None = None) -> "_Solver":
        length, time = problem.r0, math.sqrt(problem.r0**3 / problem.mu)
        start, end = problem.ends / [length, 1, length / time, 1 / time]
        cap = problem.max_acceleration and problem.max_acceleration * time**2 / length
        return cls(problem, time, PolynomialShape.from_ends(start, end, problem.duration / time, mu=1), cap, nodes)

    def start(self, degrees: tuple[int, int], width: float | None) -> tuple[CoefficientProblem, Floats]:
        p = coefficient_problem(self.cubic, degrees, self.nodes)
        if width is None:
            return p, gentlest(p, np.zeros(sum(degrees) - 6))
        # The guess misses the ends, and a fit of high degree would swing wildly to meet them.
        low = coefficient_problem(self.cubic, (min(degrees[0], 5), min(degrees[1], 5)), 25)
        radius, theta = tanh_guess(self.problem, (low.x + 1) / 2 * self.problem.duration, width)
        return p, gentlest(p, p.adopt(low, gentlest(low, low.fit(radius / self.problem.r0, theta))))

    def meets(self, outcome: CoefficientFit) -> bool:
        return outcome.balanced and outcome.peak <= (self.cap or math.inf) * (1 + 1e-6 * (self.nodes is not None))

    def solve(self, p: CoefficientProblem, free: Floats, margin: float) -> CoefficientFit:
        """The least delta-v; or the least peak, if the cap cannot be met."""
        cap = self.cap and self.cap * (1 - margin * (self.nodes is None))
        outcome = optimize(p, free, cap)
        if self.meets(outcome) or cap is None or p.overdetermined:
            return outcome
        flattest = optimize(p, free, None, least_peak=True)
        if not self.meets(flattest):
            return flattest
        outcome = optimize(p, flattest.free, cap)
        return outcome if self.meets(outcome) else replace(flattest, settled=False)

    def excesses(self, shape: PolynomialShape) -> list[float]:
        """Where, on [-1, 1], the thrust of a canonical shape has a maximum above the cap, or near to it."""
        if self.cap is None or shape.peak_acceleration(0, shape.duration) <= self.cap:
            return []
        times = shape._grid(200)
        sizes = np.pad(shape.thrust(times), 1)
        tops = (sizes[1:-1] >= np.maximum(sizes[:-2], sizes[2:])) & (sizes[1:-1] > self.cap * (1 - _MARGIN))
        return list(2 * times[tops] / shape.duration - 1)

    def answer(
        self, p: CoefficientProblem, outcome: CoefficientFit, miss: tuple[float, float] | None = None
    ) -> Rendezvous:
        shape, end = p.shape(outcome.free, self.problem.r0, self.time), self.problem.duration
        # Rows are even in angle too, so that a spline follows the thrust round each revolution.
        grid = shape._grid(16)
        measure = 40 * sum(shape.degrees) * np.linspace(0, 1, len(grid)) + 60 * np.abs(shape.theta(grid))
        measure = np.maximum.accumulate(measure)
        times = np.interp(np.linspace(0, measure[-1], math.ceil(measure[-1]) // 2), measure, grid)
        times[-1] = end
        leg = Leg(times, shape.state(times), shape.thrust_vector(times), label="polynomial")
        position, velocity = miss or flown_miss(shape)
        delta_v, peak = float(shape.delta_v(0, end)), float(shape.peak_acceleration(0, end))
        return Rendezvous(
            self.problem,
            delta_v,
            peak,
            Trajectory((leg,)),
            shape,
            position_miss=position,
            velocity_miss=velocity,
            settled=outcome.settled,
        )


def _first_degree(problem: RendezvousProblem) -> int:
    """Theta's: enough to shape each revolution of a short transfer, and only the trend of a long one."""
    return math.ceil(min(8 + 0.8 * problem.angle, 22 + 0.1 * problem.angle))


def _raised(degree: int) -> int:
    return min(math.ceil(1.4 * degree), MAX_DEGREE)


def estimate(problem: RendezvousProblem) -> tuple[float, float]:
    """Delta-v and the peak over the cap from one solve, unflown: what a search compares. Infinite if it fails."""
    solver, degree = _Solver.of(problem), _first_degree(problem)
    p, free = solver.start((_raised(degree), degree), None)
    outcome = optimize(p, free, None, least_peak=True) if solver.cap else None
    if outcome is None or solver.meets(outcome):
        outcome = solver.solve(p, free, _MARGIN)
    shape = p.shape(outcome.free, problem.r0, solver.time) if outcome.balanced else None
    if shape is None or shape.radius(shape._grid(4)).min() < problem.surface * (1 - 1e-12):
        return math.inf, math.inf
    return float(shape.delta_v(0, problem.duration)), outcome.peak / (solver.cap or math.inf)


def _degrees(degree: int | tuple[int, int]) -> tuple[int, int]:
    pair = degree if isinstance(degree, (tuple, list)) and len(degree) == 2 else (degree, degree)
    m, n = (checks.whole("degree", value, at_least=4) for value in pair)
    if max(m, n) > MAX_DEGREE:
        raise InputError(f"degree = {degree} is too high; give at most {MAX_DEGREE}")
    return m, n


def polynomial_rendezvous(
    problem: RendezvousProblem,
    *,
    degree: int | tuple[int, int] | None = None,
    nodes: int | None = None,
    guess: str = "cubic",
    width: float | None = None,
    max_position_miss: float | None = None,
    max_velocity_miss: float | None = None,
) -> Rendezvous:
    """Solve a rendezvous for the least delta-v by tangential thrust, with polynomials in time (Zeng 2016).

    The radius and the polar angle are each a polynomial.

    Parameters
    ----------
    problem
        The rendezvous.
    degree
        The degree of both polynomials, or a pair. By default the degrees rise until the answer keeps the two misses.
    nodes
        Impose the dynamics and the thrust limit only at this many evenly spaced times, as the paper does. This needs
        `degree`.
    guess, width
        The first guess: "cubic" (eq. 16), or "tanh" (eq. 15), whose `width` is a third of the duration by default.
    max_position_miss, max_velocity_miss
        How far the spacecraft may stray from the path when its thrust is flown open loop. The defaults are a millionth
        of r0 and of the circular speed there.

    Returns
    -------
    Rendezvous

    Raises
    ------
    InputError
        If the thrust limit or the duration plainly rules out any solution.
    ConvergenceError
        If the answer misses by more, or breaks the thrust limit at any instant. Its `last` is that answer.

    Examples
    --------
    >>> import nonkepler as nk
    >>> problem = nk.RendezvousProblem(1.05, 1.5234, 9.831, 13.425, mu=1, max_acceleration=0.0199)
    >>> round(nk.polynomial_rendezvous(problem).delta_v, 2)
    0.17
    """
    require_reach(problem)
    width = problem.duration / 3 if width is None else checks.number("width", width, above=0)
    tanh = checks.choice("guess", guess, GUESSES) == "tanh"
    limits = [
        1e-6 * scale if given is None else checks.number(name, given, above=0)
        for name, given, scale in [
            ("max_position_miss", max_position_miss, problem.r0),
            ("max_velocity_miss", max_velocity_miss, math.sqrt(problem.mu / problem.r0)),
        ]
    ]
    if nodes is not None and (degree is None or not 3 <= checks.whole("nodes", nodes) <= MAX_NODES):
        raise InputError(f"nodes = {nodes} is not valid; give 3 to {MAX_NODES}, and a degree with it")
    n = _first_degree(problem)
    m, n = (_raised(n), n) if degree is None else _degrees(degree)
    solver = _Solver.of(problem, nodes)
    p, free = solver.start((m, n), width if tanh else None)
    watched: list[float] = []
    margin, flattenings, strays, miss = _MARGIN, 0, 0, None
    for _ in range(40):
        progress.report(f"Fitting polynomials of degrees {m} and {n}")
        outcome, miss = solver.solve(p, free, margin), None
        can_rise = degree is None and m < MAX_DEGREE
        if not solver.meets(outcome):
            hopeless = outcome.balanced and outcome.peak > _WITHIN_REACH * (solver.cap or math.inf)
            if not can_rise or flattenings >= (1 if hopeless or not outcome.balanced else 3):
                break
            m, n, flattenings = _raised(m), _raised(n), flattenings + 1
            free = outcome.free if outcome.balanced else free
        else:
            free = outcome.free
            excesses = [] if nodes else solver.excesses(p.shape(free))
            miss = flown_miss(p.shape(free, problem.r0, solver.time))
            strays += not miss[0] < problem.r0
            rise = can_rise and not (miss[0] <= limits[0] and miss[1] <= limits[1])
            if strays >= 3 or not (rise or excesses):
                break
            m, margin = _raised(m) if rise else m, margin if rise else 2 * margin
            watched += excesses
        lower, p = p, coefficient_problem(solver.cubic, (m, n), None, watched)
        free = p.adopt(lower, free)
    else:
        p = lower
    return _judged(solver, p, outcome, miss, limits)


def _judged(
    solver: _Solver,
    p: CoefficientProblem,
    outcome: CoefficientFit,
    miss: tuple[float, float] | None,
    limits: list[float],
) -> Rendezvous:
    problem, show, shape = solver.problem, solver.problem._show, p.shape(outcome.free) if outcome.balanced else None
    if shape is None or min(shape.radius(grid := shape._grid(16)).min(), shape.angular_rate(grid).min()) <= 0:
        raise failure(problem, "the time does not suit the angle: no polynomial obeys the dynamics", outcome.free)
    answer, cap = solver.answer(p, outcome, miss), problem.max_acceleration or math.inf
    degrees, peak = "degrees {} and {}".format(*shape.degrees), show(answer.peak_acceleration, "thrust")
    if not solver.meets(outcome):
        raise failure(problem, f"{problem._limit()}: the least peak found is {peak}, at {degrees}", answer)
    faults = []
    if answer.peak_acceleration > cap:
        faults.append(f"the cap of {show(cap, 'thrust')} holds at the nodes, but between them the thrust is {peak}")
    position, velocity = answer.position_miss or 0.0, answer.velocity_miss or 0.0
    if not (position <= limits[0] and velocity <= limits[1]):
        faults.append(
            f"its thrust, when flown, misses by {show(position, 'length')} and {show(velocity, 'speed')}, against "
            f"limits of {show(limits[0], 'length')} and {show(limits[1], 'speed')}"
        )
    if faults:
        raise failure(problem, f"at {degrees}, {', and '.join(faults)}", answer)
    return above_surface(answer)
