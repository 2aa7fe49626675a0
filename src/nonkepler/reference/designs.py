"""Design benchmarks: fixed missions with their best known costs, and a rank for anyone's trajectory."""

import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nonkepler.core import checks
from nonkepler.core.errors import InputError
from nonkepler.core.records import Record
from nonkepler.io.result_folder import read_record

if TYPE_CHECKING:
    from nonkepler.verify.audit import Verification


@dataclass(frozen=True)
class KnownCost:
    """A cost that is known for a design benchmark.

    Attributes
    ----------
    cost : float
        The value of the benchmark's objective.
    source : str
        Who found it, and by what method.
    verified : bool
        Whether its trajectory has passed `nonkepler verify`. Only such costs are ranked.
    """

    cost: float
    source: str
    verified: bool


@dataclass(frozen=True)
class DesignBenchmark:
    """A mission that any program may solve.

    Attributes
    ----------
    name : str
        The name by which `score_design` knows it.
    mission : mapping
        Its keys, which `nk.run` takes.
    objective : str
        The figure to make least, such as "delta_v_m_s".
    margin : float
        Costs that are closer than this tie.
    known : tuple of KnownCost
        The cheapest first.
    note : str
        A caution, or empty.
    model : mapping
        What a result's `model` must hold.
    arcs : tuple of str
        The labels of the arcs of our own design, as an example of their order.
    """

    name: str
    mission: Mapping[str, Any] = field(repr=False)
    objective: str
    margin: float
    known: tuple[KnownCost, ...]
    note: str = field(repr=False)
    model: Mapping[str, Any] = field(repr=False)
    arcs: tuple[str, ...] = field(repr=False)

    @property
    def best(self) -> KnownCost | None:
        """The cheapest cost that has been verified."""
        return next((one for one in self.known if one.verified), None)

    def rank(self, cost: float, others: Iterable["DesignScore"] = ()) -> int:
        """Return 1, plus the number of verified costs, known or in `others`, that beat `cost` by the margin."""
        costs = [one.cost for one in self.known if one.verified]
        costs += [one.cost for one in others if one.cost is not None and one.benchmark.name == self.name]
        return 1 + sum(lower < cost - self.margin for lower in costs)


@dataclass(frozen=True, eq=False)
class DesignScore:
    """A trajectory's standing on a benchmark.

    Attributes
    ----------
    benchmark : DesignBenchmark
        The benchmark that it solves.
    verification : Verification
        The audit of the trajectory against the benchmark's own mission.
    cost : float or None
        As the audit measured it. It is None for a trajectory that failed.
    """

    benchmark: DesignBenchmark
    verification: "Verification"
    cost: float | None

    @property
    def passed(self) -> bool:
        """Whether it is verified, however costly it is."""
        return self.cost is not None

    @property
    def rank(self) -> int | None:
        """Its place among the known costs, or None if it failed."""
        return None if self.cost is None else self.benchmark.rank(self.cost)


def _read(name: str) -> str:
    return (resources.files("nonkepler.data") / "designs" / name).read_text(encoding="utf-8")


def list_design_benchmarks() -> list[DesignBenchmark]:
    """List the design benchmarks, with their missions and known costs.

    Returns
    -------
    list of DesignBenchmark
        Every benchmark.

    Examples
    --------
    >>> from nonkepler.reference import list_design_benchmarks
    >>> list_design_benchmarks()[0].objective
    'delta_v_m_s'
    """
    solved, found = json.loads(_read("solved.json")), []
    for name, entry in tomllib.loads(_read("index.toml")).items():
        ours = solved.get(name, {"costs": [], "model": {}, "arcs": []})
        known = [KnownCost(**row, verified=True) for row in ours["costs"]]
        known += [KnownCost(**row, verified=False) for row in entry.get("published", ())]
        known.sort(key=lambda one: one.cost)
        found.append(
            DesignBenchmark(
                name, tomllib.loads(_read(f"{name}.toml")), entry["objective"], entry["margin"],
                tuple(known), entry.get("note", ""), ours["model"], tuple(ours["arcs"]),
            )
        )  # fmt: skip
    return found


