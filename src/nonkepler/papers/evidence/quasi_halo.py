"""Li 2009, section 2.6: the frequencies and the multipliers of a halo in the ephemeris."""

import numpy as np

from nonkepler.core.constants import DAY_S
from nonkepler.libration.quasi import pulsating_frame
from nonkepler.missions.kinds.quasi_orbit import Mission
from nonkepler.missions.solution import Answer, Context
from nonkepler.papers.evidence import Evidence


def gather(mission: Mission, solution: Answer, context: Context) -> Evidence:
    orbit = mission.quasi_orbit()
    epochs = np.linspace(orbit.start, orbit.end, 1000)
    days, states = (epochs - orbit.start) / DAY_S, orbit.at(epochs)
    frame = pulsating_frame(orbit.orbit.model, normalized=False)
    rotating = frame.from_j2000(epochs, states, center=orbit.model.members[0])
    scaled = orbit.frame.from_j2000(epochs, states, center=orbit.model.members[0])
    moduli = np.sort(np.abs(np.linalg.eigvals(orbit.transition(orbit.start))))
    values = {
        "az_ratio": np.abs(scaled[:, 2]).max() / orbit.orbit.az,
        "added_period_days": _strongest_period(days, rotating[:, 0]),
        "inertial_period_ratio": _strongest_period(days, states[:, 0]) / orbit.orbit.period_days,
        "hyperbolic_multipliers": float((np.abs(np.log(moduli)) > np.log(2)).sum()),
        "multiplier_ratio": moduli[-1] / abs(orbit.orbit.multipliers[0]),
    }
    listed = ", ".join(f"{modulus:.4g}" for modulus in moduli[::-1])
    return Evidence(values, remarks=[f"Over the first revolution the multipliers' moduli are {listed}."])


def _strongest_period(times: np.ndarray, values: np.ndarray) -> float:
    """That of the sinusoid that fits best by least squares, which is the peak of the Lomb-Scargle periodogram."""
    periods = np.geomspace(times[-1] / 20, times[-1], 1000)
    angles = np.outer(2 * np.pi / periods, times)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    shares = (waves @ (values - values.mean()))[..., None]
    explained = (shares * np.linalg.solve(waves @ waves.mT, shares)).sum(axis=(1, 2))
    return float(periods[explained.argmax()])
