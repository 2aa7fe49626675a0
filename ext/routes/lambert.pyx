"""Lambert's problem over arrays, in the variables of Lancaster and Blanchard (1969) with the guesses of Izzo (2015).

With c the chord and s the semiperimeter of the triangle of the two positions, lam^2 = 1 - c / s, and the unknown x
gives the semi-major axis s / (2 (1 - x^2)). Times are in units of sqrt(s^3 / (2 mu)).
"""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.math cimport INFINITY, M_PI, NAN, asinh, atan2, cbrt, fabs, isfinite, log, pow, sqrt

import numpy as np

cdef object NDARRAY = np.ndarray, FROM_BUFFER = np.frombuffer

cdef enum Status:  # as LambertStatus in dynamics/lambert.py
    SOLVED, TOO_SHORT, ALIGNED, OPPOSITE, POLAR, AT_CENTER, BAD_DURATION, NOT_FINITE, NOT_CONVERGED

cdef double ROUNDING = 4e-15  # a sine below this is rounding error

cdef struct Triangle:
    double lam
    double gap      # 1 - lam^2, without the cancellation
    double turns    # pi times the revolutions

cdef struct Timing:
    double value, first, second, third  # the flight time and its derivatives by x


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void cross(const double* a, const double* b, double* out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


cdef inline double time_at(const Triangle* g, double x, double y) noexcept nogil:
    cdef double lam = g.lam, u = (1 - x) * (1 + x), root = sqrt(fabs(u))
    cdef double eta = g.gap / (y + lam * x) if lam * x > 0 else y - lam * x
    cdef double cosine = lam + x * eta, haversine, term = 1, total = 1, psi
    cdef int k = 0
    if fabs(cosine - 1) < 0.04:  # Battin's hypergeometric series, where the closed form cancels
        haversine = eta * eta * u / (2 + 2 * cosine)
        while fabs(term) > 1e-17:
            term *= haversine * (3 + k) / (2.5 + k)
            total += term
            k += 1
        return eta * (eta * eta * total * (2.0 / 3) + 2 * lam) + (g.turns / (u * root) if g.turns else 0)
    psi = atan2(eta * root, cosine) + g.turns if u > 0 else asinh(eta * root)
    return (psi / root - x + lam * y) / u


cdef inline Timing timing(const Triangle* g, double x) noexcept nogil:
    cdef Timing t
    cdef double y = sqrt(g.gap + g.lam * g.lam * x * x), ratio = g.lam / y, cube = ratio * ratio * ratio * g.gap
    cdef double scale = 1 / ((1 - x) * (1 + x))
    t.value = time_at(g, x, y)
    if g.turns == 0 and fabs(x - 1) < 1e-4:  # the recurrences are 0 / 0 at the parabola, so take its own slope
        t.first, t.second, t.third = -0.4 * (1 - pow(g.lam, 5)), 0, 0
    else:
        t.first = (3 * t.value * x - 2 + 2 * g.lam * g.lam * ratio * x) * scale
        t.second = (3 * t.value + 5 * x * t.first + 2 * cube) * scale
        t.third = (7 * x * t.second + 8 * t.first - 6 * cube * ratio * ratio * x) * scale
    return t


cdef inline double find_root(
    const Triangle* g, double time, double x, double low, double high, bint rising
) noexcept nogil:
    """Householder's iteration, with bisection whenever it leaves the bracket. NaN if it does not converge."""
    cdef Timing t
    cdef double miss, step, ahead, square
    cdef int _
    if not low < x < high:
        x = 0.5 * (low + high) if high < INFINITY else low + 1
    for _ in range(200):
        t = timing(g, x)
        miss = t.value - time
        if fabs(miss) <= 4e-16 * time:
            return x
        if (miss > 0) == rising:
            high = x
        else:
            low = x
        square = t.first * t.first
        step = miss * (square - 0.5 * miss * t.second) / (
            t.first * (square - miss * t.second) + t.third * miss * miss * (1.0 / 6)
        )
        ahead = x - step
        if t.second != 0 and fabs(miss) < 1e-5 * time and fabs(miss * t.second) < 1e-5 * square:
            return ahead  # the method is of fourth order, so this step leaves only rounding
        if not low < ahead < high:
            ahead = 0.5 * (low + high) if high < INFINITY else 2 * x + 2
            if not low < ahead < high:
                return x
        x = ahead
    return NAN


cdef inline double solve_direct(const Triangle* g, double time) noexcept nogil:
    """x for less than one revolution."""
    cdef double root = sqrt(g.gap), cube = g.lam * g.lam * g.lam
    cdef double ellipse = atan2(root, g.lam) + g.lam * root, parabola = (2.0 / 3) * (1 - cube), x
    if time >= ellipse:
        x = cbrt(ellipse / time)
        x = x * x - 1
    elif time < parabola:
        x = 2.5 * parabola * (parabola - time) / (time * (1 - cube * g.lam * g.lam)) + 1
    else:
        x = pow(2, log(time / ellipse) / log(parabola / ellipse)) - 1
    return find_root(g, time, x, -1, INFINITY, False)


cdef inline double split_branches(const Triangle* g, double time, double* least) noexcept nogil:
    """An x between the two solutions. Where there are none, `least` ends above `time`, as the shortest flight."""
    cdef Timing t
    cdef double x = 0, low = 0, high = 1, ahead
    cdef int _
    for _ in range(200):
        t = timing(g, x)
        least[0] = t.value
        if t.value <= time:
            break
        if t.first > 0:
            high = x
        else:
            low = x
        ahead = x - 2 * t.first * t.second / (2 * t.second * t.second - t.first * t.third)  # Halley, on the slope
        if t.first * t.first < 1e-17 * t.value * t.second or high - low < 1e-15:
            break
        x = ahead if low < ahead < high else 0.5 * (low + high)
    return x


cdef Status solve_one(
    double mu, const double* r0, const double* r1, double duration, double revolutions, const double* axis,
    bint axis_sets_plane, bint long_period, double* v0, double* v1, double* shortest,
) noexcept nogil:
    cdef double u0[3]
    cdef double u1[3]
    cdef double chord[3]
    cdef double apart[3]
    cdef double together[3]
    cdef double normal[3]
    cdef double ahead0[3]
    cdef double ahead1[3]
    cdef double n0 = sqrt(dot(r0, r0)), n1 = sqrt(dot(r1, r1)), sine, lean, c, s, mean, time, unit, x, y, least
    cdef double gamma, rho, radial0, radial1, momentum
    cdef Triangle g
    cdef int k
    if not isfinite(n0 + n1 + duration + dot(axis, axis)):
        return NOT_FINITE
    if duration <= 0:
        return BAD_DURATION
    if n0 == 0 or n1 == 0:
        return AT_CENTER
    for k in range(3):
        u0[k], u1[k], chord[k] = r0[k] * (1 / n0), r1[k] * (1 / n1), r1[k] - r0[k]
        apart[k], together[k] = u1[k] - u0[k], u1[k] + u0[k]
    cross(u0, &apart[0] if dot(u0, u1) > 0 else &together[0], normal)  # accurate where the two are nearly in line
    sine = sqrt(dot(normal, normal))
    if sine <= ROUNDING:
        if dot(u0, u1) > 0:
            return ALIGNED
        cross(axis, u0, ahead0)
        cross(u0, ahead0, normal)
        sine = sqrt(dot(normal, normal))
        if not (axis_sets_plane and sine > ROUNDING * sqrt(dot(axis, axis))):
            return OPPOSITE
    lean = dot(normal, axis) / sine
    if lean * lean <= ROUNDING * ROUNDING * dot(axis, axis):
        return POLAR
    for k in range(3):
        normal[k] *= (1 if lean > 0 else -1) / sine

    c, mean = sqrt(dot(chord, chord)), sqrt(n0 * n1)
    s = 0.5 * (n0 + n1 + c)
    g.lam = (0.5 if lean > 0 else -0.5) * mean * sqrt(dot(together, together)) / s
    g.gap, g.turns = c / s, M_PI * revolutions
    gamma = sqrt(0.5 * mu * s)
    unit = 0.5 * s * s / gamma
    time = duration / unit
    if revolutions == 0:
        x = solve_direct(&g, time)
    else:
        x = split_branches(&g, time, &least)
        if least > time * (1 + ROUNDING):
            shortest[0] = least * unit
            return TOO_SHORT
        if least < time:
            y = cbrt(8 * time / g.turns if long_period else (g.turns + M_PI) / (8 * time))
            y = (y * y - 1) / (y * y + 1)
            x = find_root(&g, time, y, x, 1, True) if long_period else find_root(&g, time, y, -1, x, False)

    y, rho = sqrt(g.gap + g.lam * g.lam * x * x), (n0 - n1) / c
    radial0 = gamma * ((g.lam * y - x) - rho * (g.lam * y + x))
    radial1 = -gamma * ((g.lam * y - x) + rho * (g.lam * y + x))
    momentum = gamma * mean * sqrt(dot(apart, apart)) / c
    momentum *= y + g.lam * x if g.lam * x > 0 else g.gap / (y - g.lam * x)
    if not isfinite(radial0 + radial1 + momentum):
        return NOT_CONVERGED
    cross(normal, u0, ahead0)
    cross(normal, u1, ahead1)
    for k in range(3):
        v0[k] = (radial0 * u0[k] + momentum * ahead0[k]) * (1 / n0)
        v1[k] = (radial1 * u1[k] + momentum * ahead1[k]) * (1 / n1)
    return SOLVED


def solve(
    double mu,
    const double[:, :] r0,
    const double[:, :] r1,
    const double[:] durations,
    const double[:] revolutions,
    const double[:, :] axes,
    bint axis_sets_plane,
    bint long_period,
    double[:, ::1] v0,
    double[:, ::1] v1,
    unsigned char[::1] status,
):
    """Fills the velocities and statuses. Returns the shortest flight of the last member that was TOO_SHORT."""
    cdef double first[3]
    cdef double last[3]
    cdef double axis[3]
    cdef double shortest = NAN
    cdef Py_ssize_t i
    cdef int k
    with nogil:
        for i in range(status.shape[0]):
            for k in range(3):
                first[k], last[k], axis[k] = r0[i, k], r1[i, k], axes[i, k]
                v0[i, k] = v1[i, k] = NAN
            status[i] = solve_one(
                mu, first, last, durations[i], revolutions[i], axis, axis_sets_plane, long_period, &v0[i, 0], &v1[i, 0],
                &shortest,
            )
    return shortest


cdef inline bint read_number(value, double* out) noexcept:
    if PyFloat_Check(value):
        out[0] = PyFloat_AS_DOUBLE(value)
    elif type(value) is int and -2**53 < value < 2**53:
        out[0] = value
    else:
        return False
    return True


cdef bint read_vector(value, double* out) except -1:
    cdef Py_buffer view
    cdef bint plain
    cdef int k
    if type(value) is list or type(value) is tuple:
        return len(value) == 3 and read_number(value[0], out) and read_number(value[1], out + 1) and read_number(
            value[2], out + 2
        )
    if type(value) is not NDARRAY:
        return False
    try:
        PyObject_GetBuffer(value, &view, PyBUF_RECORDS_RO)
    except (BufferError, ValueError):  # an array of dates has no buffer
        return False
    plain = view.ndim == 1 and view.shape[0] == 3 and view.format[0] == b"d" and view.format[1] == 0
    for k in range(3 if plain else 0):
        out[k] = (<const double*>(<const char*>view.buf + k * view.strides[0]))[0]
    PyBuffer_Release(&view)
    return plain


def solve_single(r0, r1, duration, mu, revolutions, bint long_period, bint retrograde, normal):
    """One problem, given as plain numbers, lists or float64 arrays, without the cost of checking and broadcasting.

    Returns the two velocities, as read-only arrays. Returns None for any other arguments, or if there is no solution.
    """
    cdef double first[3]
    cdef double last[3]
    cdef double axis[3]
    cdef double v0[3]
    cdef double v1[3]
    cdef double time = 0, gm = 0, turns = 0, shortest
    cdef int k
    axis[0], axis[1], axis[2] = 0, 0, 1
    if not (
        read_vector(r0, first) and read_vector(r1, last) and read_number(duration, &time) and read_number(mu, &gm)
        and read_number(revolutions, &turns) and (normal is None or read_vector(normal, axis))
        and 0 < gm < INFINITY and 0 <= turns < 1e15 and turns == <long long>turns
    ):
        return None
    for k in range(3 if retrograde else 0):
        axis[k] = -axis[k]
    if solve_one(gm, first, last, time, turns, axis, normal is not None, long_period, v0, v1, &shortest) != SOLVED:
        return None
    return (
        FROM_BUFFER(PyBytes_FromStringAndSize(<char*>v0, sizeof(v0))),
        FROM_BUFFER(PyBytes_FromStringAndSize(<char*>v1, sizeof(v1))),
    )