def format_designs() -> dict[str, bytes]:
    """The files of an export's folder `designs`."""
    benchmarks = list_design_benchmarks()
    document = {"format": "nonkepler-designs", "version": 1, "designs": {one.name: asdict(one) for one in benchmarks}}
    files = {name: _read(name) for name in ("README.md", *(f"{one.name}.toml" for one in benchmarks))}
    files["designs.json"] = json.dumps(document, indent=1) + "\n"
    return {name: text.encode() for name, text in files.items()}


def score_design(result: str | os.PathLike[str] | object, benchmark: str | None = None) -> DesignScore:
    """Verify a trajectory against a design benchmark, and rank its cost if it passes.

    The trajectory is audited against the benchmark's mission, whatever mission its own folder states. Its cost is the
    one that the audit measures.

    Parameters
    ----------
    result : path or Result
        A result folder, whichever program wrote it.
    benchmark : str, optional
        The name of the benchmark. By default, it is the one whose mission or title the result has.

    Returns
    -------
    DesignScore
        The audit, the measured cost and the rank. A trajectory that fails has no cost and no rank.

    Raises
    ------
    InputError
        If the folder is damaged, or is for no benchmark.

    Examples
    --------
    >>> from nonkepler.reference import list_design_benchmarks, score_design
    >>> benchmark = next(one for one in list_design_benchmarks() if one.name == "raise-without-impulse")
    >>> score_design(nk.run(benchmark.mission)).rank
    1
    """
    from nonkepler.verify.audit import audit
    from nonkepler.verify.items import AuditItem

    record = read_record(Path(result)) if isinstance(result, str | os.PathLike) else getattr(result, "_record", None)
    if not isinstance(record, Record):
        raise InputError(f"result = {type(result).__name__} cannot be scored; give a result folder or a Result")
    label = os.fspath(result) if isinstance(result, str | os.PathLike) else "the result"
    chosen = _choose_benchmark(label, record.mission, benchmark)
    # The audit measures the figures that a summary claims. So a missing cost gets a stand-in, whose item is dropped.
    claimed = record.summary.get(chosen.objective) is not None
    summary = record.summary if claimed else {**record.summary, chosen.objective: 0.0}
    try:
        found = audit(replace(record, mission=chosen.mission, summary=summary))
    except InputError as error:
        raise InputError(f"{label}: cannot be verified: {error}") from None
    measures = [item for item in found.items if item.name == f"summary.{chosen.objective}"]
    items = [item for item in found.items if claimed or item not in measures]
    cost = measures[0].measured if measures else None
    if not isinstance(cost, float) and all(item.passed for item in items):
        items.append(AuditItem(chosen.objective, "a cost that can be measured", None, 0.0, False))
    found = replace(found, items=tuple(items))
    return DesignScore(chosen, found, cost if found.passed and isinstance(cost, float) else None)


def _choose_benchmark(label: str, mission: Mapping[str, Any], name: str | None) -> DesignBenchmark:
    benchmarks = {one.name: one for one in list_design_benchmarks()}
    if name is not None:
        return benchmarks[checks.choice("design", name, benchmarks)]
    stated = _normalize(mission)
    found = [one for one in benchmarks.values() if _normalize(one.mission) == stated]
    found += [one for one in benchmarks.values() if mission.get("title") in (one.name, one.mission["title"])]
    if not found:
        raise InputError(
            f"{label}: its mission is no design benchmark's; copy one from designs.json, or name one with --design"
        )
    return found[0]


def _normalize(mission: Mapping[str, Any]) -> dict[str, Any]:
    from nonkepler.missions.schema.reading import check_mission

    try:
        return check_mission(mission).model_dump(exclude={"title"})
    except InputError:
        return dict(mission)
