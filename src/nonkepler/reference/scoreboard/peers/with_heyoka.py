"""`taylor_adaptive` with `fast_math` at its default tolerance, and `var_ode_sys` for the matrix. Each compiles once."""

from functools import cache
from typing import Any

import numpy as np


def heyoka_equations(mu: Any) -> list[tuple[Any, Any]]:
    """The CR3BP, for a mass ratio that is a number or one of heyoka's parameters."""
    import heyoka as hy

    x, y, z, vx, vy, vz = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    across = hy.sum([y**2, z**2])
    pull1 = (1.0 - mu) * ((x + mu) ** 2 + across) ** -1.5
    pull2 = mu * ((x + (mu - 1.0)) ** 2 + across) ** -1.5
    both = pull1 + pull2
    ax = hy.sum([x, 2.0 * vy, -pull1 * (x + mu), -pull2 * (x + (mu - 1.0))])
    return [(x, vx), (y, vy), (z, vz), (vx, ax), (vy, y - 2.0 * vx - both * y), (vz, -both * z)]


def make_adapter() -> dict[str, Any]:
    import heyoka as hy

    @cache
    def integrator(stm: bool) -> Any:
        system = heyoka_equations(hy.par[0])
        system = hy.var_ode_sys(system, hy.var_args.vars) if stm else system
        return hy.taylor_adaptive(system, np.ones(6), fast_math=True)

    return adapt_integrators(integrator)


def adapt_integrators(integrator: Any) -> dict[str, Any]:
    """`integrator(stm)` gives a Taylor integrator whose first parameter is the mass ratio."""
    identity = np.eye(6).ravel()

    def fly(inputs: Any, stm: bool) -> Any:
        stepper = integrator(stm)
        state = stepper.state
        stepper.time, stepper.pars[0], state[:6] = 0.0, inputs[0], inputs[1:7]
        if stm:
            state[6:] = identity
        stepper.propagate_until(inputs[7])
        return state[6 * stm :].copy()

    return {"cr3bp": lambda inputs: fly(inputs, False), "stm": lambda inputs: fly(inputs, True)}
