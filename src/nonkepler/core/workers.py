"""Independent chunks of a search or survey, run on threads or on any executor, and saved as they finish."""

import atexit
import gc
import hashlib
import io
import multiprocessing
import os
import reprlib
import signal
import zipfile
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nonkepler.core import checks, dask, progress
from nonkepler.core.errors import Error, InputError
from nonkepler.core.files import write_file
from nonkepler.core.threads import thread_count

Arrays = Mapping[str, NDArray[Any]]
_Chunk = TypeVar("_Chunk")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    """Where the independent chunks of a search or a Monte Carlo run are computed.

    Most callers need only the arguments `threads` and `executor` of each search.

    Parameters
    ----------
    threads
        The number of threads where there is no executor. None is one for each core.
    executor
        Any `concurrent.futures.Executor`, such as a process pool or the executor of a Dask client.
    checkpoints
        A folder for finished chunks. It must belong to one set of inputs, since a chunk is known only by its label,
        its number and the key.
    checkpoint_key
        Returns text that describes whatever else the chunks depend on. It is called at the start of each `map`.

    Examples
    --------
    >>> import nonkepler as nk
    >>> nk.Workers(threads=2).each(abs, [-1, 2, -3])
    [1, 2, 3]
    """

    threads: int | None = None
    executor: Executor | None = None
    checkpoints: Path | None = None
    checkpoint_key: Callable[[], str] = str

    def map(self, label: str, function: Callable[[_Chunk], Arrays], chunks: Sequence[_Chunk]) -> list[Arrays]:
        """`function(chunk)` for each, in order. The label names the work, and must differ between calls in a run.

        The function and chunks must pickle, and each call should end within a second or so, as Ctrl-C waits for it.
        Cut the chunks, and seed them, without regard to the workers: then results do not depend on those.
        Raises Error if the executor is closed, or its workers die, before the last chunk is finished.
        """
        paths = self._paths(label, len(chunks))
        results = {n: saved for n, path in enumerate(paths) if (saved := _load(path)) is not None}
        missing = {n: chunk for n, chunk in enumerate(chunks) if n not in results}
        progress.report(label, len(results), len(chunks))
        try:
            with ExitStack() as stack:
                pool = self.executor or stack.enter_context(ThreadPoolExecutor(thread_count(self.threads)))
                for n, arrays in stack.enter_context(closing(_compute(pool, function, missing, label))):
                    results[n] = arrays
                    if paths:
                        _save(paths[n], arrays)
                    progress.report(label, len(results), len(chunks))
        except _ExecutorLostError as lost:
            kept = ". The finished chunks are kept, so the same run resumes from them" if paths and results else ""
            raise Error(f"{label}: {lost} after {len(results)} of {len(chunks)} chunks{kept}") from None
        return [results[n] for n in range(len(chunks))]

    def each(self, function: Callable[[_Chunk], _Result], chunks: Sequence[_Chunk]) -> list[_Result]:
        """`function(chunk)` for each, in order, for a step too brief to report or to save. The results must pickle."""
        if self.executor is not None:
            try:
                results = dict(_compute(self.executor, function, dict(enumerate(chunks)), "Solving"))
            except _ExecutorLostError as lost:
                raise Error(f"Solving: {lost} before the work was done") from None
            return [results[n] for n in range(len(chunks))]
        if (count := thread_count(self.threads)) == 1:
            return list(map(function, chunks))
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(function, chunks))

    def _paths(self, label: str, count: int) -> list[Path]:
        """Where each chunk is saved; empty without checkpoints."""
        if self.checkpoints is None:
            return []
        stem = hashlib.sha256(f"{label}\n{self.checkpoint_key()}".encode()).hexdigest()[:16]
        return [self.checkpoints / f"{stem}-{number}.npz" for number in range(count)]


def _save(path: Path, arrays: Arrays) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_file(path, buffer.getvalue(), durable=False)  # the archive's checksums show any damage


def _load(path: Path) -> Arrays | None:
    """A saved chunk. One that is missing or damaged is simply computed again."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as saved:
            return dict(saved)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


class _ExecutorLostError(Exception):
    """The executor can run no more chunks. The message says what became of it."""


def _compute(
    pool: Executor, function: Callable[[_Chunk], _Result], chunks: Mapping[int, _Chunk], label: str
) -> Generator[tuple[int, _Result], None, None]:
    """Each chunk's number and result, as they finish. Closing the generator cancels the rest."""
    client = dask.find_client(pool)
    name = "the executor" if client is None else dask.name_cluster(client)
    numbers: dict[Future[_Result], int] = {}
    finished: SimpleQueue[Future[_Result]] = SimpleQueue()
    try:
        for n, chunk in chunks.items():
            try:
                future = pool.submit(function, chunk)
            except Exception as error:
                if "after shutdown" in str(error) or dask.is_closed(client):
                    raise CancelledError from None
                raise
            numbers[future] = n
            future.add_done_callback(finished.put)
        for _ in chunks:
            future = finished.get() if client is None else dask.wait_for_chunk(client, finished, label)
            yield numbers[future], future.result()
    except CancelledError:
        raise _ExecutorLostError(f"{name} was closed") from None
    except Exception as error:
        if isinstance(error, BrokenExecutor) or (client is not None and dask.killed_its_workers(error)):
            raise _ExecutorLostError(f"the workers of {name} died, perhaps for lack of memory,") from None
        raise
    finally:
        if not dask.is_closed(client):
            for future in numbers:
                future.cancel()


ONE_THREAD = Workers(threads=1)


def choose_workers(threads: int | None, executor: Executor | None, workers: "Workers | int | None" = None) -> Workers:
    """The checked `threads` and `executor` of a public search. `workers` is a number of threads, or both in one."""
    if not isinstance(executor, Executor | None):
        raise InputError(f"executor = {reprlib.repr(executor)} is not valid; give a concurrent.futures.Executor")
    if workers is None:
        return Workers(thread_count(threads), executor)
    if threads not in (None, 1) or executor is not None:
        raise InputError("workers is given together with threads or executor; give only those")
    return workers if isinstance(workers, Workers) else Workers(checks.whole("workers", workers))


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    with dask.connect(address) as executor:
        yield executor


def collect_garbage_seldom() -> None:
    """For a process that runs one command. Most of its objects are modules, which the collector scans in vain."""
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)


def _start_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Fresh processes, for a command to use. They are ended at once if it stops early, as on Ctrl-C."""
    # Each has a core's worth of work already, and threads of linear algebra would only fight over the others.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_process) as pool:
        try:
            yield pool
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise
