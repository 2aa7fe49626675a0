"""The linear algebra of Newton's method for an invariant curve, but for the factorization, which is LAPACK's.

A curve is an odd number of points at evenly spaced angles, joined by a Fourier series. Arrays of states have the shape
(segments, points, 6). The unknowns are the first segment's states, the period, the rotation, and two that unfold the
system. The caller adds the last four equations.
"""

import numpy as np

from libc.math cimport M_PI, cos, sin, sqrt
from libc.string cimport memcpy


cdef enum:
    FINER = 8       # samples for each point, in the search for the farthest


cdef void unit_circle(double[:, ::1] table, double step) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(table.shape[0]):
        table[k, 0], table[k, 1] = cos(k * step), sin(k * step)


cdef double[:, ::1] interpolation(Py_ssize_t count, double angle):
    """The weights of a curve's points in its value at an angle, and in its derivative."""
    cdef double[:, ::1] work = np.empty((2 * count, 2)), weights = np.empty((2, count))
    cdef double[:, ::1] roots = work[:count], waves = work[count:count + count // 2 + 1]
    cdef Py_ssize_t k, h, j
    cdef double value, slope
    unit_circle(roots, 2 * M_PI / count)
    unit_circle(waves, angle)
    for k in range(count):
        value, slope, j = 0.5, 0, 0
        for h in range(1, waves.shape[0]):
            j += k if j + k < count else k - count
            value += waves[h, 0] * roots[j, 0] + waves[h, 1] * roots[j, 1]
            slope += h * (waves[h, 0] * roots[j, 1] - waves[h, 1] * roots[j, 0])
        weights[0, k], weights[1, k] = 2 * value / count, 2 * slope / count
    return weights


cdef void turned(const double[:, ::1] curve, const double[::1] weights, Py_ssize_t point, double* out) noexcept nogil:
    """The weighted sum for one point, less that point, so that the rounding is that of the curve's size."""
    cdef Py_ssize_t count = curve.shape[0], k, i
    cdef double weight
    cdef double[6] total = [0, 0, 0, 0, 0, 0]
    for k in range(count):
        weight = weights[k - point if k >= point else k - point + count]
        for i in range(6):
            total[i] += weight * (curve[k, i] - curve[point, i])
    memcpy(out, total, sizeof(total))


cdef inline void carry(const double* stm, double* change, int columns) noexcept nogil:
    """Multiply each of some vectors by a state transition matrix, in place."""
    cdef double[6] old
    cdef int column, i, j
    for column in range(columns):
        memcpy(old, change + 6 * column, sizeof(old))
        for i in range(6):
            change[6 * column + i] = 0
            for j in range(6):
                change[6 * column + i] += stm[6 * i + j] * old[j]


cdef inline void unfold(const double* v, double[::1] row, Py_ssize_t first) noexcept nogil:
    """A vector times the symplectic form, in positions and rotating-frame velocities."""
    row[first], row[first + 1], row[first + 2] = 2 * v[1] - v[3], -2 * v[0] - v[4], -v[5]
    row[first + 3], row[first + 4], row[first + 5] = v[0], v[1], v[2]


def assemble(
    const double[:, ::1] curve, double rotation, const double[:, :, :, ::1] stms, const double[:, :, ::1] rates,
    const double[::1] shares, double[:, ::1] transposed,
):
    """Write the transposed Jacobian of the invariance equations into zeros, with the later segments eliminated."""
    cdef Py_ssize_t count = curve.shape[0], size = 6 * count, point, segment, k, i, j
    cdef double[:, ::1] weights = interpolation(count, rotation)
    cdef double[7][6] carried   # the partials of the end, for the six components of the start and for the period
    cdef double[6] tangent
    for k in range(count):
        for i in range(6):
            for point in range(count):
                transposed[6 * k + i, 6 * point + i] = -weights[0, k - point if k >= point else k - point + count]
    for point in range(count):
        for j in range(7):
            for i in range(6):
                carried[j][i] = i == j
        for segment in range(stms.shape[0]):
            carry(&stms[segment, point, 0, 0], &carried[0][0], 7)
            for i in range(6):
                carried[6][i] += shares[segment] * rates[segment, point, i]
        turned(curve, weights[1], point, tangent)
        for i in range(6):
            for j in range(6):
                transposed[6 * point + j, 6 * point + i] += carried[j][i]
            transposed[size, 6 * point + i], transposed[size + 1, 6 * point + i] = carried[6][i], -tangent[i]
        # The flow keeps the Jacobi constant and the curve's action, so two equations follow from the rest. Two more
        # unknowns, steps along the gradients of those integrals, restore the rank. They vanish on a solution.
        unfold(&rates[stms.shape[0] - 1, point, 0], transposed[size + 2], 6 * point)
        unfold(tangent, transposed[size + 3], 6 * point)


def condense(
    const double[:, :, ::1] states, const double[:, :, ::1] ends, double rotation, const double[:, :, :, ::1] stms,
    double[::1] side,
):
    """Write the right side of the invariance equations, with every gap carried to the end of the period."""
    cdef Py_ssize_t count = states.shape[1], last = states.shape[0] - 1, point, segment, i
    cdef double[::1] weights = interpolation(count, rotation)[0]
    cdef const double[:, ::1] curve = states[0]
    cdef double[6] gap, goal
    for point in range(count):
        gap[:] = [0, 0, 0, 0, 0, 0]
        for segment in range(last):
            for i in range(6):
                gap[i] += ends[segment, point, i] - states[segment + 1, point, i]
            carry(&stms[segment + 1, point, 0, 0], gap, 1)
        turned(curve, weights, point, goal)
        for i in range(6):
            side[6 * point + i] = curve[point, i] - ends[last, point, i] + goal[i] - gap[i]


def expand(
    const double[:, :, ::1] states, const double[:, :, ::1] ends, const double[:, :, :, ::1] stms,
    const double[:, :, ::1] rates, const double[::1] shares, const double[::1] solution, double[:, :, ::1] step,
):
    """Write the change of every segment's states that follows from a solution of the linear system."""
    cdef Py_ssize_t count = states.shape[1], point, segment, i
    cdef double[6] change
    for point in range(count):
        for i in range(6):
            change[i] = step[0, point, i] = solution[6 * point + i]
        for segment in range(states.shape[0] - 1):
            carry(&stms[segment, point, 0, 0], change, 1)
            for i in range(6):
                change[i] += shares[segment] * rates[segment, point, i] * solution[6 * count]
                change[i] += ends[segment, point, i] - states[segment + 1, point, i]
                step[segment + 1, point, i] = change[i]


def mean_jacobi(double mu, const double[:, ::1] curve, double jacobi, double[:, ::1] gradient):
    """Return the mean excess of the points' Jacobi constants over `jacobi`, and write its gradient."""
    cdef Py_ssize_t count = curve.shape[0], point, i
    cdef double x, y, z, near, far, excess, total = 0
    for point in range(count):
        x, y, z = curve[point, 0], curve[point, 1], curve[point, 2]
        far, near = 1 / sqrt((x + mu) ** 2 + y * y + z * z), 1 / sqrt((x - 1 + mu) ** 2 + y * y + z * z)
        excess = x * x + y * y + 2 * (1 - mu) * far + 2 * mu * near
        far, near = (1 - mu) * far * far * far, mu * near * near * near
        gradient[point, 0] = 2 * (x - far * (x + mu) - near * (x - 1 + mu)) / count
        gradient[point, 1], gradient[point, 2] = 2 * y * (1 - far - near) / count, -2 * z * (far + near) / count
        for i in range(3, 6):
            excess -= curve[point, i] ** 2
            gradient[point, i] = -2 * curve[point, i] / count
        total += excess - jacobi
    return total / count


cdef inline void series_at(const double[:, :, ::1] terms, double angle, int orders, double* out) noexcept nogil:
    """A series of three components and its first derivatives. `terms` has the cosines' and sines' coefficients."""
    cdef double c = 1, s = 0, c1 = cos(angle), s1 = sin(angle), even
    cdef Py_ssize_t h, i
    for i in range(3 * orders):
        out[i] = 0
    for h in range(terms.shape[0]):
        for i in range(3):
            even = terms[h, 0, i] * c + terms[h, 1, i] * s
            out[i] += even
            if orders > 1:
                out[3 + i] += h * (terms[h, 1, i] * c - terms[h, 0, i] * s)
                out[6 + i] -= h * h * even
        c, s = c * c1 - s * s1, s * c1 + c * s1


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def farthest(const double[:, ::1] curve, const double[::1] center, double[:, ::1] gradient):
    """Return the curve's greatest distance in position from `center`, and write its gradient."""
    cdef Py_ssize_t count = curve.shape[0], h, k, j, i
    cdef double[:, ::1] roots = np.empty((count, 2))
    cdef double[:, :, ::1] terms = np.zeros((count // 2 + 1, 2, 3))
    cdef double[9] found
    cdef double spacing = 2 * M_PI / (FINER * count), angle = 0, largest = -1, curvature, offset
    unit_circle(roots, 2 * M_PI / count)
    for h in range(terms.shape[0]):
        j = 0
        for k in range(count):
            for i in range(3):
                offset = (curve[k, i] - center[i]) * (2.0 if h else 1.0) / count
                terms[h, 0, i] += offset * roots[j, 0]
                terms[h, 1, i] += offset * roots[j, 1]
            j += h if j + h < count else h - count
    for k in range(FINER * count):
        series_at(terms, k * spacing, 1, found)
        if dot(found, found) > largest:
            angle, largest = k * spacing, dot(found, found)
    for k in range(3):
        series_at(terms, angle, 3, found)
        curvature = dot(found + 3, found + 3) + dot(found, found + 6)
        if k < 2 and curvature < 0:
            angle -= max(min(dot(found, found + 3) / curvature, spacing), -spacing)
    cdef double[::1] weights = interpolation(count, angle)[0]
    largest = sqrt(dot(found, found))
    for k in range(count):
        for i in range(3):
            gradient[k, i], gradient[k, 3 + i] = weights[k] * found[i] / largest, 0
    return largest
