"""Where each family of periodic orbits starts and ends, and how one branches from another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import ConvergenceError
from nonkepler.dynamics.cr3bp import CR3BP, collinear_distance
from nonkepler.libration.linear import LinearMotion
from nonkepler.libration.multiple_shooting import ClosedShooting, jacobi_gradient
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.libration.symmetry import (
    BOTH,
    PLANAR,
    X_AXIS,
    XZ_PLANE,
    SymmetricShooting,
    Symmetry,
    arc_matrix,
    end_state,
)
from nonkepler.solvers.continuation import Curve, Node

Shooting = SymmetricShooting | ClosedShooting

_FIRST_STEP, _LONGEST_STEP = 0.005, 0.05
_PROBES = 3e-4, 3e-5, 3e-6, 3e-3, 1e-2, 3e-2
_NEARLY_FLAT = 1e-5  # a family ends this short of the one it meets, where the equations are singular
_NEARLY_TURNED = 1e-2  # the same for a reflection, as a share of the last step
_CLOSEST = 1e-4  # to a body's center, in units of the cube root of its share of the mass
_CLOSEST_START = 0.008  # of the families about the smaller body, in units of gamma
COLLIDES = "its orbits all but collide with a body's center"
_LONGEST_PERIOD = 4 * math.pi


@dataclass(frozen=True)
class Branch:
    """A family's equations and its curve of solutions. Node 0 is where it starts, and may belong to its parent.

    `phased` moves a member's phase 0 to where the family defines it, if the equations do not keep it there.
    """

    shooting: Shooting
    curve: Curve
    phased: Callable[[PeriodicOrbit], PeriodicOrbit] | None = None

    def orbit(self, position: float) -> PeriodicOrbit:
        return self.shooting.orbit(self.curve.at(position).point)

    def started(self) -> "Branch":
        """Itself, once it has a second node."""
        if not self.curve.reaches(1):
            raise ConvergenceError("the family cannot be continued from its start by any step", self.orbit(0))
        return self


@dataclass(frozen=True)
class Reflection:
    """A boundary where a family ends on one of more symmetry, or on a shorter orbit flown several times.

    Beyond such an end the curve repeats its own members in reverse, so the Jacobi constant and the period both turn.
    """

    branch: Branch

    def __call__(self, node: Node) -> float:
        if len(nodes := self.branch.curve.nodes) < 3:
            return 1.0
        now, before = self._rates(node), self._rates(nodes[-1])
        return float((now * before - _NEARLY_TURNED * before**2).max())

    def _rates(self, node: Node) -> Floats:
        state, change, period = self.branch.shooting.rates(node)
        return np.array([jacobi_gradient(self.branch.shooting.model, state) @ change, period])


def start(shooting: Shooting, first: Node, *, longest_step: float = _LONGEST_STEP, limit: int = 2000) -> Branch:
    step_limit = partial(_step_limit, first.point, longest_step)
    verdict = partial(_collision, shooting)
    clock = -1 if isinstance(shooting, SymmetricShooting) else -2
    curve = Curve(shooting.correct, [first], min(_FIRST_STEP, longest_step), clock, step_limit, None, verdict, limit)
    return Branch(shooting, curve)


def _step_limit(origin: Floats, longest: float, node: Node) -> float:
    """Steps may grow with the orbits, which for a small mass ratio far outgrow their first scale."""
    return longest * max(1.0, math.dist(node.point.tolist(), origin.tolist()))


def _collision(shooting: Shooting, node: Node) -> str | None:
    if isinstance(shooting, SymmetricShooting):
        mu, (x0, _, z0), (x1, _, z1) = shooting.model.mu, shooting.start(node.point)[:3], end_state(node)[:3].tolist()
        nearest = min(math.hypot(x1 + mu, z1), math.hypot(x1 - 1 + mu, z1) / mu ** (1 / 3))
        # An arc that starts at a close pass loses its digits much sooner than one that ends there.
        if nearest < _CLOSEST or math.hypot(x0 + mu, z0) < 200 * _CLOSEST:
            return COLLIDES
    return None


def null_directions(shooting: Shooting, point: Floats) -> tuple[Floats, float]:
    """The two directions that disturb the equations least, the family's own last, and the other's singular value."""
    matrix = shooting.jacobian(point)
    _, values, directions = np.linalg.svd(matrix)
    return directions[-2:], float(values[-1])


def branch_off(shooting: Shooting, at: PeriodicOrbit, neighbor: PeriodicOrbit) -> Node:
    """The first node of the family that crosses another at the orbit `at`. `neighbor` is on that other, close by."""
    point = shooting.unknowns(at)
    plane, _ = null_directions(shooting, point)
    along = plane @ (shooting.unknowns(neighbor) - point)
    tangent = np.array([-along[1], along[0]]) @ plane / np.hypot(*along)
    tangent *= np.sign(tangent[np.abs(tangent).argmax()])
    # The families need not cross at right angles, so a short step finds the true tangent.
    probe = next(filter(None, (shooting.correct(point + step * tangent, tangent) for step in _PROBES)), None)
    if probe is None:
        raise ConvergenceError("no second family was found beside the bifurcation", at)
    chord = probe.point - point
    tangent = 2 * chord / np.linalg.norm(chord) - probe.tangent
    return Node(point, tangent / np.linalg.norm(tangent))


@lru_cache(maxsize=64)
def named(mu: float, family: str, point: str) -> Branch:
    """A symmetric family of the CR3BP without units. It grows as it is used, and is kept."""
    linear = LinearMotion(CR3BP(mu), point)

    def equations(symmetry: Symmetry) -> SymmetricShooting:
        return SymmetricShooting(linear.model, symmetry, float(linear.equilibrium[0]), linear.gamma)

    (_, planar, vertical), slope = linear.rates, linear.slopes[1]
    boundary: Callable[[Node], float] | None = None
    if family == "lyapunov":
        away = 1 if point == "L2" else -1  # from the smaller body
        direction = away * np.array([1, -slope * planar, 0]) / math.hypot(1, slope * planar)
        branch = start(equations(PLANAR), Node(np.array([0, 0, math.pi / planar]), direction))
    elif family == "vertical":
        branch = start(equations(BOTH), Node(np.array([0, 0, 0, math.pi / 2 / vertical]), np.eye(4)[2]))
        boundary = partial(_height, 2)
    elif family in ("distant-retrograde", "low-prograde"):
        branch = _from_a_circle(about_the_smaller_body(mu), 1 if family == "low-prograde" else -1)
    elif family == "butterfly":
        branch = _butterfly(equations(XZ_PLANE), named(mu, "halo", point))
        boundary = partial(_height, 1)
    elif family == "dragonfly":
        branch = _dragonfly(equations(XZ_PLANE), named(mu, "halo", point))
        boundary = Reflection(branch)
    elif family == "halo":
        branch = _out_of_plane(equations(XZ_PLANE), named(mu, "lyapunov", point), family)
        boundary = partial(_height, 1)
    else:
        shooting = equations(X_AXIS)
        branch = _out_of_plane(shooting, named(mu, "lyapunov", point), family)
        boundary = partial(_spread, shooting, math.copysign(1, branch.curve.nodes[0].point[0]))
    branch.curve.boundary = boundary
    return bounded(branch)


def about_the_smaller_body(mu: float) -> SymmetricShooting:
    return SymmetricShooting(CR3BP(mu), PLANAR, 1 - mu, collinear_distance(mu, "L1"))


def bounded(branch: Branch) -> Branch:
    """A symmetric family, ended at a collision or at the longest period."""
    branch.curve.verdict = partial(_too_long_or_close, branch.shooting)
    return branch.started()


def _too_long_or_close(shooting: Shooting, node: Node) -> str | None:
    assert isinstance(shooting, SymmetricShooting)
    if node.point[-1] * shooting.symmetry.arcs > _LONGEST_PERIOD:
        return "its period passes two turns of the bodies; continue_family goes on from its last member"
    if shooting.origin == 1 - shooting.model.mu and node.point[0] < _CLOSEST_START:
        return COLLIDES
    return _collision(shooting, node)


def _height(unknown: int, node: Node) -> float:
    """A spatial family ends where its orbits fall flat."""
    return float(node.point[unknown]) - _NEARLY_FLAT


def _spread(shooting: SymmetricShooting, sign: float, node: Node) -> float:
    """An axial family ends on the vertical one, where its two crossings of the x axis come together."""
    return sign * float(node.point[0] - (end_state(node)[0] - shooting.origin) / shooting.scale) - _NEARLY_FLAT


def _doubling_test(matrix: Floats, components: tuple[int, ...] = XZ_PLANE.free) -> float:
    """Zero where a symmetric change at the start is antisymmetric half a period later: it repeats after two.

    With the other three components, it is zero where the same holds from the opposite crossing.
    """
    return float(np.linalg.det(matrix[np.ix_(components, components)]))


def _bifurcation(parent: Branch, test: Callable[[Floats], float], number: int, family: str) -> float:
    """The position of a root, counted from 0, of a test on the half period's transition matrix."""
    roots = parent.curve.roots(lambda position: test(arc_matrix(parent.curve.at(position))), first=1)
    position = next(islice(roots, number, None), None)
    if position is None:
        raise ConvergenceError(f"no {family} family branches off here for mu = {parent.shooting.model.mu:g}")
    return position


