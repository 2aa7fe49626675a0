"""Li 2009, section 2.7: the two strategies on equal errors, and what the first and last burns govern."""

import numpy as np

from nonkepler.missions.kinds.midcourse import Mission
from nonkepler.missions.solution import Answer, Context
from nonkepler.papers.evidence import Evidence


def gather(mission: Mission, solution: Answer, context: Context) -> Evidence:
    timing = {key: np.asarray(column) for key, column in solution.tables["timing"].items()}

    def least_ratio(burn: str, key: str, worse: int, better: int) -> float:
        """Between two days' 95% quantiles, from the near ends of their confidence intervals."""
        rows = timing["burn"] == burn
        return float(timing[f"low_{key}"][rows][worse] / timing[f"high_{key}"][rows][better])

    ours, baseline = solution.summary["retarget"], solution.summary["nominal"]
    values = {
        "first_burn_ratio": least_ratio("first", "correction_m_s", -1, 0),
        "last_burn_ratio": least_ratio("last", "position_error_km", 0, -1),
        "correction_ratio": baseline["p95_correction_m_s"] / ours["p95_correction_m_s"],
        "position_ratio": baseline["p95_position_error_km"] / ours["p95_position_error_km"],
    }
    remark = (
        "The paper omits its errors and its schedule, so Table 2 can be neither confirmed nor refuted. Ours are in "
        "the mission, and were not fitted to it. On equal errors, steering back to the nominal flight takes "
        f"{values['correction_ratio']:.2f} times the corrections, and leaves {values['position_ratio']:.2f} times the "
        "position error, at 95%."
    )
    return Evidence(values, remarks=[remark])
