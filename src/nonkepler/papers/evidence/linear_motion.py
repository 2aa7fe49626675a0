"""Li 2009, section 1.2: the printed eigenvalues and eigenvectors, and the rule of signs."""

from itertools import product

import numpy as np

from nonkepler.libration.linear import LinearMotion
from nonkepler.missions.kinds.linear_motion import Mission
from nonkepler.missions.solution import Answer, Context
from nonkepler.papers.evidence import Evidence


def gather(mission: Mission, solution: Answer, context: Context) -> Evidence:
    model, linear = mission.cr3bp, LinearMotion(mission.cr3bp, mission.point)
    # The full equations' own linearization, which owes nothing to the paper's formulas.
    step = 1e-5 * linear.gamma
    around = linear.equilibrium + step * np.stack([np.eye(6), -np.eye(6)])
    matrix = np.subtract(*model.derivative(around)).T / (2 * step)
    values, c2 = np.linalg.eigvals(matrix), linear.c2

    def residual(vector: np.ndarray) -> float:
        return float(np.linalg.norm(matrix @ vector - linear.eigenvalues[2] * vector) / np.linalg.norm(vector))

    third = linear.eigenvalues[2]
    ratio = (third**2 + 1 + 2 * c2) / 2
    agreed = 0
    for a1, a2 in product((1e-4, -1e-4), repeat=2):
        flown = linear.classify_by_flight(linear.state([a1, a2, 3e-4, 0, 3e-4, 0]))
        agreed += flown == ("transit" if a1 * a2 < 0 else "non-transit")
    return Evidence(
        {
            "lambda1_ratio": linear.rates[0] / values.real.max(),
            "printed_lambda1_ratio": np.sqrt(np.sqrt(9 * c2**2 - 8 * c2 + c2 - 2) / 2) / values.real.max(),
            "lambda3_ratio": linear.rates[1] / values.imag.max(),
            "printed_lambda3_ratio": np.sqrt(np.sqrt(9 * c2**2 - 8 * c2 - c2 + 2) / 2) / values.imag.max(),
            "lambda5_ratio": linear.rates[2] / np.sort(values.imag)[-2],
            "v3_residual": residual(linear.eigenvectors[:, 2]),
            "printed_v3_residual": residual(np.array([1, 1j * ratio / third, 0, 1j * third, -ratio, 0])),
            "sign_pairs_confirmed": agreed,
        }
    )
