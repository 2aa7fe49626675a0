"""Problems with known answers, and open-loop flights of the controls as returned."""

import pickle
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.solvers.collocation.solve import Constraint, ControlProblem, Guess, Phase, solve_control


def fly(phase, rates):
    state = phase.state(phase.t0)
    for arc in phase.sample():
        control = CubicSpline(arc.times, arc.controls)
        # DOP853's error estimate is blind to some steps across a knot, so its steps are kept short.
        options = {"rtol": 1e-13, "atol": 1e-13, "max_step": (phase.t1 - phase.t0) / 200}
        span = arc.times[[0, -1]]
        state = solve_ivp(lambda t, x, u=control: rates(t, x, u(t), None), span, state, "DOP853", **options).y[:, -1]
    return state


def cart(t, x, u, p):
    return [x[1], u[0]]


def final_time(ends, p):
    return ends[-1].t1


def effort(t, x, u, p):
    return u[0] ** 2 / 2


def stopping(start=(1.0, 0.0), **changes):
    guess = Guess([0, 3], [start, [0, 0]], [[0], [0]])
    phase = Phase(
        cart, guess, end_time=(0, 20), initial_state=start, final_state=[0, 0], control_bounds=(-1, 1), switching=[0]
    )
    return ControlProblem([replace(phase, **changes)], end_cost=final_time)


def test_brachistochrone_is_the_cycloid():
    def slide(t, x, u, p):
        return [x[2] * ca.sin(u[0]), x[2] * ca.cos(u[0]), 9.81 * ca.cos(u[0])]

    guess = Guess([0, 2], [[0, 0, 0], [10, 5, 9]], [[0.1], [1.5]])
    phase = Phase(slide, guess, end_time=(0, 9), initial_state=[0, 0, 0], final_state=[10, 5, None])
    solution = solve_control(ControlProblem([phase], end_cost=final_time))
    angle = brentq(lambda a: (a - np.sin(a)) / (1 - np.cos(a)) - 2, 1, 6)
    assert solution.cost == pytest.approx(angle * np.sqrt(5 / (1 - np.cos(angle)) / 9.81), rel=1e-8)
    assert fly(solution.phases[0], slide) == pytest.approx([10, 5, np.sqrt(98.1)], rel=1e-9)


@pytest.mark.parametrize("as_path", [False, True])
def test_bryson_denham_keeps_its_limit_between_the_nodes(as_path):
    limit = 1 / 9
    wall = {"state_bounds": (-np.inf, [limit, np.inf])}
    if as_path:
        wall = {"path": lambda t, x, u, p: [Constraint(x[0], -np.inf, limit)]}
    guess = Guess([0, 1], [[0, 1], [0, -1]], [[-2], [-2]])
    phase = Phase(cart, guess, running_cost=effort, initial_state=[0, 1], final_state=[0, -1], **wall)
    solution = solve_control(ControlProblem([phase]), path_tolerance=1e-8)
    assert solution.cost == pytest.approx(4 / (9 * limit), rel=1e-4)
    assert solution.phases[0].state(np.linspace(0, 1, 20001))[:, 0].max() <= limit + 1.1e-8


@pytest.mark.parametrize(("x", "v"), [(1.0, 0.0), (2.0, 0.7), (0.3, -0.2)])
def test_least_time_stop_has_one_exact_switch(x, v):
    (phase,) = solve_control(stopping((x, v))).phases
    braking = np.sqrt(x + v**2 / 2)
    assert phase.jumps == pytest.approx([v + braking], rel=1e-9)
    assert phase.t1 == pytest.approx(v + 2 * braking, rel=1e-9)
    assert phase.control(phase.jumps[0], side="before") == [-1]
    assert phase.control(phase.jumps[0]) == [1]
    assert fly(phase, cart) == pytest.approx([0, 0], abs=1e-10)


def test_a_singular_arc_stays_between_the_bounds():
    guess = Guess([0, 2], [[1], [0]], [[0], [0]])
    phase = Phase(
        lambda t, x, u, p: u,
        guess,
        running_cost=lambda t, x, u, p: x[0] ** 2,
        initial_state=[1],
        control_bounds=(-1, 1),
        switching=[0],
    )
    solution = solve_control(ControlProblem([phase]))
    assert solution.cost == pytest.approx(1 / 3, rel=1e-6)
    assert solution.phases[0].control([0.5, 1.5])[:, 0] == pytest.approx([-1, 0], abs=1e-2)


def test_a_saturated_control_keeps_its_bounds_at_every_instant():
    problem = stopping(end_time=(2.1, 2.1), switching=(), running_cost=effort)
    (phase,) = solve_control(replace(problem, end_cost=None)).phases
    for arc in phase.sample():
        assert 0.999999 < np.abs(CubicSpline(arc.times, arc.controls)(np.linspace(0, 2.1, 20001))).max() <= 1 + 1e-12
    assert fly(phase, cart) == pytest.approx([0, 0], abs=1e-10)


def test_two_phases_with_a_parameter_obey_snells_law():
    def medium(speed, times, states, **ends):
        def ray(t, x, u, p):
            return [speed * ca.cos(u[0]), speed * ca.sin(u[0])]

        return Phase(ray, Guess(times, states, [[0.5], [0.5]]), end_time=(0, 9), intervals=3, **ends)

    def links(ends, p):
        a, b = ends
        return [Constraint(b.t0 - a.t1), Constraint(b.x0 - a.x1), Constraint(a.x1[1] - p[0])]

    first = medium(1, [0, 1], [[0, 0], [1, 1]], initial_state=[0, 0], final_state=[1, None])
    second = medium(2, [1, 2], [[1, 1], [2, 2]], start_time=(0, 9), final_state=[2, 2])
    solution = solve_control(ControlProblem([first, second], end_cost=final_time, constraints=links, parameters=[1.0]))
    y = brentq(lambda y: y / np.hypot(1, y) - (2 - y) / np.hypot(1, 2 - y) / 2, 0, 2)
    assert solution.parameters == pytest.approx([y], abs=1e-5)
    assert solution.cost == pytest.approx(np.hypot(1, y) + np.hypot(1, 2 - y) / 2, rel=1e-9)


