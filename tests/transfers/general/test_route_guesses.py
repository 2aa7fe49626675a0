"""The named routes' guesses are transfers of the request itself, and a route that does not apply gives none."""

import numpy as np
import pytest

import nonkepler as nk
from nonkepler.missions.kinds.transfer import Mission
from nonkepler.transfers.earth_return.guesses import return_guesses
from nonkepler.transfers.general import guesses as gathered
from nonkepler.transfers.halo.offered import halo_guesses
from nonkepler.transfers.impulsive.race import Race
from nonkepler.transfers.lunar_flyby.guesses import flyby_guesses

EFFORT, ONE = 0.4, nk.Workers(threads=1)
LEO, MOON = {"body": "earth", "altitude_km": 300}, {"body": "moon", "altitude_km": 200}
ENTRY = {"body": "earth", "altitude_km": 110, "flight_path_angle_deg": -7}
NEAR = {"system": "earth-moon", "point": "L2", "az_km": 14_000}
FAR = {"system": "sun-earth", "point": "L1", "az_km": 200_000}
DATED = {"model": "ephemeris", "forces": {"bodies": ["Sun", "Moon"]}, "departure": ["2029-05-01", "2029-05-09"]}
TILTED = {"origin": LEO | {"inclination_deg": 40}}
HOME = {"origin": FAR, "destination": ENTRY, "flight_time_days": [60, 150]}
LUNAR_HOME = {"origin": NEAR, "destination": ENTRY, "flight_time_days": [4, 18]}
PAST = {"origin": LEO, "destination": NEAR, "flight_time_days": [4, 12], "flybys": [{"body": "moon"}]}
CAPTURE = {"origin": LEO, "destination": MOON, "flight_time_days": [3, 6]}
OUT = {"origin": LEO, "destination": FAR, "flight_time_days": [90, 130]}


def requested(mission):
    return Mission.model_validate({"kind": "transfer", "model": "cr3bp"} | mission).request()[0].rough


def home(request):
    return return_guesses(request, EFFORT, ONE)


def past(request):
    return flyby_guesses(request, EFFORT, ONE)


def out(request):
    return halo_guesses(request, EFFORT)


# Each bound on the cost is far below that of a flight that uses neither a manifold nor the Moon.
@pytest.mark.parametrize(
    ("route", "mission", "most_m_s"),
    [
        (home, HOME, 100),
        (home, HOME | {"max_burns": 1, "origin": FAR | {"phase": 0.3}, "flight_time_days": [20, 200]}, 600),
        (home, HOME | DATED | {"destination": ENTRY | {"latitude_deg": 10}}, 200),
        (home, LUNAR_HOME | {"flybys": [{"body": "moon", "min_altitude_km": 300}]}, 500),
        (past, PAST, 3450),
        (past, PAST | DATED | TILTED, 3500),
        (past, PAST | {"model": "bicircular", "flybys": [], "max_burns": 3}, 3450),
        (past, PAST | {"flybys": []}, 4200),
        (past, CAPTURE | DATED | TILTED, 4000),
        (out, OUT | TILTED, 3300),
        (out, OUT | DATED | TILTED, 3300),
    ],
)
def test_they_lead_to_transfers_between_the_requests_own_ends(route, mission, most_m_s):
    request = requested(mission)
    best = Race(request).run(route(request), 12)[0]
    assert best.model == request.model
    assert best.delta_v_m_s < most_m_s
    assert sum(node.burn is not None for node in best.problem.nodes) <= request.max_burns
    for t, (first, last) in ((best.times[0], request.departure), (best.times[-1], request.arrival)):
        assert request.periodic or first <= t <= last
    least, most = mission["flight_time_days"]
    assert least - 1e-3 <= best.flight_time_days <= most + 1e-3
    for label, node, end in (("departure", 0, "origin"), ("arrival", -1, "destination")):
        for key in mission[end].keys() & {"altitude_km", "flight_path_angle_deg", "phase", "latitude_deg"}:
            assert getattr(best.problem.nodes[node], key) == mission[end][key]
        if "altitude_km" in mission[end]:
            assert best.value("altitude_km", label) == pytest.approx(mission[end]["altitude_km"])
    if (tilt := mission["origin"].get("inclination_deg")) is not None:
        assert best.problem.nodes[0].inclination_deg == tilt
    for flyby in request.flybys:
        assert best.value("altitude_km", "flyby") > flyby.min_altitude_km - 1e-3


@pytest.mark.parametrize(
    ("route", "mission"),
    [
        (home, OUT),
        (home, HOME | {"destination": LEO}),
        (home, LUNAR_HOME | {"destination": ENTRY | {"body": "moon"}}),
        (home, HOME | DATED | {"flybys": [{"body": "moon"}]}),
        (past, OUT),
        (past, LUNAR_HOME),
        (past, PAST | {"origin": MOON}),
        (past, PAST | {"flight_time_days": [40, 60]}),
        (past, PAST | {"flybys": [{"body": "moon"}] * 2}),
        (past, PAST | {"destination": NEAR | {"insertion": "manifold"}}),
        (out, HOME),
        (out, PAST),
        (out, CAPTURE | DATED),
        (out, OUT | {"destination": FAR | {"insertion": "manifold"}}),
    ],
)
def test_there_are_none_where_the_route_does_not_apply(route, mission):
    assert route(requested(mission)) == []


@pytest.mark.parametrize(
    "mission",
    [
        HOME | {"flight_time_days": [0.01, 0.02]},
        HOME | {"destination": ENTRY | {"flight_path_angle_deg": -85}},
        PAST | {"flight_time_days": [0.1, 0.2]},
        PAST | {"origin": LEO | {"altitude_km": 100_000}},
    ],
)
def test_a_route_that_fails_or_refuses_gives_none(mission):
    assert gathered.route_guesses(requested(mission), EFFORT, ONE) == []


@pytest.mark.parametrize("mission", [HOME, PAST, OUT])
def test_they_grow_with_the_effort_and_do_not_depend_on_the_workers(mission):
    request = requested(mission)
    one, two = (gathered.route_guesses(request, EFFORT, nk.Workers(threads=count)) for count in (1, 2))
    assert len(one) > len(gathered.route_guesses(request, EFFORT / 3, ONE)) > 0
    for first, second in zip(one, two, strict=True):
        np.testing.assert_array_equal(first.times, second.times)
        np.testing.assert_array_equal(first.nodes[0].guess, second.nodes[0].guess)
