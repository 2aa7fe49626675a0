"""`save`: any answer or result as a result folder."""

import os

from nonkepler.core.files import as_path
from nonkepler.dynamics.solution import Solution
from nonkepler.missions.pipeline import prove
from nonkepler.missions.plotting import figure_data
from nonkepler.missions.result import Result
from nonkepler.missions.solution import Answer
from nonkepler.missions.stored import as_solution


def save(subject: Solution | Result, folder: str | os.PathLike[str], *, force: bool = False) -> Result:
    """Write a result folder, with its report. A solver's answer is first flown again and audited.

    Parameters
    ----------
    subject
        Any solver's answer, or a `Result`.
    folder
        An earlier result there is replaced whole or not at all. Other files in it stay.
    force
        Also replace files of the same names that are not an earlier result's.

    Returns
    -------
    Result
        What was written, as `load` would give it. Its `mission` holds what was asked of the solver.

    Raises
    ------
    ConvergenceError
        If the answer fails its audit. Nothing is written, and the error's `last` is the failed `Result`.
    InputError
        If the subject is neither, or if a file that is not ours would be replaced.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.save(nk.impulse_free_transfer(7000, 7100, 20, mu=nk.body("earth").gm_km3_s2), "raise").verified
    True
    """
    target = as_path("folder", folder)
    result = subject if isinstance(subject, Result) else as_result(as_solution(subject, "saved"))
    result.save(target, force=force)
    return result


def as_result(answer: Solution) -> Result:
    record, tables = answer._record, dict(answer._tables)
    if answer.others:
        rows = [answer.summary, *(one.summary for one in answer.others)]
        tables["solutions"] = {key: [row[key] for row in rows] for key in rows[0] if all(key in row for row in rows)}
    found = Answer(record.model, record.trajectory, record.summary, [figure_data(answer, shadows=False)], tables=tables)
    return prove(record.mission, found)
