import json
import pickle
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.reference import check_proof, export_vectors, list_proved_orbits, prove_orbit, strategies
from nonkepler.reference.adapters import heyoka_equations
from nonkepler.reference.proofs import catalog, flight, krawczyk, periodic
from nonkepler.reference.vectors import vectors

ENTRIES = {entry.id: entry for entry in list_proved_orbits()}


@pytest.fixture(scope="module")
def halo():
    return nk.halo(nk.EARTH_MOON, "L2", az_km=25_000)


def distance(first, second):
    pairs = zip((*first.state, first.period), (*second.state, second.period), strict=True)
    return max(abs(Fraction(a) - Fraction(b)) for a, b in pairs)


def test_a_halo_to_thirty_and_to_sixty_digits(halo):
    before = ctx.prec
    proof, finer = prove_orbit(halo), prove_orbit(halo, 60)
    assert (proof.radius < 1e-30, finer.radius < 1e-60, proof.symmetry) == (True, True, "xz-plane")
    assert distance(proof, finer) <= proof.radius + finer.radius
    np.testing.assert_allclose([*proof.orbit.state, proof.orbit.period], [*halo.state, halo.period], atol=1e-12)
    assert (pickle.loads(pickle.dumps(proof)), ctx.prec) == (proof, before)


def test_the_same_orbit_from_another_phase_needs_no_symmetry(halo):
    mirrored = prove_orbit(halo, hold="jacobi", value=halo.jacobi)
    general = prove_orbit(nk.PeriodicOrbit(halo.model, halo.at(0.3), halo.period), hold="jacobi", value=halo.jacobi)
    assert general.symmetry is None
    assert abs(Fraction(general.period) - Fraction(mirrored.period)) <= general.radius + mirrored.radius
    assert abs(Fraction(general.jacobi) - Fraction(halo.jacobi)) <= general.radius


@settings(max_examples=6)
@given(data=st.data(), mu=st.floats(-7, -1.5).map(lambda power: 10**power), phase=st.sampled_from([0, 0.4]))
def test_orbits_of_any_mass_ratio_are_proved(data, mu, phase):
    orbit = data.draw(strategies.periodic_orbits(nk.CR3BP(mu)))
    orbit = nk.PeriodicOrbit(orbit.model, orbit.at(phase), orbit.period)
    proof = prove_orbit(orbit, 12)
    assert proof.radius < 1e-12
    np.testing.assert_allclose(proof.orbit.state, orbit.state, atol=1e-9)


@pytest.mark.parametrize(("point", "printed"), [("L1", "0.92080349132074"), ("L2", "1.0819294868418")])
def test_the_fixed_points_of_wilczak_and_zgliczynski(point, printed):
    mu = Decimal("0.0009537")
    jacobi = Decimal("3.03") - mu * (1 - mu)
    guess = nk.periodic_orbit(nk.CR3BP(float(mu)), "lyapunov", point, jacobi=float(jacobi))
    proof = prove_orbit(guess, hold="jacobi", value=str(jacobi))
    far = prove_orbit(nk.PeriodicOrbit(guess.model, guess.at(0.5), guess.period), hold="jacobi", value=str(jacobi))
    assert Decimal(printed) in [Decimal(one.state[0]).quantize(Decimal(printed)) for one in (proof, far)]


def test_arenstorfs_orbit_has_the_published_digits_that_its_mass_ratio_allows():
    proof = ENTRIES["earth-moon-arenstorf-1"].proof
    assert abs(Decimal(proof.state[4]) - Decimal("-2.00158510637908252240537862224")) < 1e-15
    assert abs(Decimal(proof.period) - Decimal("17.0652165601579625588917206249")) < 1e-14


@pytest.mark.parametrize("shift", [1e-5, 1e-2])
def test_a_state_near_no_orbit_is_refused(halo, shift):
    with pytest.raises(nk.ConvergenceError, match="more than within") as caught:
        prove_orbit(replace(halo, state=halo.state + np.eye(6)[4] * shift))
    assert caught.value.last.shape == (7,)


@pytest.mark.parametrize(
    "state", [[0.5, 0.3, 0.1, 0.2, -0.4, 0.1], [1 - nk.EARTH_MOON.mu, 0, 0, 0, 1, 0], [1e9, 0, 0, 0, 0, 0]]
)
def test_arbitrary_states_are_refused(state):
    with pytest.raises(nk.ConvergenceError, match="no periodic orbit was proved"):
        prove_orbit(nk.PeriodicOrbit(nk.EARTH_MOON, np.array(state, dtype=float), 2.0))


def test_a_libration_point_is_no_orbit():
    with pytest.raises(nk.ConvergenceError, match="libration point"):
        prove_orbit(nk.PeriodicOrbit(nk.CR3BP(0.5), np.zeros(6), 1.0), hold="period")


@pytest.fixture
def misplaced(monkeypatch):
    """The candidate is 1e-20 from the true orbit, so the box about it holds none."""
    refine = periodic.refine_candidate
    monkeypatch.setattr(
        periodic, "refine_candidate", lambda *given: [(refine(*given)[0] + 1e-20).mid(), *refine(*given)[1:]]
    )


def test_the_contraction_test_refuses_a_box_that_holds_no_orbit(halo, misplaced):
    with pytest.raises(nk.ConvergenceError, match="Krawczyk's test failed"):
        prove_orbit(halo)


def test_without_the_contraction_test_a_false_claim_is_made_and_is_caught(halo, misplaced, monkeypatch):
    monkeypatch.setattr(krawczyk, "enclose_zero", lambda box, residual, jacobian: [part.mid() for part in box])
    false = prove_orbit(halo)
    monkeypatch.undo()
    with pytest.raises(nk.ConvergenceError, match="x may be off by 1e-20"):
        check_proof(replace(false, radius=1e-30))


