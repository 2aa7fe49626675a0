"""Dense output: the states at any times, from the polynomials that a flight kept."""

import numpy as np

from libc.math cimport INFINITY

from stepper cimport DENSE_POSITION, DENSE_START

include "samples.pxi"


def interpolate(const double[:, ::1] polynomials, bint backward, const double[::1] times):
    """The state at each time within the flight, in any order, from one or more rows in the order flown."""
    result = np.empty((times.shape[0], 6))
    cdef double[:, ::1] states = result
    cdef Polynomials p = Polynomials(NULL, 3, 1, (polynomials.shape[1] - DENSE_POSITION) // 3, 0)
    cdef Py_ssize_t steps = polynomials.shape[0], first = 0, last, step, count, half
    cdef double sign = -1 if backward else 1, end
    with nogil:
        while first < times.shape[0]:
            step, count = 0, steps
            while count > 1:
                half = count >> 1
                step += half if sign * polynomials[step + half, <int>DENSE_START] <= sign * times[first] else 0
                count -= half
            p.position, p.start = &polynomials[step, <int>DENSE_POSITION], polynomials[step, <int>DENSE_START]
            end = sign * polynomials[step + 1, <int>DENSE_START] if step + 1 < steps else INFINITY
            # The times that follow in the same step share its lanes.
            last = first + 1
            while last < times.shape[0] and sign * p.start <= sign * times[last] < end:
                last += 1
            sample_states(&p, &times[first], last - first, &states[first, 0])
            first = last
    return result
