from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.core.columns import format_table
from nonkepler.core.spice import locked
from nonkepler.core.trajectory import Impulse, Trajectory
from nonkepler.dynamics.sampling import coast
from tests.cr3bp import close

START = nk.et("2030-05-01 03:00:00.1234567 TDB")
STATE = np.array([6700.0, 0, 0, 0, 9.4, 5.3])
NAMES = ("t_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_planted_burns_and_a_jump_are_found_apart(tmp_path):
    model = nk.EphemerisModel(j2=True)
    # Seconds from the start, and the change of state: an impulse, a jump, and a burn that lasts three steps.
    changes = [(6100, [0, 0, 0, 0.002, 0, 0]), (15_050, [0, 8, 0, 0, 0, 0])]
    changes += [(24_000 + 50 + 100 * n, [0, 0, 0, 0, 0, 0.001]) for n in range(9)]
    times, rows, t, state = np.arange(0, 36_000, 300.0), [], 0, STATE
    for until, change in [*changes, (36_000, np.zeros(6))]:
        arc = model.propagate(state, (START + t, START + until), times=START + times[(times >= t) & (times < until)])
        rows.append(arc.states)
        t, state = until, arc.final_state + change
    (tmp_path / "flown.csv").write_text(
        format_table(dict(zip(NAMES, [START + times, *np.vstack(rows).T], strict=True)))
    )

    assert command("check", tmp_path / "flown.csv").exit_code == 2
    done = command("check", tmp_path / "flown.csv", "--center", "earth", "--out", tmp_path / "out")
    assert "A jump in position of 8" in done.stdout
    result = nk.load(tmp_path / "out")
    close([impulse.dv for impulse in result.trajectory.impulses], [[0.002, 0, 0], [0, 0, 0.009]], 1e-6)
    assert result.tables["breaks"]["kind"].tolist() == ["burn", "jump", "burn"]
    close(result.tables["breaks"]["t_s"][::2] - START, [6100, 24_000], 0.1)
    assert result.summary["median_miss_km"] < 1e-8
    np.testing.assert_array_equal(np.unique(result.trajectory.states, axis=0), np.unique(np.vstack(rows), axis=0))
    assert nk.check(tmp_path / "out" / "trajectory.csv").summary["burns"] == 2


@pytest.fixture(scope="module")
def transfer():
    """A flight from perigee past apogee, with a burn, and the true states between its rows."""
    model, dv = nk.EphemerisModel(bodies=["SUN", "MOON"]), np.array([0.01, 0.02, 0])
    first = coast(model, STATE, (START, START + 2e5))
    second = coast(model, first.states[-1] + np.append([0, 0, 0], dv), (START + 2e5, START + 1.2e6))
    trajectory = Trajectory((first, second), (Impulse(START + 2e5, dv, "burn"),))
    mission = {"kind": "test", "title": "META_START\nCOMMENT = <b>Départ</b>"}
    other = nk.run({"kind": "halo", "system": "earth-moon", "point": "L1", "az_km": 9000})
    between = [np.round(leg.times[:-1] + np.diff(leg.times) / 2) for leg in trajectory.arcs]
    true = [
        model.propagate(leg.states[0], leg.times[[0, -1]], times=t).states
        for leg, t in zip(trajectory.arcs, between, strict=True)
    ]
    return (
        replace(other, mission=mission, model=model.record, trajectory=trajectory),
        np.concatenate(between),
        np.vstack(true),
    )


def test_spice_reads_our_spk_to_a_metre(tmp_path, transfer):
    result, times, true = transfer
    result.save(tmp_path)
    assert command("export", tmp_path, "--to", tmp_path / "ours.bsp").exit_code == 0
    with locked():
        handle = spiceypy.spklef(str(tmp_path / "ours.bsp"))
        try:
            close([spiceypy.spkgeo(-999, t, "J2000", 399)[0] for t in times], true, 1e-3)
        finally:
            spiceypy.spkuef(handle)
    assert len(nk.read_states(tmp_path / "ours.bsp").segments) == 2


def test_another_package_reads_our_oem_to_a_metre(tmp_path, transfer):
    from astropy.time import Time
    from astropy.utils import iers
    from oem import OrbitEphemerisMessage

    result, times, true = transfer
    nk.export(result, tmp_path / "ours.OEM")
    with iers.conf.set_temp("auto_download", False):
        message = OrbitEphemerisMessage.open(tmp_path / "ours.OEM")
        assert [segment.metadata["OBJECT_NAME"] for segment in message] == ["META START COMMENT b Depart b"] * 2
        dates = Time(2_451_545 + times[::3] // 86_400, times[::3] % 86_400 / 86_400, format="jd", scale="tdb")
        close([message(date).position for date in dates], true[::3, :3], 1e-3)
    checked = nk.check(tmp_path / "ours.OEM")
    close([burn.dv for burn in checked.trajectory.impulses], [result.trajectory.impulses[0].dv], 1e-9)


def test_what_cannot_be_exported(tmp_path, transfer):
    with pytest.raises(nk.InputError, match="has no dates"):
        nk.export(nk.run({"kind": "halo", "system": "earth-moon", "point": "L1", "az_km": 9000}), tmp_path / "a.oem")
    with pytest.raises(nk.InputError, match=r"\.oem, \.bsp"):
        nk.export(transfer[0], tmp_path / "a.txt")
    with pytest.raises(nk.InputError, match="center's own"):
        nk.export(transfer[0], tmp_path / "a.bsp", object_id=399)
    assert not list(tmp_path.iterdir())


def test_the_command_advises_its_own_flags(tmp_path):
    rows = "t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n0,2000,0,0,0,1,0\n60,2000,60,0,0,1,0\n"
    (tmp_path / "a.csv").write_text(rows)
    for options, advice in (
        ([], "give --center,"),
        (["--center", "Europa"], "load its SPK with --kernel"),
        (["--object", "5"], "--object = 5 does not apply"),
    ):
        done = command("check", tmp_path / "a.csv", *options)
        assert (done.exit_code, done.stderr.count("\n"), advice in done.stderr) == (2, 1, True)
