"""Python threads over kernels that release the interpreter's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from nonkepler.core import checks

_Result = TypeVar("_Result")


def thread_count(threads: int | None) -> int:
    """The number asked for, or with None one for each core that this process may use."""
    if threads is not None:
        return checks.whole("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(
    work: Callable[[slice, bytearray | None], _Result], size: int, threads: int | None, *, least: int = 64
) -> list[_Result]:
    """Call `work(chunk, cancel)` on slices that cover range(size), and return the results in order.

    On the calling thread `cancel` is None, and the work looks for Ctrl-C itself. Other threads get no signals, so
    there the work must stop once cancel[0] is set.
    """
    count = thread_count(threads)
    if count == 1 or size <= least:
        return [work(slice(0, size), None)] if size else []
    # Several chunks for each thread even out members that differ in cost.
    length = max(least, -(-size // (8 * count)))
    chunks = [slice(start, min(start + length, size)) for start in range(0, size, length)]
    cancel = bytearray(1)
    pool = ThreadPoolExecutor(count)
    try:
        return list(pool.map(lambda chunk: work(chunk, cancel), chunks))
    finally:
        cancel[0] = 1
        pool.shutdown(cancel_futures=True)