def test_time_dependence_far_from_time_zero_in_awkward_units():
    epoch, span, size = 4e8, 1e6, 1e8

    def rates(t, x, u, p):
        return size / span * u * ca.exp((t - epoch) / span)

    guess = Guess([epoch, epoch + span], [[0], [size]], [[1], [1]])
    phase = Phase(rates, guess, running_cost=effort, initial_state=[0], final_state=[size])
    solution = solve_control(ControlProblem([phase]))
    assert solution.cost == pytest.approx(span / (np.e**2 - 1), rel=1e-9)
    assert solution.phases[0].control(epoch + span / 3) == pytest.approx([2 * np.exp(1 / 3) / (np.e**2 - 1)], rel=1e-4)


def oscillator():
    guess = Guess([0, 20], [[1, 0], [1, 0]])
    phase = Phase(lambda t, x, u, p: [x[1], -p[0] * x[0]], guess, initial_state=[1, 0], intervals=4)
    return ControlProblem([phase], parameters=[1.0], parameter_bounds=(1, 1))


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_refinement_delivers_the_tolerance_without_any_control(tolerance):
    solution = solve_control(oscillator(), tolerance=tolerance)
    t = np.linspace(0, 20, 2001)
    error = np.abs(solution.phases[0].state(t) - np.column_stack([np.cos(t), -np.sin(t)])).max()
    assert solution.meshes > 1
    assert error <= tolerance
    assert solution.error == pytest.approx(error, rel=0.3)


def test_an_interpolated_table_can_drive_the_dynamics():
    grid = np.linspace(-1, 2, 200)
    table = ca.interpolant("table", "bspline", [grid], np.cos(grid))
    guess = Guess([0, 0.5], [[0], [0.5]])
    phase = Phase(lambda t, x, u, p: table(t), guess, end_time=(0, 1), initial_state=[0], final_state=[0.5])
    assert solve_control(ControlProblem([phase], end_cost=final_time)).cost == pytest.approx(np.pi / 6, rel=1e-8)


def test_a_solution_is_silent_pickles_and_starts_another_solve(capfd):
    solution = pickle.loads(pickle.dumps(solve_control(stopping())))
    again = solve_control(stopping((1.21, 0.0), guess=solution.phases[0].as_guess()))
    assert again.cost == pytest.approx(2.2, rel=1e-9)
    assert capfd.readouterr() == ("", "")
    assert not again.phases[0].state([0, 1]).flags.writeable
    with pytest.raises(InputError, match="outside the phase"):
        again.phases[0].state(2.3)


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (stopping(end_time=(0, 1.5)), {}, "Infeasible_Problem_Detected"),
        (stopping(), {"max_iterations": 2}, "Maximum_Iterations_Exceeded"),
        (stopping(dynamics=lambda t, x, u, p: [ca.sqrt(-1 - x[0]), u]), {}, "Invalid_Number_Detected"),
        (oscillator(), {"max_refinements": 0}, "after 0 mesh refinements"),
    ],
)
def test_a_failure_gives_its_cause_and_last_iterate(problem, options, cause, capfd):
    with pytest.raises(ConvergenceError, match=cause) as failure:
        solve_control(problem, **options)
    assert failure.value.last.phases[0].state(0.0) == pytest.approx([1, 0])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"guess": Guess([1, 0], [[0, 0], [0, 0]])}, "times do not increase"),
        ({"guess": Guess([0, 1], [[0, np.nan], [0, 0]])}, "states.*not finite"),
        ({"dynamics": lambda t, x, u, p: u}, "dynamics returned 1 values; return 2"),
        ({"control_bounds": (1, -1)}, "control_bounds"),
        ({"control_bounds": (0, np.inf)}, "switching"),
        ({"final_state": [0]}, "final_state"),
        ({"state_bounds": (-0.5, 0.5)}, r"initial_state\[0\] = 1.0 is outside"),
        ({"state_scale": [1, 0]}, "state_scale"),
        ({"end_time": (-2, -1)}, "allow durations"),
        ({"path": lambda t, x, u, p: [Constraint(x[0])]}, "equality"),
        ({"path": lambda t, x, u, p: x[0]}, "list of Constraint"),
        ({"intervals": 0}, "intervals"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve_control(stopping(**changes))


@pytest.mark.parametrize("last", [1, 2])
def test_more_conditions_than_unknowns_are_solved_or_refused(last, capfd):
    """Three constant states are fixed at both ends, which repeats their equations or contradicts them."""
    first, final = [1, 0, 1, 1, 1], [0, 0, 1, 1, last]
    phase = Phase(
        lambda t, x, u, p: [x[1], u[0], 0, 0, 0], Guess([0, 3], [first, final], [[0], [0]]), end_time=(0, 10),
        initial_state=first, final_state=final, control_bounds=(-1, 1), switching=[0], intervals=6,
    )  # fmt: skip
    problem = ControlProblem([phase], end_cost=lambda ends, p: ends[0].t1)
    if last == 1:
        assert solve_control(problem).cost == pytest.approx(2, abs=1e-7)
    else:
        with pytest.raises(ConvergenceError, match="IPOPT stopped"):
            solve_control(problem, max_iterations=50)
    assert not capfd.readouterr().err
