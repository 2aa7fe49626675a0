"""A Dask cluster of this test's own, on the loopback address."""

import os
import signal

import pytest
from typer.testing import CliRunner

import nonkepler as nk
from nonkepler.cli import app
from nonkepler.core import progress
from nonkepler.core.columns import format_table
from nonkepler.core.workers import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")

SEARCH = """
kind = "gravity-assist"
isp_s = 3200
max_accel_mm_s2 = 1.5
polish = 0
launch = { body = "Earth", earliest = "2015-10-01", latest = "2016-04-01", v_inf_km_s = [0.25, 2] }
legs = [{ body = "Mars", flight_days = [150, 500] }]
"""


@pytest.fixture(scope="module")
def local():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    path = tmp_path_factory.mktemp("search") / "search.toml"
    path.write_text(SEARCH)
    return path, format_table(nk.run(path, threads=2).tables["solutions"])


def test_a_cluster_gives_what_threads_give(local, search, tmp_path):
    done = CliRunner().invoke(
        app, ["run", str(search[0]), "--out", str(tmp_path), "--scheduler", local.scheduler_address]
    )
    assert done.exit_code == 0
    assert (tmp_path / "solutions.csv").read_text() == search[1]
    assert any(worker.status.name == "running" for worker in local.scheduler.workers.values())
    assert local.scheduler.n_tasks > 1
    assert not (tmp_path / ".checkpoints").exists()


def test_and_still_does_after_a_worker_is_killed(local, search):
    victims = [next(iter(local.workers.values())).pid]

    def kill(label, done, total):
        if victims and 0 < done < total - 2:
            os.kill(victims.pop(), signal.SIGKILL)

    with cluster(local.scheduler_address) as executor, progress.listening(kill):
        assert format_table(nk.run(search[0], executor=executor).tables["solutions"]) == search[1]
    assert not victims


def test_an_interrupted_search_resumes(search, tmp_path):
    first_reports = []

    def stop(label, done, total):
        if total > 2 and done == 2:
            raise KeyboardInterrupt

    with progress.listening(stop), pytest.raises(KeyboardInterrupt):
        nk.run(search[0], checkpoints=tmp_path / "kept")
    with progress.listening(lambda label, done, total: first_reports.append(done) if total > 2 else None):
        assert format_table(nk.run(search[0], checkpoints=tmp_path / "kept").tables["solutions"]) == search[1]
    assert first_reports[0] == 2
    assert not (tmp_path / "kept").exists()
