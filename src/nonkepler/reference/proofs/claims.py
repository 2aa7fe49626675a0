"""What can be proved, as plain records of decimal strings."""

import importlib.util
import math
import re
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from nonkepler.core import checks
from nonkepler.core.checks import read_only
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.dynamics.cr3bp import CR3BP, require_cr3bp
from nonkepler.libration.orbit import PeriodicOrbit, require_orbit
from nonkepler.reference.proofs.shooting import NAMES, Shooting, choose_equations

MAX_DIGITS = 200
_SPARE_PLACES = 3  # printed beyond `digits`, so that rounding takes up little of the radius
_EXTRA_DIGITS = (0, 8, 20)  # of working accuracy, at each attempt


@dataclass(frozen=True)
class OrbitProof:
    """A theorem: the CR3BP has a periodic orbit whose state, period and Jacobi constant are within `radius` of these.

    Attributes
    ----------
    mu : float
        The mass ratio. The theorem is about the exact value of this binary number.
    state : tuple of str
        x, y, z, vx, vy and vz as decimal strings.
    period, jacobi : str
        A whole period, and the Jacobi constant without the term mu (1 - mu).
    radius : float
        A bound on the absolute error of each of those eight numbers.
    hold, value : str
        The quantity that singles this orbit out from its family, and its exact value.
    symmetry : str or None
        "xz-plane" or "x-axis" if the orbit is also proved to be its own mirror image.
    """

    mu: float
    state: tuple[str, ...]
    period: str
    jacobi: str
    radius: float
    hold: str
    value: str
    symmetry: str | None

    @property
    def orbit(self) -> PeriodicOrbit:
        """The orbit rounded to double precision, in a model that has no dimensional units."""
        return PeriodicOrbit(CR3BP(self.mu), read_only(np.array(self.state, dtype=float)), float(self.period))


@dataclass(frozen=True)
class FlightProof:
    """A theorem: a flight meets neither body's center, and ends within `radius` of these numbers.

    Attributes
    ----------
    state : tuple of str
        The final x, y, z, vx, vy and vz as decimal strings.
    radius : float
        A bound on the absolute error of each number in `state` and `stm`.
    stm : tuple of tuple of str, or None
        The six rows of the state transition matrix, if it was asked for.
    """

    state: tuple[str, ...]
    radius: float
    stm: tuple[tuple[str, ...], ...] | None = field(default=None, repr=False)


def require_flint() -> None:
    if importlib.util.find_spec("flint") is None:
        raise InputError('proofs need python-flint; install the extra, as in pip install ".[proofs]"')


def _check_digits(digits: int) -> int:
    if checks.whole("digits", digits) > MAX_DIGITS:
        raise InputError(f"digits = {digits} is too many; give at most {MAX_DIGITS}")
    return int(digits)


def _check_value(value: float | str) -> str:
    """The exact decimal form of a float, or the decimal string itself."""
    if not isinstance(value, str):
        return f"{Decimal(checks.number('value', value)):f}"
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", value.strip(), re.ASCII):
        raise InputError(f"value = {value!r} is not a decimal number; give one such as '3.03'")
    return f"{Decimal(value):f}"


def prove_orbit(
    orbit: PeriodicOrbit,
    digits: int = 30,
    *,
    hold: str | None = None,
    value: float | str | None = None,
    within: float = 1e-6,
) -> OrbitProof:
    """Prove that a true periodic orbit of the CR3BP lies near this one, and give it to many digits.

    The proof is Krawczyk's test on a Taylor integration with a rigorous remainder, all in ball arithmetic. It needs
    the `proofs` extra.

    Parameters
    ----------
    orbit : PeriodicOrbit
        The approximate orbit. It need not be symmetric.
    digits : int
        The number of decimal places to prove, up to 200.
    hold : str, optional
        The quantity that is kept while the others are corrected: "x", "y", "z", "vx", "vy", "vz", "period" or "jacobi".
        By default it is the component or period that changes fastest along the orbit's family.
    value : float or str, optional
        The exact value of `hold`, by default the orbit's own. A string is read as an exact decimal number.
    within : float
        How far the true orbit may be from the one given, in each component and in the period.

    Returns
    -------
    OrbitProof
        Its `radius` is at most 10^-digits.

    Raises
    ------
    ConvergenceError
        If there is no proof, with the cause. That does not show that there is no orbit.
    InputError
        For a bad argument, or if python-flint is not installed.

    Examples
    --------
    >>> from nonkepler.reference import prove_orbit
    >>> proof = prove_orbit(nk.halo(nk.EARTH_MOON, "L2", az_km=25_000))
    >>> proof.radius < 1e-30
    True
    """
    require_orbit("orbit", orbit)
    require_cr3bp(orbit.model)
    digits, within = _check_digits(digits), checks.number("within", within, above=0)
    given = np.append(checks.array("orbit.state", orbit.state, (6,)), checks.number("period", orbit.period, above=0))
    held = None if hold is None else NAMES.index(checks.choice("hold", hold, NAMES))
    if value is not None and held is None:
        raise InputError(f"value = {value!r} is given without hold; name the quantity that has this value")
    exact = None if value is None else _check_value(value)
    require_flint()
    try:
        system = choose_equations(PeriodicOrbit(orbit.model, given[:6], given[6]), held, within)
        if exact is None:
            exact = _check_value([*given.tolist(), float(orbit.model.jacobi(given[:6]))][system.held])
        return _prove_system(system, exact, digits, within)
    except ConvergenceError as error:
        last = given if error.last is None else error.last
        raise ConvergenceError(f"no periodic orbit was proved near this state: {error}", last) from None


