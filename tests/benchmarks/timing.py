"""The least of many short timings, taken by turns, so that other work on the machine weighs on every side alike."""

import time

from threadpoolctl import threadpool_limits

SHORTEST_S = 1e-3  # of one timing, so that reading the clock does not count
LEAST_TURNS = 3


def _time(function, calls):
    start = time.thread_time()
    for _ in range(calls):
        function()
    return (time.thread_time() - start) / calls


def least_times(sides, seconds=1.5):
    """The least CPU time of one call of each function in a dictionary, from about `seconds` of calls in all."""
    with threadpool_limits(1):  # BLAS's own threads would do work that this thread's clock does not see
        for function in sides.values():
            function()
        least = {side: _time(function, 1) for side, function in sides.items()}
        calls = {side: 1 + int(SHORTEST_S / max(once, 1e-6)) for side, once in least.items()}
        turn = 2 * sum(calls[side] * least[side] for side in sides)
        for _ in range(max(LEAST_TURNS, int(seconds / turn))):
            for side, function in sides.items():
                # Twice, since the first refills the caches and the heap that the other sides have used.
                least[side] = min(least[side], _time(function, calls[side]), _time(function, calls[side]))
    return least
