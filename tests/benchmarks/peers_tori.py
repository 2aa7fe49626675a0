"""The stroboscopic map's flights in heyoka's batch mode. The corrector around them is NumPy on both sides."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nonkepler.libration.tori.corrector import Stroboscope
from nonkepler.reference.adapters import heyoka_equations
from tests.benchmarks.peers_heyoka import IDENTITY, hy, rates


@cache
def batch_integrator(mu, width):
    system = hy.var_ode_sys(heyoka_equations(mu), hy.var_args.vars)
    return hy.taylor_adaptive_batch(system, np.full((6, width), 0.5), fast_math=True)


@dataclass(frozen=True, eq=False)
class HeyokaStroboscope(Stroboscope):
    def fly(self, curves):
        width, shape = hy.recommended_simd_size(), curves.states.shape
        stepper, count = batch_integrator(self.model.mu, width), shape[0] * shape[1]
        rows = np.arange(count + -count % width).clip(max=count - 1)
        starts = np.hstack([curves.states.reshape(-1, 6), np.tile(IDENTITY, (count, 1))])[rows]
        ends, flown = np.repeat(self.shares * curves.period, curves.count)[rows], np.empty_like(starts)
        for first in range(0, len(rows), width):
            stepper.set_time(0.0)
            stepper.state[:] = starts[first : first + width].T
            stepper.propagate_until(ends[first : first + width])
            flown[first : first + width] = stepper.state.T
        states = flown[:count, :6].reshape(shape)
        return states, rates(self.model.mu, states), flown[:count, 6:].reshape(*shape, 6)