@pytest.mark.parametrize("which", [0, 1])
def test_a_remainder_that_is_too_large_stops_the_proof(halo, monkeypatch, which):
    bound = flight._bound_remainders

    def inflated(step, h):
        return [rest * 1e60 if number == which else rest for number, rest in enumerate(bound(step, h))]

    monkeypatch.setattr(flight, "_bound_remainders", inflated)
    with pytest.raises(nk.ConvergenceError, match="no periodic orbit was proved"):
        prove_orbit(halo, 10)


@pytest.mark.parametrize(
    ("constant", "middle", "radius", "proved"),
    [(2, 1.4, 0.1, True), (2, 1.2, 0.1, False), (2, 0.1, 3, False), (0, 0, 0.1, False), (-1e-9, 1e-3, 0.1, False)],
)
def test_krawczyks_test_on_a_square_root(constant, middle, radius, proved):
    box = arb(middle, radius)
    arguments = [box], [box.mid() * box.mid() - constant], arb_mat([[2 * box]])
    if proved:
        assert krawczyk.enclose_zero(*arguments)[0].contains(arb(constant).sqrt())
    else:
        with pytest.raises(nk.ConvergenceError):
            krawczyk.enclose_zero(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"digits": 0}, "digits = 0"),
        ({"digits": 201}, "at most 200"),
        ({"hold": "energy"}, "hold = 'energy'"),
        ({"hold": "y"}, "zero along this whole family"),
        ({"value": 3.1}, "without hold"),
        ({"hold": "x", "value": "1 +/- 1"}, "not a decimal number"),
        ({"within": -1}, "within = -1"),
        ({"orbit": [1, 0, 0, 0, 1, 0]}, "not a PeriodicOrbit"),
        ({"orbit": nk.PeriodicOrbit(nk.EARTH_MOON, np.full(6, np.nan), 1)}, "not finite"),
        ({"orbit": nk.PeriodicOrbit(nk.EARTH_MOON, np.ones(6), 0)}, "period = 0"),
    ],
)
def test_bad_arguments_are_named(halo, options, message):
    with pytest.raises(nk.InputError, match=message):
        prove_orbit(**{"orbit": halo} | options)


def test_without_flint_the_extra_is_named(halo, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(nk.InputError, match=r"\[proofs\]"):
        prove_orbit(halo)


def test_the_catalog_is_broad_and_every_orbit_closes_in_our_kernels():
    assert len(ENTRIES) == len(list_proved_orbits()) >= 100
    assert min(len({getattr(entry, key) for entry in ENTRIES.values()}) for key in ("system", "family")) >= 7
    for entry in ENTRIES.values():
        orbit = entry.proof.orbit
        arc = orbit.model.propagate(orbit.state, (0, orbit.period), stm=True)
        assert entry.proof.radius == 1e-30
        assert np.abs(arc.final_state - orbit.state).max() < 1e-12 * np.abs(arc.stm).max(), entry.id


def test_the_catalog_closes_in_heyokas_quadruple_precision():
    hy = pytest.importorskip("heyoka")
    if not hasattr(hy, "real128"):
        pytest.skip("this build of heyoka has no quadruple precision")
    options = {"fp_type": hy.real128, "compact_mode": True}
    stepper = hy.taylor_adaptive(heyoka_equations(hy.par[0]), np.ones(6, dtype=hy.real128), **options)
    for entry in ENTRIES.values():
        proof, start = entry.proof, np.array([hy.real128(text) for text in entry.proof.state])
        stepper.time, stepper.pars[0], stepper.state[:] = hy.real128(0), hy.real128(proof.mu), start
        stepper.propagate_until(hy.real128(proof.period))
        assert np.abs((stepper.state - start).astype(float)).max() < 1e-26, entry.id


def command(*arguments):
    return CliRunner().invoke(app, ["reference", "prove", *arguments], catch_exceptions=False)


def test_a_few_of_the_catalog_are_proved_again():
    done = command("Sun-Earth-halo-l1-*", "earth-moon-short-period-l4-1", "saturn-titan-vertical-l2-1")
    assert (done.exit_code, "5 of 5 proved" in done.stdout) == (0, True)
    assert command("--list").stdout.count("\n") == len(ENTRIES) + 1
    assert command("no-such-orbit").exit_code == 2


@pytest.mark.slow
def test_the_whole_catalog_is_proved_again():
    assert command().exit_code == 0


def test_one_wrong_digit_in_the_catalog_is_found(monkeypatch):
    entry = ENTRIES["sun-earth-halo-l1-1"]
    period = entry.proof.period[:31] + str((int(entry.proof.period[31]) + 5) % 10) + entry.proof.period[32:]
    monkeypatch.setattr(catalog, "_load_entries", lambda: [replace(entry, proof=replace(entry.proof, period=period))])
    done = command()
    assert (done.exit_code, "NOT PROVED: period may be off by 5e-30" in done.stdout) == (1, True)


def test_the_export_holds_the_catalog(tmp_path):
    export_vectors(tmp_path)
    assert [row["id"] for row in json.loads((tmp_path / "proved-orbits.json").read_text())["orbits"]] == list(ENTRIES)


def test_each_vector_says_whether_it_is_proved():
    for one in vectors():
        assert one.status == (
            "estimated" if one.kind in ("ephemeris", "hodographic", "spherical", "torus") else "proved"
        )
        assert one.status == "estimated" or (list(map(float, one.digits)) == list(one.answer) and one.bound < 1e-25)
