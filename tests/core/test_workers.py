import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from nonkepler.core import progress
from nonkepler.core.workers import Workers


def test_processes_give_what_threads_give():
    chunks = [[("value", np.arange(n))] for n in range(5)]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_equal(Workers(executor=pool).map("work", dict, chunks), Workers(2).map("work", dict, chunks))


def test_a_stopped_run_resumes_from_its_finished_chunks(tmp_path):
    workers, computed, reports = Workers(1, checkpoints=tmp_path), [], []

    def square(n):
        computed.append(n)
        return {"value": np.array(n * n)}

    def stop(label, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with progress.listening(stop), pytest.raises(KeyboardInterrupt):
        workers.map("squares", square, range(6))
    saved = sorted(tmp_path.iterdir())
    assert len(saved) == 3
    saved[0].write_bytes(saved[0].read_bytes()[:50])
    computed.clear()
    with progress.listening(lambda *report: reports.append(report)):
        assert [chunk["value"] for chunk in workers.map("squares", square, range(6))] == [0, 1, 4, 9, 16, 25]
    assert len(computed) == 4
    assert (reports[0], reports[-1]) == (("squares", 2, 6), ("squares", 6, 6))
