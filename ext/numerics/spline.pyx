"""How well a cubic spline through rows holds a thrust. It is called many times for each arc, on few rows."""

from libc.math cimport sqrt

import numpy as np


def midpoint_errors(const double[:, :] rows):
    """The distance of each odd row from the not-a-knot spline through the even ones, of which there are four or more.

    A row starts with a time and a vector. The spline is that of SciPy's CubicSpline.
    """
    cdef Py_ssize_t cells = rows.shape[0] // 2, i
    errors = np.zeros(cells)
    cdef double[::1] out = errors
    cdef double[:, ::1] work = np.empty((5, cells + 1))
    cdef double* span = &work[0, 0]
    cdef double* chord = &work[1, 0]
    cdef double* pivot = &work[2, 0]
    cdef double* upper = &work[3, 0]
    cdef double* slope = &work[4, 0]
    cdef double lower, x, miss
    cdef int axis
    with nogil:
        for i in range(cells):
            span[i] = rows[2 * i + 2, 0] - rows[2 * i, 0]
        for axis in range(1, 4):
            for i in range(cells):
                chord[i] = (rows[2 * i + 2, axis] - rows[2 * i, axis]) / span[i]
            # The slopes at the knots solve a tridiagonal system (de Boor 1978), which needs no pivoting.
            pivot[0], upper[0], slope[0] = span[1], span[0] + span[1], end_condition(span, chord, 0, 1)
            for i in range(1, cells + 1):
                if i < cells:
                    lower, pivot[i], upper[i] = span[i], 2 * (span[i - 1] + span[i]), span[i - 1]
                    slope[i] = 3 * (span[i] * chord[i - 1] + span[i - 1] * chord[i])
                else:
                    lower, pivot[i] = span[i - 1] + span[i - 2], span[i - 2]
                    slope[i] = end_condition(span, chord, i - 1, i - 2)
                lower /= pivot[i - 1]
                pivot[i] -= lower * upper[i - 1]
                slope[i] -= lower * slope[i - 1]
            slope[cells] /= pivot[cells]
            for i in range(cells - 1, -1, -1):
                slope[i] = (slope[i] - upper[i] * slope[i + 1]) / pivot[i]
                x = (rows[2 * i + 1, 0] - rows[2 * i, 0]) / span[i]
                miss = chord[i] + (1 - x) * ((1 - x) * (slope[i] - chord[i]) - x * (slope[i + 1] - chord[i]))
                miss = rows[2 * i, axis] - rows[2 * i + 1, axis] + span[i] * x * miss
                out[i] += miss * miss
        for i in range(cells):
            out[i] = sqrt(out[i])
    return errors


cdef inline double end_condition(
    const double* span, const double* chord, Py_ssize_t end, Py_ssize_t inner
) noexcept nogil:
    cdef double both = span[end] + span[inner]
    return ((span[end] + 2 * both) * span[inner] * chord[end] + span[end] * span[end] * chord[inner]) / both
