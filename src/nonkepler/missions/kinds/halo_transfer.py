"""A two-impulse transfer from a parking orbit to a libration orbit, with no first guess."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from nonkepler.missions.solution import Context, Solution
from nonkepler.missions.transfer_tables import TransferKeys, transfer_solution, transfer_table
from nonkepler.transfers import halo


class Mission(TransferKeys):
    method: Literal["search", "least-squares", "two-level", "genetic", "nlp"] = "search"
    seed: int = Field(0, ge=0)


def solve(mission: Mission, context: Context) -> Solution:
    found = halo.solve(replace(mission.problem(), threads=context.workers.threads), mission.method, mission.seed)
    solution = transfer_solution(found[0], mission.remarks(dated=mission.arrival is not None), found[1:])
    return replace(solution, tables={"solutions": transfer_table(found)})
