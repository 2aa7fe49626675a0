"""Hypothesis strategies for valid shapes, states, orbits and epochs. Each shrinks toward a simple case."""

import math

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.time import et
from nonkepler.dynamics.cr3bp import CR3BP, require_cr3bp
from nonkepler.dynamics.kepler import Elements
from nonkepler.dynamics.systems import EARTH_MOON
from nonkepler.libration.linear import LinearMotion
from nonkepler.libration.named import periodic_orbit
from nonkepler.libration.orbit import PeriodicOrbit
from nonkepler.shapes.hodographic import POLYNOMIAL, HodographicShape
from nonkepler.shapes.sinusoid import ExponentialSinusoid
from nonkepler.shapes.spherical import SphericalShape
from nonkepler.shapes.spiral import LogSpiral


def _between(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high, allow_subnormal=False)


def mass_ratios() -> st.SearchStrategy[float]:
    """Draw mass ratios of the CR3BP from 5e-9 to 0.5, evenly in the logarithm.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives floats.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import mass_ratios
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(mass_ratios())
    ... def test(mu):
    ...     assert nk.CR3BP(mu).libration_point("L4")[1] > 0
    >>> test()
    """
    return _between(1, 9).map(lambda exponent: 5 * 10**-exponent)


@st.composite
def spirals(draw: st.DrawFn) -> LogSpiral:
    """Draw logarithmic spirals under tangential thrust, outward and inward, with mu and r0 from 0.5 to 2.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives `LogSpiral` objects.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import spirals
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(spirals())
    ... def test(spiral):
    ...     assert spiral.thrust_ratio < 0.5
    >>> test()
    """
    q = draw(_between(0.01, 1)) * draw(st.sampled_from([1, -1]))
    return LogSpiral(draw(_between(0.5, 2)), q, mu=draw(_between(0.5, 2)))


@st.composite
def sinusoids(draw: st.DrawFn) -> ExponentialSinusoid:
    """Draw exponential sinusoids that can be flown at every angle, since abs(k1) k2^2 is at most 0.9.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives `ExponentialSinusoid` objects, with mu = 1.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import sinusoids
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(sinusoids())
    ... def test(shape):
    ...     assert shape.is_feasible(0, 100)
    >>> test()
    """
    k2 = draw(_between(0.05, 2))
    k1 = draw(_between(-1, 1)) * min(1.5, 0.9 / k2**2)
    return ExponentialSinusoid(draw(_between(0.5, 2)), k1, k2, draw(_between(-math.pi, math.pi)), mu=1.0)


@st.composite
def rendezvous_ends(draw: st.DrawFn) -> tuple[Floats, Floats, float, int]:
    """Draw pairs of states that low thrust can join, where mu is 1.

    The orbits have periapses of 0.7 to 1.5, eccentricities up to 0.15 and inclinations up to 0.3 rad.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives tuples of the first state, the last state, the flight time and the number of complete revolutions.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import rendezvous_ends
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(rendezvous_ends())
    ... def test(ends):
    ...     assert ends[2] > 0
    >>> test()
    """
    periapses = np.array([draw(_between(0.7, 1.5)) for _ in range(2)])
    eccentricities, inclinations, nodes, arguments, anomalies = (
        np.array([draw(_between(0, most)) for _ in range(2)]) for most in (0.15, 0.3, 6, 6, 6)
    )
    anomalies[1] += 3
    start, end = Elements(periapses, eccentricities, inclinations, nodes, arguments, anomalies).state(mu=1)
    revolutions = draw(st.integers(0, 3))
    angle = (math.atan2(end[1], end[0]) - math.atan2(start[1], start[0])) % math.tau + math.tau * revolutions
    assume(angle > 2.5)
    duration = angle * float(np.mean(periapses / (1 - eccentricities))) ** 1.5 * draw(_between(1, 1.1))
    return start, end, duration, revolutions


@st.composite
def hodographic_shapes(draw: st.DrawFn) -> HodographicShape:
    """Draw hodographic shapes between `rendezvous_ends`, with polynomial or trigonometric base functions.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives `HodographicShape` objects.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import hodographic_shapes
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(hodographic_shapes())
    ... def test(shape):
    ...     assert shape.delta_v(0, shape.duration) >= 0
    >>> test()
    """
    start, end, duration, revolutions = draw(rendezvous_ends())
    bases = st.sampled_from([POLYNOMIAL, ("1", "s", "cos(2 pi s)"), ("1", "s^2", "s sin(pi s)")])
    shapes = HodographicShape.from_ends(
        start, end, [duration], mu=1, revolutions=revolutions, radial=draw(bases), normal=draw(bases)
    )
    assume(shapes.solved[0])
    return shapes[0]


