"""What every force model offers: one `propagate` interface, and its own units, bodies and poles."""

import reprlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import flight
from nonkepler.core import checks
from nonkepler.core.checks import Floats, read_only
from nonkepler.core.errors import InputError
from nonkepler.core.records import ModelRecord, has_dates
from nonkepler.dynamics.arcs import Arc, Batch, Outcome, PropagationError
from nonkepler.dynamics.driver import Plan, fly_many, fly_one, fly_sampled
from nonkepler.dynamics.events import Event, Surface, listed, watch_table
from nonkepler.dynamics.geometry import BodyFrame, ModelBody, Units

if TYPE_CHECKING:
    from nonkepler._kernels.flight import Kernel

EPSILON = sys.float_info.epsilon
MAX_STEPS = 10_000_000
_NO_EVENTS = ()
_LAST_SUCCESS = Outcome.EVENT
_PLAIN = tuple(Plan(stm, EPSILON, MAX_STEPS) for stm in (False, True))  # the defaults need no checks


class Model(ABC):
    """A force model. It supplies a compiled stepper and its bodies; flights and correctors need nothing else."""

    @property
    @abstractmethod
    def units(self) -> Units:
        """The model's units of length and time. Raises InputError for a CR3BP that was given none."""

    @property
    @abstractmethod
    def all_bodies(self) -> tuple[ModelBody, ...]:
        """Every body of the model, with its GM and radius. The central or larger body comes first."""

    @property
    @abstractmethod
    def record(self) -> ModelRecord:
        """The model as plain data, in the form that result.json holds."""

    @property
    def spin(self) -> float:
        """The rate at which the model's frame turns about its z axis: 1 for a rotating frame, 0 for an inertial one."""
        return 0.0

    @property
    def gap_limits(self) -> tuple[float, float]:
        """The gaps in position and velocity that a differential corrector leaves by default, in the model's units."""
        return 1e-5, 1e-10

    @abstractmethod
    def _body_motion(self, index: int, times: Floats, order: int) -> Floats:
        """A body's position and its first `order` derivatives, with shape `times.shape + (order + 1, 3)`."""

    def _pole(self, index: int, t: float) -> Floats:
        return np.array([0.0, 0.0, 1.0])

    def _home(self) -> int:
        """The body that a parking orbit is about unless another is named."""
        return 0

    def _at_rest(self, index: int) -> bool:
        return index == 0

    @abstractmethod
    def _kernel(self, first: float, last: float) -> "Kernel":
        """A stepper (ext/propagation/stepper.pxd) that covers these times."""

    @abstractmethod
    def _body_index(self, body: str) -> int:
        """The stepper's number for a body, or InputError."""

    def _kernel_near(self, first: float, last: float, margin: float) -> "Kernel":
        """A stepper for a corrector that may move these times by about `margin`."""
        return self._kernel(first, last)

    def _kernel_within(self, first: float, last: float) -> "Kernel":
        """A stepper for as much of these times as the model covers. A batch's members each report where it ends."""
        return self._kernel(first, last)

    def _instant(self, t: float) -> str:
        """A time as messages give it."""
        return f"t = {t:.12g}"

    def body(self, name: str) -> ModelBody:
        """The body of this name, in any letter case. Raises InputError, which lists the bodies, if there is none."""
        return self.all_bodies[self._body_index(name)]

    @property
    def home(self) -> str:
        """The body that is meant where none is named: the center, or in a rotating frame the Earth or the smaller."""
        return self.all_bodies[self._home()].name

    def find_body(self, name: str) -> ModelBody | None:
        """The body of this name if the model has one that pulls on a spacecraft, and otherwise None."""
        wanted = str(name).casefold()
        return next((one for one in self.all_bodies if one.name.casefold() == wanted and one.gm), None)

    def radius(self, body: str) -> float:
        """A body's equatorial radius in the model's unit. Raises InputError where it is not known."""
        if (radius := self.body(body).radius) is None:
            raise InputError(f"the radius of {body} is not known; {self._radius_advice()}")
        return radius

    @property
    def surfaces(self) -> Mapping[str, float]:
        """The radius of each body that has a known one, by name. Raises InputError if none has."""
        if not (radii := {one.name: one.radius for one in self.all_bodies if one.radius is not None}):
            raise InputError(f"surfaces=True needs the bodies' radii; {self._radius_advice()}")
        return radii

    def _radius_advice(self) -> str:
        return "give a Distance, or load a kernel with its radii"

    def body_states(self, body: str, t: ArrayLike = 0.0, *, acceleration: bool = False) -> Floats:
        """A body's states in the model's frame and units, with shape `t.shape + (6,)`.

        With `acceleration`, each row has the body's acceleration as three more columns.
        """
        times, order = checks.array("t", t), 2 if acceleration else 1
        motion = self._body_motion(self._body_index(body), times, order)
        return read_only(motion.reshape(*times.shape, 3 * order + 3))

    def pole(self, body: str, t: float = 0.0) -> Floats:
        """The unit vector to a body's north pole at time `t`, on the model's axes.

        In a rotating frame it is the z axis. In the ephemeris it is the IAU's, and for the Earth the pole of J2000.
        """
        return read_only(self._pole(self._body_index(body), checks.number("t", t)))

    def body_frame(self, body: str | None = None, t: float | None = None) -> BodyFrame:
        """The view from a body, which measures the altitude, flight-path angle and inclination of the model's states.

        body: by default the center of an inertial model; in a rotating frame the Earth, or else the smaller body.
        t: the time at which to take the body's state and pole. Without it the body must be at rest in the model's
            frame, and inclinations are measured from the frame's z axis.
        """
        index, units = self._home() if body is None else self._body_index(body), self.units
        name, gm, radius = self.all_bodies[index]
        if t is None and not self._at_rest(index):
            raise InputError(
                f"body = {body!r} moves in this model, whose center is {self.home}; give a model centered on it"
            )
        if radius is None or not gm:
            advice = self._radius_advice() if gm else "give a model centered on a planet or a moon"
            raise InputError(f"{name} has no surface to orbit; {advice}")
        position, velocity = self._body_motion(index, np.array(t or 0.0), 1)
        pole = np.array([0.0, 0.0, 1.0]) if t is None else self._pole(index, t)
        return BodyFrame(name, gm, radius, *units, position, self.spin, pole, velocity)

    def derivative(self, state: ArrayLike, t: ArrayLike = 0.0) -> Floats:
        """Velocity and acceleration of states with shape (..., 6), at times that broadcast against them."""
        states = state_array("state", state)
        given = checks.array("t", t)
        try:
            times = np.broadcast_to(given, states.shape[:-1]).flatten()
        except ValueError:
            raise InputError(f"t has shape {given.shape}; give one time, or shape {states.shape[:-1]}") from None
        if not times.size:
            return read_only(np.empty(states.shape))
        rates = flight.derivative(self._kernel(times.min(), times.max()), times, states.reshape(-1, 6))
        return read_only(rates.reshape(states.shape))

    def propagate(
        self,
        state: ArrayLike,
        span: ArrayLike,
        *,
        stm: bool = False,
        tol: float = EPSILON,
        times: ArrayLike | None = None,
        dense: bool = False,
        events: Event | Iterable[Event] = _NO_EVENTS,
        surfaces: bool = False,
        max_steps: int = MAX_STEPS,
    ) -> Arc:
        """Propagate one state, forward or backward, to the end of a span or to the first event that stops it.

        Parameters
        ----------
        state : array_like, shape (6,)
            The position and velocity at the span's start, in the model's units.
        span : array_like, shape (2,)
            The first and the last time.
        stm : bool
            Whether to propagate the state transition matrix too.
        tol : float
            The error allowed in one step, relative to the state; at most 1e-3.
        times : array_like, shape (n,), optional
            Sample times, in any order. One outside the arc is reached by a flight of its own, with no events.
        dense : bool
            Whether to keep every step's polynomial, so that the arc can be called at any time within it.
        events : Event or list of Event
        surfaces : bool
            Whether to end at an impact on any body.
        max_steps : int
            The most steps to take.

        Returns
        -------
        Arc

        Raises
        ------
        PropagationError
            If the flight ends early for any reason but an event, or misses a required event.

        Examples
        --------
        >>> arc = nk.EARTH_MOON.propagate([1.0221, 0, -0.1821, 0, -0.1033, 0], (0, 1.5), stm=True)
        >>> round(float(np.linalg.det(arc.stm)), 9)
        1.0
        """
        # NumPy takes longer to start than a short flight takes, so the common forms of argument pass it by.
        start = state if flight.is_state(state) else checks.array("state", state, (6,))
        t0, t1 = flight.plain_span(span) or checks.array("span", span, (2,)).tolist()
        plan = self._plan(stm, tol, max_steps, events, surfaces)
        first, last = (t0, t1) if t0 < t1 else (t1, t0)
        if times is None:
            arc, stopped_by = fly_one(self._kernel(first, last), plan, start, t0, t1, dense)
        else:
            asked = checks.array("times", times, (None,))
            kernel = self._kernel(asked.min(initial=first), asked.max(initial=last))
            arc, stopped_by = fly_sampled(kernel, plan, start, t0, t1, asked, dense)
        if arc.outcome > _LAST_SUCCESS or (plan.events and arc.outcome == Outcome.REACHED and plan.awaited):
            raise PropagationError(self._explain(arc, plan, stopped_by), arc)
        return arc

    def propagate_many(
        self,
        states: ArrayLike,
        span: ArrayLike,
        *,
        stm: bool = False,
        tol: float = EPSILON,
        times: ArrayLike | None = None,
        events: Event | Iterable[Event] = _NO_EVENTS,
        surfaces: bool = False,
        max_steps: int = MAX_STEPS,
        threads: int | None = 1,
    ) -> Batch:
        """Propagate a batch of states. No bit of a member's result depends on the others or on the threads.

        Parameters
        ----------
        states : array_like, shape (n, 6)
            The initial states.
        span : array_like, shape (2,) or (n, 2)
            One span for all, or one for each.
        stm, tol, times, events, surfaces, max_steps
            As for `propagate`, but `times` must lie within every span.
        threads : int or None
            How many threads to use. None uses every core.

        Returns
        -------
        Batch
            A member that fails raises nothing, and has its own `status`.

        Examples
        --------
        >>> nk.EARTH_MOON.propagate_many([[0.8, 0, 0, 0, 0.3, 0], [np.nan] * 6], (0, 1)).status.tolist()
        [0, 5]
        """
        starts = checks.array("states", states, (None, 6), finite=False)
        count = len(starts)
        ends = checks.array("span", span)
        if ends.shape not in ((2,), (count, 2)):
            raise InputError(f"span has shape {ends.shape}; give shape (2,) or ({count}, 2)")
        spans = ends.reshape(-1, 2)
        asked = None if times is None else checks.array("times", times, (None,))
        if asked is not None and count:
            first, last = spans.min(axis=1).max(), spans.max(axis=1).min()
            if (outside := asked[(asked < first) | (asked > last)]).size:
                raise InputError(f"times holds {outside[0]}, which is outside a span; give times within every span")
        plan = self._plan(stm, tol, max_steps, events, surfaces)
        kernel = self._kernel_within(spans.min(), spans.max()) if spans.size else self._kernel(0.0, 0.0)
        return fly_many(kernel, plan, starts, spans, asked, threads)

    def epoch_sensitivity(self, state: ArrayLike, span: ArrayLike, *, tol: float = EPSILON) -> Floats:
        """The rate of change of the final state as both ends of `span` move later together, from the same `state`.

        It is f(t1) - stm f(t0), where f is `derivative`, and so holds all that the bodies' motion does.
        """
        arc = self.propagate(state, span, stm=True, tol=tol)
        assert arc.stm is not None
        start, end = self.derivative(state, arc.initial_time), self.derivative(arc.final_state, arc.final_time)
        return read_only(end - arc.stm @ start)

    def _plan(self, stm: bool, tol: float, max_steps: int, events: Event | Iterable[Event], surfaces: bool) -> Plan:
        if events is _NO_EVENTS and not surfaces:
            if tol is EPSILON and max_steps is MAX_STEPS:
                return _PLAIN[1 if stm else 0]
            if type(tol) is float and type(max_steps) is int:
                return _remembered_plan(bool(stm), tol, max_steps)
        watched = listed(events)
        if surfaces:
            watched += tuple(Surface(body, radius, required=False) for body, radius in self.surfaces.items())
        plain = _checked_plan(bool(stm), tol, max_steps)
        watches = watch_table(watched, self._body_index, self.radius) if watched else None
        return Plan(plain.stm, plain.tol, plain.max_steps, watched, watches)

    def _explain(self, arc: Arc, plan: Plan, stopped_by: int) -> str:
        when = self._instant(arc.final_time)
        if stopped_by >= 0 and isinstance(surface := plan.events[stopped_by], Surface):
            return f"impact on {surface.body} at {when}"
        return {
            Outcome.REACHED: f"the span ended at {when} before {' or '.join(map(str, plan.awaited))}",
            Outcome.COLLISION: f"collision with a body's center at {when}",
            Outcome.STEP_LIMIT: f"the step limit of {plan.max_steps:,} was reached at {when}; raise max_steps",
            Outcome.NOT_FINITE: f"the state is too large to fly at {when}",
            Outcome.OUT_OF_RANGE: f"the ephemeris ends at {when}",
        }[arc.outcome]


