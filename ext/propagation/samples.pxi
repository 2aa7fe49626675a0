# The states at many times within one step, a time in each lane. No bit of a state depends on the other times.
# Needs from the file that includes it: nothing.

from libc.string cimport memcpy

from lanes cimport LANES, lanes, load, splat, store_pairs


cdef struct Polynomials:
    const double* position      # the Taylor coefficients: [k * term_stride + axis * axis_stride]
    Py_ssize_t term_stride, axis_stride
    int terms
    double start                # the time about which they are taken


cdef inline void sample_vectors(const Polynomials* p, int vectors, const double* times, double* states) noexcept nogil:
    """One or two vectors of times. Two give the multipliers enough sums that none waits on its last term."""
    cdef lanes h[2]
    cdef lanes value[2][3]
    cdef lanes slope[2][3]
    cdef const double* term = p.position + (p.terms - 1) * p.term_stride
    cdef int v, i, _term
    for v in range(vectors):
        h[v] = load(times + v * LANES) - p.start
        for i in range(3):
            value[v][i], slope[v][i] = splat(term[i * p.axis_stride]), splat(0)
    for _term in range(p.terms - 1):
        term -= p.term_stride
        for i in range(3):
            for v in range(vectors):
                slope[v][i] = slope[v][i] * h[v] + value[v][i]
                value[v][i] = value[v][i] * h[v] + term[i * p.axis_stride]
    for v in range(vectors):
        store_pairs(states + 6 * LANES * v, 6, value[v][0], value[v][1])
        store_pairs(states + 6 * LANES * v + 2, 6, value[v][2], slope[v][0])
        store_pairs(states + 6 * LANES * v + 4, 6, slope[v][1], slope[v][2])


cdef void sample_states(const Polynomials* p, const double* times, Py_ssize_t count, double* states) noexcept nogil:
    cdef double last_times[LANES]
    cdef double last_states[6 * LANES]
    cdef Py_ssize_t i
    while count >= 2 * LANES:
        sample_vectors(p, 2, times, states)
        count, times, states = count - 2 * LANES, times + 2 * LANES, states + 12 * LANES
    while count > 0:
        for i in range(LANES):
            last_times[i] = times[min(i, count - 1)]
        sample_vectors(p, 1, last_times, last_states)
        for i in range(min(count, <Py_ssize_t>LANES)):
            memcpy(states + 6 * i, last_states + 6 * i, 6 * sizeof(double))
        count, times, states = count - LANES, times + LANES, states + 6 * LANES
