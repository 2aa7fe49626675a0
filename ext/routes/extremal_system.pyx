"""The equations of multiple shooting on an extremal, from the segments that extremal.pyx has flown.

A point has 14 values, as there. The equations are the start's 7 conditions, 14 for each joint, and the end's 7: its
coordinates, and the costate of the delta-v. Newton's method needs these sums at every iteration, on small arrays.
"""

from libc.math cimport NAN, fabs, fmax, isfinite
from libc.string cimport memset

import numpy as np

include "equinoctial.pxi"

cdef enum:
    SIZE = 14
    LOWER = 20  # the bandwidths of the matrix
    UPPER = 7

BANDWIDTHS = LOWER, UPPER


def to_equinoctial(states):
    """The elements of canonical states, along a last axis."""
    elements = np.empty(np.shape(states))
    cdef const double[:, ::1] given = np.ascontiguousarray(states, dtype=float).reshape(-1, 6)
    cdef double[:, ::1] out = elements.reshape(-1, 6)
    cdef Py_ssize_t k
    for k in range(given.shape[0]):
        to_elements(&given[k, 0], &out[k, 0])
    return elements


def close_gaps(
    const double[:, ::1] nodes,
    const double[::1] boundary,
    const double[:, ::1] ends,
    const double[:, :, ::1] matrices,
    const double[:, :, ::1] motion,
    double[::1] defects,
):
    """Fills the defects, and returns the cost; or NaN if a matrix is not finite.

    The costates say what closing the gaps would cost, which leaves an error of the second order in them.
    """
    cdef Py_ssize_t last = nodes.shape[0] - 1, k
    cdef double cost = 0, total = 0
    cdef int i
    for i in range(7):
        defects[i] = nodes[0, i] - (boundary[i] if i < 6 else 0)
        defects[7 + SIZE * last + i] = ends[last, i] - boundary[6 + i] if i < 6 else ends[last, 13]
        cost += (ends[last, 7 + i] * defects[7 + SIZE * last + i] if i < 6 else 0) - nodes[0, 7 + i] * defects[i]
    for k in range(last + 1):
        cost += motion[k, 1, 16]
        for i in range(SIZE * SIZE):
            total += (&matrices[k, 0, 0])[i]
        for i in range(SIZE if k < last else 0):
            defects[7 + SIZE * k + i] = ends[k, i] - nodes[k + 1, i]
            if i < 7:
                cost += ends[k, 7 + i] * defects[7 + SIZE * k + i]
    return cost if isfinite(total) else NAN


def fill_band(const double[:, :, ::1] matrices, double proximal, double reach, double[::1, :] band):
    """The Jacobian of the defects, in the storage of LAPACK's dgbtrf. See `add_proximal` for the two numbers."""
    cdef Py_ssize_t last = matrices.shape[0] - 1, k
    cdef int diagonal = LOWER + UPPER, i, j
    memset(&band[0, 0], 0, band.shape[0] * band.shape[1] * sizeof(double))
    for k in range(last + 1):
        for j in range(SIZE):
            for i in range(SIZE if k < last else 7):
                band[diagonal + 7 + i - j, SIZE * k + j] = matrices[k, 13 if k == last and i == 6 else i, j]
            if k:
                band[diagonal - 7, SIZE * k + j] = -1
                band[diagonal, SIZE * k + j] -= stiffness(j, proximal, reach)
            elif j < 7:
                band[diagonal, j] = 1


cdef inline double stiffness(int i, double proximal, double reach) noexcept:
    return proximal if i < 5 else proximal / (reach * reach) if i == 5 else 0


def add_proximal(
    const double[:, ::1] nodes, const double[:, ::1] center, double proximal, double reach, double[::1] defects
):
    """The costates' jumps under a cost on the nodes' distance from `center`. `reach` divides the sixth value."""
    cdef Py_ssize_t k
    cdef int i
    for k in range(1, nodes.shape[0]):
        for i in range(6):
            defects[SIZE * k + i] -= stiffness(i, proximal, reach) * (nodes[k, i] - center[k, i])


cdef inline double scale(int i, double reach, double spent, double costates) noexcept:
    return 1 if i < 5 else 1 / reach if i == 5 else 1 / (1 + fabs(spent)) if i == 6 else 1 / (1 + costates)


def largest_costate(const double[:, ::1] nodes):
    cdef double size = 0
    cdef Py_ssize_t k
    cdef int i
    for k in range(nodes.shape[0]):
        for i in range(7, SIZE):
            size = fmax(size, fabs(nodes[k, i]))
    return size


def worst_defect(const double[::1] defects, double reach, double spent, double costates):
    """The largest, each in the units of its own value. NaN if any is."""
    cdef Py_ssize_t count = defects.shape[0], n
    cdef double worst = 0, size
    for n in range(count):
        size = fabs(defects[n])
        if n >= 7:
            size *= scale(13 if n == count - 1 else (n - 7) % SIZE, reach, spent, costates)
        if not isfinite(size):
            return NAN
        worst = fmax(worst, size)
    return worst


def mean_square(const double[:, ::1] step, double reach, double spent, double costates):
    """Of a step's length at each node, in the same units."""
    cdef double total = 0, part
    cdef Py_ssize_t k
    cdef int i
    for i in range(SIZE):
        part = 0
        for k in range(step.shape[0]):
            part += step[k, i] * step[k, i]
        total += part * scale(i, reach, spent, costates) ** 2
    return total / step.shape[0]