def stepper(model: Model, first: float, last: float, margin: float = 0.0) -> "Kernel":
    """The model's compiled stepper, for a compiled corrector that may move these times by about `margin`."""
    return model._kernel_near(first, last, margin)


def require_dates(model: Model, what: str) -> ModelRecord:
    """The record of a model whose times are epochs. `what` names the trajectory in the error."""
    if model.spin or not has_dates(model.record):
        kind = "a rotating frame" if model.spin else f"{model.record['type']} with no epoch"
        raise InputError(
            f"{what} has no dates, since its model is {kind}; give one from the ephemeris. quasi_orbit(orbit, epoch) "
            'dates an orbit, and a transfer takes model=EphemerisModel() or, in a mission, model = "ephemeris"'
        )
    return model.record


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model = {reprlib.repr(model)} is not a model; give one, such as nonkepler.EARTH_MOON")


def _checked_plan(stm: bool, tol: float, max_steps: int) -> Plan:
    return Plan(stm, checks.number("tol", tol, above=0, at_most=1e-3), checks.whole("max_steps", max_steps))


_remembered_plan = lru_cache(maxsize=32)(_checked_plan)


def state_array(name: str, state: ArrayLike) -> Floats:
    """One state or an array of them."""
    states = checks.array(name, state)
    if states.shape[-1:] != (6,):
        raise InputError(f"{name} has shape {states.shape}; give shape (6,) or (..., 6)")
    return states