def _prove_system(system: Shooting, value: str, digits: int, within: float) -> OrbitProof:
    from flint import arb, ctx

    from nonkepler.reference.proofs import balls, flight, periodic, taylor

    # The mean-value form loses the square of the growth from a state's accuracy, and its cube from a matrix's.
    growth = math.log10(system.growth)
    weakness = math.log10(max(1.0, 1 / max(np.linalg.svd(system.jacobian, compute_uv=False)[-1], 1e-16)))
    for extra in _EXTRA_DIGITS:
        matrix_digits = math.ceil(4 + 3 * growth + weakness) + extra
        places = max(digits + 1 + extra, matrix_digits + math.ceil(growth) + 4)
        accuracy = flight.Accuracy(places + math.ceil(3 + 2 * growth + weakness) + extra, matrix_digits)
        with ctx.workprec(balls.count_bits(accuracy.digits)):
            candidate = periodic.refine_candidate(system, arb(value), places, accuracy.digits, within)
            try:
                found = periodic.enclose_orbit(system, candidate, arb(value), arb(10) ** -places, accuracy)
            except ConvergenceError as error:
                cause = str(error)
                continue
            jacobi = taylor.enclose_jacobi(arb(system.mu), found[:6])[0]
            texts, radius = balls.round_decimal([*found, jacobi], digits + _SPARE_PLACES)
        if radius < 10.0**-digits:
            hold = NAMES[system.held]
            return OrbitProof(system.mu, texts[:6], texts[6], texts[7], radius, hold, value, system.symmetry)
        cause = f"the radius is {radius:g}, which is too wide for {digits} digits"
    raise ConvergenceError(cause, np.array([float(part) for part in candidate]))


def prove_flight(
    model: CR3BP, state: ArrayLike, duration: float, digits: int = 30, *, stm: bool = False
) -> FlightProof:
    """Integrate the CR3BP to many digits, with a proved bound on the error. It needs the `proofs` extra.

    Parameters
    ----------
    model : CR3BP
        The system.
    state : array_like, shape (6,)
        The initial state. Like the mass ratio and the duration, it is taken as the exact binary numbers that it holds.
    duration : float
        The flight time in the model's units. It may be negative.
    digits : int
        The number of decimal places to prove, up to 200.
    stm : bool
        Whether to prove the state transition matrix to as many places.

    Returns
    -------
    FlightProof
        Its `radius` is at most 10^-digits.

    Raises
    ------
    ConvergenceError
        If the flight meets a body's center, or magnifies errors too much for the digits to be proved.
    InputError
        For a bad argument, or if python-flint is not installed.

    Examples
    --------
    >>> from nonkepler.reference import prove_flight
    >>> prove_flight(nk.EARTH_MOON, [0.5, 0.4, 0.3, 0.1, -0.2, 0.05], 0.5, digits=20).radius < 1e-20
    True
    """
    require_cr3bp(model)
    start, span, digits = checks.array("state", state, (6,)), checks.number("duration", duration), _check_digits(digits)
    require_flint()
    from flint import arb, ctx

    from nonkepler.reference.proofs import balls, flight

    try:
        estimate = model.propagate(start, (0, span), stm=True).stm
    except ConvergenceError as error:
        raise ConvergenceError(f"the flight was not proved: {error}", error.last) from None
    assert estimate is not None
    growth = math.log10(max(1.0, float(np.abs(estimate).max())))
    for extra in _EXTRA_DIGITS:
        matrix_digits = math.ceil(4 + (digits + 3 * growth if stm else 2 * growth)) + extra
        state_digits = matrix_digits + math.ceil(2 * growth) if stm else math.ceil(4 + digits + 2 * growth) + extra
        accuracy = flight.Accuracy(state_digits, matrix_digits)
        with ctx.workprec(balls.count_bits(state_digits)):
            try:
                end = flight.enclose_flight(arb(model.mu), [arb(part) for part in start.tolist()], arb(span), accuracy)
            except ConvergenceError as error:
                cause = str(error)
                continue
            values = end.state + (end.matrix.entries() if stm else [])
            texts, radius = balls.round_decimal(values, digits + _SPARE_PLACES)
        if radius < 10.0**-digits:
            return FlightProof(texts[:6], radius, tuple(texts[i : i + 6] for i in range(6, 42, 6)) if stm else None)
        cause = f"the radius is {radius:g}, which is too wide for {digits} digits"
    raise ConvergenceError(f"the flight was not proved: {cause}")