@st.composite
def spherical_shapes(draw: st.DrawFn) -> SphericalShape:
    """Draw spherical shapes between `rendezvous_ends`.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives `SphericalShape` objects.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import spherical_shapes
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(spherical_shapes())
    ... def test(shape):
    ...     assert shape.theta1 > shape.theta0
    >>> test()
    """
    start, end, duration, revolutions = draw(rendezvous_ends())
    shapes = SphericalShape.from_ends(start, end, [duration], mu=1, revolutions=revolutions)
    assume(shapes.solved[0])
    return shapes[0]


@st.composite
def states_at_energy(draw: st.DrawFn, model: CR3BP, jacobi: float, *, clearance: float = 0.05) -> Floats:
    """Draw CR3BP states that have a given Jacobi constant, within a distance of 1.5 from the barycenter.

    Parameters
    ----------
    model : CR3BP
        The system.
    jacobi : float
        The Jacobi constant.
    clearance : float, optional
        The least distance from either body, in the model's unit.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives arrays of shape (6,).

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import states_at_energy
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(states_at_energy(nk.EARTH_MOON, 3.0))
    ... def test(state):
    ...     assert abs(nk.EARTH_MOON.jacobi(state) - 3.0) < 1e-12
    >>> test()
    """
    require_cr3bp(model)
    level, least = checks.number("jacobi", jacobi), checks.number("clearance", clearance, above=0, at_most=1)
    # About a body, where there is room at any energy.
    center = draw(st.sampled_from([-model.mu, 1 - model.mu]))
    position = np.array([center, 0, 0]) + draw(_between(least, 1.5)) * _direction(draw)
    spare = model.jacobi(np.append(position, np.zeros(3))) - level
    assume(spare >= 0 and np.linalg.norm(position) <= 1.5)
    assume(min(math.hypot(position[0] - x, *position[1:]) for x in (-model.mu, 1 - model.mu)) >= least)
    return read_only(np.append(position, math.sqrt(spare) * _direction(draw)[[1, 0, 2]]))


def _direction(draw: st.DrawFn) -> Floats:
    longitude, height = draw(_between(-math.pi, math.pi)), draw(_between(-1, 1))
    across = math.sqrt(1 - height**2)
    return np.array([across * math.cos(longitude), across * math.sin(longitude), height])


@st.composite
def periodic_orbits(draw: st.DrawFn, model: CR3BP = EARTH_MOON) -> PeriodicOrbit:
    """Draw Lyapunov, vertical and halo orbits of L1 and L2.

    Their amplitudes are 0.01 to 0.4 of the point's distance from the smaller body.

    Parameters
    ----------
    model : CR3BP, optional
        The system, by default the Earth and Moon.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives `PeriodicOrbit` objects.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import periodic_orbits
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(periodic_orbits())
    ... def test(orbit):
    ...     assert orbit.stability_index > 1
    >>> test()
    """
    name, point = draw(st.sampled_from(["lyapunov", "vertical", "halo"])), draw(st.sampled_from(["L1", "L2"]))
    size = draw(_between(0.01, 0.4)) * LinearMotion(model, point).gamma
    if name == "lyapunov":
        return periodic_orbit(model, name, point, ay=size)
    return periodic_orbit(model, name, point, az=size, branch=draw(st.sampled_from(["north", "south"])))


def epochs(start: str = "1900-01-01 TDB", end: str = "2100-01-01 TDB") -> st.SearchStrategy[float]:
    """Draw epochs between two dates. Some are midnights of TDB, where an ephemeris changes record.

    Parameters
    ----------
    start, end : str, optional
        The first and last dates, in any form that `et` reads.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It gives seconds of TDB after J2000.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from nonkepler.reference.strategies import epochs
    >>> @settings(max_examples=3, deadline=None, derandomize=True)
    ... @given(epochs())
    ... def test(epoch):
    ...     assert abs(nk.et(nk.format_epoch(epoch)) - epoch) < 1e-3
    >>> test()
    """
    first, last = et(start), checks.number("end", et(end), above=et(start))
    anywhere = _between(first, last)
    return anywhere | anywhere.map(lambda t: min(max(t - (t - 43_200) % 86_400, first), last))
