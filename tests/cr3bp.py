"""The CR3BP without our kernels: equations that SymPy derives from the potential, flown by SciPy."""

from functools import cache

import numpy as np
import sympy as sp
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

MU = 0.01215058560962404
NRHO = np.array([1.0221, 0, -0.1821, 0, -0.1033, 0])
MIRROR = np.array([1, -1, 1, -1, 1, -1])

SYMBOLS = x, y, z, vx, vy, vz = sp.symbols("x y z vx vy vz", real=True)
mu = sp.Symbol("mu", positive=True)
# Li 2009, eqs. (2) and (1).
POTENTIAL = (
    -(1 - mu) / sp.sqrt((x + mu) ** 2 + y**2 + z**2)
    - mu / sp.sqrt((x - 1 + mu) ** 2 + y**2 + z**2)
    - (x**2 + y**2) / 2
    - mu * (1 - mu) / 2
)
RATES = sp.Matrix([vx, vy, vz, 2 * vy - POTENTIAL.diff(x), -2 * vx - POTENTIAL.diff(y), -POTENTIAL.diff(z)])


@cache
def _compiled(matrix):
    return sp.lambdify((mu, SYMBOLS), RATES.jacobian(SYMBOLS).tolist() if matrix else list(RATES), "math", cse=True)


def rates(ratio, state):
    return np.array(_compiled(False)(ratio, state))


def jacobian(ratio, state):
    return np.array(_compiled(True)(ratio, state), dtype=float)


def fly(ratio, state, span, *, stm=False, **options):
    """SciPy's solution, with the transition matrix after the state if asked."""

    def derivative(t, values):
        here = values[:6].tolist()
        if not stm:
            return rates(ratio, here)
        return np.append(rates(ratio, here), jacobian(ratio, here) @ values[6:].reshape(6, 6))

    start = np.append(state, np.eye(6)) if stm else np.array(state, dtype=float)
    solution = solve_ivp(derivative, span, start, "DOP853", rtol=1e-13, atol=1e-15, **options)
    assert solution.success
    return solution


def gaps(ratio, times, states):
    """How far each patch point's flight ends from the next."""
    ends = [fly(ratio, state, span).y[:, -1] for state, *span in zip(states, times, times[1:], strict=False)]
    return np.abs(ends - states[1:])


def close(actual, wanted, atol):
    """NaN fails, even against NaN."""
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=atol, equal_nan=False)


mass_ratios = st.floats(-9, np.log10(0.5)).map(lambda exponent: min(10**exponent, 0.5))


@st.composite
def calm_states(draw):
    """States well above or below the plane of the bodies, which meet neither in a time of 0.3."""
    position = [draw(st.floats(-1.3, 1.3)), draw(st.floats(-1.3, 1.3)), draw(st.floats(0.55, 1))]
    velocity = [draw(st.floats(-0.3, 0.3)) for _ in range(3)]
    return np.array(position + velocity) * [1, 1, draw(st.sampled_from([1, -1])), 1, 1, 1]
