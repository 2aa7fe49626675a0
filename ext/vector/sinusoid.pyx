"""The exponential sinusoid over arrays."""

from cpython.exc cimport PyErr_CheckSignals

include "sinusoid.pxi"


cdef inline Status evaluate_one(const Sinusoid* s, Quantity quantity, double a, double b, double* out) noexcept nogil:
    cdef Polar p
    cdef Status status
    if quantity == FLIGHT_TIME:
        return flight_time(s, a, b, out)
    if quantity == DELTA_V:
        return delta_v(s, a, b, out)
    if quantity == PEAK_ACCELERATION:
        return peak_acceleration(s, a, b, out)
    if quantity == THETA:
        return angle_after(s, a, b, out)
    if quantity == FEASIBLE:
        status = feasibility(s, min(a, b), max(a, b))
        out[0] = status == OK
        return OK if status == INFEASIBLE else status
    status = point(s, a, &p)
    describe(&p, quantity, out)
    return OK if quantity == RADIUS or quantity == FLIGHT_PATH_ANGLE else status


def evaluate(
    int quantity,
    double[:, ::1] out,
    const double[:] r0,
    const double[:] slope,
    const double[:] bend,
    const double[:] k2,
    const double[:] q,
    const double[:] mu,
    const double[:] a,
    const double[:] b,
):
    """Fills a row of `out` for each member: at angle a, over the angles a to b, or (THETA) a time b after angle a.

    Stops at the first member that fails, and returns its status and index.
    """
    cdef Sinusoid s
    cdef Status status = OK
    cdef Py_ssize_t i = 0
    cdef double work = 0  # roughly, in panels since the last look for Ctrl-C
    with nogil:
        for i in range(out.shape[0]):
            s.r0, s.slope, s.bend, s.k2, s.q, s.mu = r0[i], slope[i], bend[i], fabs(k2[i]), q[i], mu[i]
            status = evaluate_one(&s, <Quantity>quantity, a[i], b[i], &out[i, 0])
            if status != OK:
                break
            work += 1 + (1 + s.k2) * fabs((out[i, 0] if quantity == THETA else b[i]) - a[i])
            if work > 1e5:
                work = 0
                with gil:
                    PyErr_CheckSignals()
    return <int>status, i
