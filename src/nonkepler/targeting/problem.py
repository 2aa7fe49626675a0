"""A trajectory problem: nodes joined by coasts, with constraints and an objective."""

import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise

import numpy as np

from nonkepler.core import checks
from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError
from nonkepler.dynamics.bicircular import Bicircular
from nonkepler.dynamics.cr3bp import CR3BP
from nonkepler.dynamics.model import Model, require_model
from nonkepler.targeting.charts import local_scales, relative, turning
from nonkepler.targeting.nodes import BodyNode, EntryNode, OrbitNode, StateNode
from nonkepler.targeting.parts import Coast, Free, Role, TrajectoryNode
from nonkepler.targeting.quantities import Minimize, Require
from nonkepler.targeting.tracks import PairFrame


@dataclass(frozen=True, eq=False)
class TrajectoryProblem:
    """An impulsive trajectory to optimize by multiple shooting, together with its first guess.

    Parameters
    ----------
    model
        The force model. It needs units, and times and states are in its frame.
    sequence
        Two or more nodes in order of time. A `Coast` may stand between two, and is otherwise implied.
    constraints
        Each is a `Require`.
    objective
        A `Minimize`, or None for the weighted sum of the burns.

    Raises
    ------
    InputError
        If the nodes are out of order or share a label, or a constraint names no node.

    Examples
    --------
    >>> start = StateNode("start", 0, guess=[0.8, 0, 0, 0, 0.2, 0], burn=Burn(), fixed=True)
    >>> end = StateNode("end", Free(1), guess=[0.85, 0.05, 0, 0, 0, 0], burn=Burn(), fixed=True)
    >>> problem = TrajectoryProblem(nk.EARTH_MOON, [start, Coast(), end])
    """

    model: Model
    sequence: Sequence[TrajectoryNode | Coast]
    _: KW_ONLY
    constraints: Sequence[Require] = ()
    objective: Minimize | None = None
    nodes: tuple[TrajectoryNode, ...] = field(init=False, repr=False)
    coasts: tuple[Coast, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require_model(self.model)
        parts = _listed("sequence", self.sequence, TrajectoryNode | Coast, "nodes and coasts")
        nodes = [part for part in parts if isinstance(part, TrajectoryNode)]
        coasts = [b if isinstance(b, Coast) else Coast() for a, b in pairwise(parts) if isinstance(a, TrajectoryNode)]
        loose = [
            a
            for a, b in zip((None, *parts), (*parts, None), strict=True)
            if not isinstance(a, TrajectoryNode) and not isinstance(b, TrajectoryNode)
        ]
        if len(nodes) < 2 or loose:
            raise InputError("sequence is not valid; give two or more nodes, with at most one Coast between each two")
        constraints = _listed("constraints", self.constraints, Require, "Require")
        vars(self).update(sequence=parts, nodes=tuple(nodes), coasts=tuple(coasts), constraints=constraints)
        if not isinstance(self.objective, Minimize | None):
            raise InputError(f"objective = {reprlib.repr(self.objective)} is not valid; give a Minimize, or None")
        if len({node.label for node in nodes}) < len(nodes):
            raise InputError("two nodes share a label; give each its own")
        if len(early := np.flatnonzero(np.diff(self.times) <= 0)):
            first, second = nodes[early[0]].label, nodes[early[0] + 1].label
            raise InputError(f"the node {second!r} is not later than {first!r}; give times that increase")
        for one in self._measured:
            self._index(one.at), self._index(one.since)

    @property
    def times(self) -> Floats:
        """The nodes' times, or their guesses."""
        return np.array([node.time for node in self.nodes])

    @property
    def _measured(self) -> list[Require | Minimize]:
        return [*self.constraints, *([self.objective] if self.objective else [])]

    @property
    def _roles(self) -> list[Role]:
        return ["first", *["middle"] * (len(self.nodes) - 2), "last"]  # type: ignore[list-item]

    def _index(self, label: str | None, default: int = -1) -> int:
        labels = [node.label for node in self.nodes]
        if label is not None and label not in labels:
            raise InputError(f"no node is labeled {label!r}; give one of {', '.join(labels)}")
        return default % len(labels) if label is None else labels.index(label)

    def _with(self, nodes: Sequence[TrajectoryNode]) -> "TrajectoryProblem":
        """With other nodes. The coasts stay if there are as many."""
        if len(nodes) != len(self.nodes):
            return replace(self, sequence=nodes)
        return replace(
            self, sequence=[*(part for pair in zip(nodes, self.coasts, strict=False) for part in pair), nodes[-1]]
        )

    def in_model(self, model: Model, *, epoch: float | None = None) -> "TrajectoryProblem":
        """The same problem in another model, with this one's guess carried over.

        Between a rotating frame and the ephemeris, states keep their place in the pulsating frame of the two bodies,
        except that a node at a body keeps its distance and speed from that body. Fixed times stay fixed.

        Parameters
        ----------
        model
            A CR3BP, bicircular or ephemeris model that holds the same two bodies.
        epoch
            The time in the new model of the first node. It is required between a rotating frame and the ephemeris.

        Raises
        ------
        InputError
            If the two models have no frame in common, or `epoch` is missing.
        """
        require_model(model)
        old, start = self.model, self.nodes[0].time
        systems = [one.system if isinstance(one, Bicircular) else one for one in (old, model)]
        system = next((one for one in systems if isinstance(one, CR3BP)), None)
        if epoch is None and old.spin != model.spin:
            raise InputError("epoch is missing; give the time of the first node in the new model")
        shift = start if epoch is None else checks.number("epoch", epoch)
        if system is None and (
            shift != start or any(old.record[key] != model.record[key] for key in ("center", "frame"))
        ):
            raise InputError("the models share no rotating frame; give one with the same center and axes, and no epoch")
        stretch = old.units.time_s / model.units.time_s

        def moved(t: float) -> float:
            return t if (shift, stretch) == (start, 1) else shift + (t - start) * stretch

        nodes, frames = [], system and (PairFrame(old, system), PairFrame(model, system))
        for node in self.nodes:
            t = node.t
            new = replace(node, t=Free(*map(moved, (t.guess, t.lower, t.upper))) if isinstance(t, Free) else moved(t))
            if isinstance(new, OrbitNode):
                new = replace(new, _track=None, _offset=0.0)
            if frames and node.guess is not None:
                new = _carried(node, new, *frames)
            nodes.append(new)
        return replace(self._with(nodes), model=model)


def _carried(node: TrajectoryNode, new: TrajectoryNode, source: PairFrame, target: PairFrame) -> TrajectoryNode:
    old, model, guess = source.model, target.model, np.asarray(node.guess)
    states = target.to_model(new.time, source.from_model(node.time, guess))
    if isinstance(node, BodyNode | EntryNode):
        corners = target.to_model(new.time, source.from_model(node.time, np.eye(4, 6, -1)))[:, :3]
        turn = (corners[1:] - corners[0]) / np.linalg.norm(corners[1] - corners[0])
        r, v = (part @ turn for part in relative(old, node.body, node.time, guess))
        r, v = r * old.units.length_km / model.units.length_km, v * old.units.speed_m_s / model.units.speed_m_s
        states = model.body_states(node.body, new.time) + np.concatenate([r, v - turning(model, r)], axis=-1)
    if isinstance(new, StateNode) and new.body is None and not model.spin:
        owner = local_scales(model, np.array(new.time), states.reshape(-1, 6)[0])[2]
        new = replace(new, body=model.all_bodies[owner].name)
    return replace(new, guess=states)


def _listed(name: str, given: object, kind: object, wanted: str) -> tuple:  # type: ignore[type-arg]
    if not isinstance(given, list | tuple) or not all(isinstance(part, kind) for part in given):  # type: ignore[arg-type]
        raise InputError(f"{name} = {reprlib.repr(given)} is not valid; give a list of {wanted}")
    return tuple(given)
