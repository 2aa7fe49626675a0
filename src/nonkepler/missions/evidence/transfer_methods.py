"""Li 2009, section 2.3: its remarks on the four methods, and on the corrector that it improves."""

from nonkepler.missions.evidence import Evidence
from nonkepler.missions.kinds.transfer_methods import Mission
from nonkepler.missions.solution import Context, Solution

_GUESSES = 300


def gather(mission: Mission, solution: Solution, context: Context) -> Evidence:
    problem = mission.problem()
    starts = mission.model_copy(update={"guesses": _GUESSES}).starts(problem)[1:]
    # The older way holds controls until there are as many as constraints: here the phase and the burn across the plane.
    all_free, some_held = (
        100 * problem.correct(starts, problem.scales * free).met.mean() for free in ([1] * 5, [1, 1, 0, 0, 1])
    )
    plain, two_level, genetic, nlp = (solution.summary[key] for key in ("least_squares", "two_level", "genetic", "nlp"))
    values = {
        "gain_over_held_percent": all_free - some_held,
        "least_squares_excess_m_s": plain["delta_v_m_s"] - nlp["delta_v_m_s"],
        "genetic_excess_m_s": genetic["delta_v_m_s"] - nlp["delta_v_m_s"],
        "two_level_gain_percent": two_level["converged_percent"] - plain["converged_percent"],
        "genetic_gain_percent": genetic["converged_percent"] - plain["converged_percent"],
        "two_level_over_least_squares": two_level["median_cpu_s"] / plain["median_cpu_s"],
        "genetic_over_nlp": genetic["median_cpu_s"] / nlp["median_cpu_s"],
        "genetic_over_least_squares": genetic["median_cpu_s"] / plain["median_cpu_s"],
        "nlp_over_correctors": nlp["median_cpu_s"] / max(plain["median_cpu_s"], two_level["median_cpu_s"]),
    }
    remark = (
        f"Of {_GUESSES} perturbed guesses, least squares corrects {all_free:.0f}%. With only as many controls as "
        f"constraints, the same corrector manages {some_held:.0f}%."
    )
    return Evidence(values, remarks=[remark])