def _out_of_plane(shooting: SymmetricShooting, lyapunov: Branch, family: str) -> Branch:
    """From the first planar orbit on which a small z, or vz, comes back to the mirror half a period later."""
    lifted = 2 if family == "halo" else 5
    position = _bifurcation(lyapunov, lambda matrix: matrix[7 - lifted, lifted], 0, family)
    direction = np.eye(4)[shooting.symmetry.free.index(lifted)]
    return start(shooting, Node(shooting.unknowns(lyapunov.orbit(position)), direction))


def _butterfly(shooting: SymmetricShooting, halo: Branch) -> Branch:
    """From the second doubling of its kind, which is among the near-rectilinear halos."""
    position = _bifurcation(halo, _doubling_test, 1, "butterfly")
    at, neighbor = (halo.orbit(position - back) for back in (0, 1e-3))
    return start(shooting, branch_off(shooting, *(replace(one, period=2 * one.period) for one in (at, neighbor))))


def _dragonfly(shooting: SymmetricShooting, halo: Branch) -> Branch:
    """From the first doubling at which the passes by the smaller body become unequal. It starts at the farther one."""
    position = _bifurcation(halo, partial(_doubling_test, components=XZ_PLANE.zero), 0, "dragonfly")
    pair = (halo.orbit(position - back) for back in (0, 1e-3))
    at, neighbor = (replace(one, state=one.at(0.5) * [1, 0, 1, 0, 1, 0], period=2 * one.period) for one in pair)
    first = branch_off(shooting, at, neighbor)
    outward = np.dot(at.state[[0, 2]] - [1 - shooting.model.mu, 0], first.tangent[:2])
    return start(shooting, first._replace(tangent=math.copysign(1, outward) * first.tangent))


def _from_a_circle(shooting: SymmetricShooting, sense: int) -> Branch:
    """From a small prograde (+1) or retrograde (-1) circle about the smaller body, outward."""
    radius = 0.01 * shooting.scale
    rate = sense * math.sqrt(shooting.model.mu / radius**3) - 1
    state = read_only(np.array([shooting.origin + radius, 0, 0, 0, rate * radius, 0]))
    circle = PeriodicOrbit(shooting.model, state, math.tau / abs(rate))
    first = shooting.correct(shooting.unknowns(circle), np.eye(3)[0])
    if first is None:
        raise ConvergenceError(f"no small circular orbit was found for mu = {shooting.model.mu:g}", circle)
    return start(shooting, first)
