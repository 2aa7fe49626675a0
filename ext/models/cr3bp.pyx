"""The circular restricted three-body problem (Li 2009, eqs. 1 and 2) as a Taylor stepper.

cr3bp_single.pxi states the recurrence and evaluates it for one trajectory. cr3bp_lanes.pxi evaluates it for many.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport sqrt


cdef enum:
    LONGEST_STEP = 8    # only an equilibrium would take a longer one


include "propagation/taylor.pxi"
include "cr3bp_single.pxi"
include "cr3bp_lanes.pxi"


cdef void prepare(Series* s) noexcept nogil:
    cdef QuadSeries* one = <QuadSeries*>s.scratch
    cdef LaneSeries* many = <LaneSeries*>s.scratch
    choose_order(s, not (s.many or s.stm))
    if s.many:
        s.width = LANES
        s.position, s.position_stride = <double*>many.position, 3 * LANES
        s.squared, s.squared_stride = <double*>many.squared, 2 * LANES
        s.variations = many.variations
    else:
        s.width = 1
        s.position, s.position_stride = <double*>one.offset + 1, 4
        s.squared, s.squared_stride = <double*>one.squared, 4
        s.variations = &one.variation


cdef void expand(Series* s) noexcept nogil:
    cdef double mu = (<const double*>s.model)[0], allowed
    cdef int i
    if s.width == 1:
        expand_single(s, <QuadSeries*>s.scratch, mu)
    else:
        expand_lanes(s, <LaneSeries*>s.scratch, mu)
    if not s.stm:
        return
    if s.width == 1:
        single_gradient(<QuadSeries*>s.scratch, s.order)
    else:
        lanes_gradient(<LaneSeries*>s.scratch, s.order)
    for i in range(s.width):
        if not s.idle[i]:
            expand_variation(s, i, True)
            allowed = variation_step(s, <Variation*>s.variations + i)
            if allowed < s.h[i]:
                s.h[i] = allowed


cdef void advance(Series* s) noexcept nogil:
    cdef int i
    if s.width == 1:
        advance_quads(s, (<QuadSeries*>s.scratch).offset)
    else:
        advance_lanes(s, <LaneSeries*>s.scratch)
    if s.stm:
        for i in range(s.width):
            if not s.idle[i]:
                sample_matrix(s, i, s.h[i], s.matrix[i])


cdef void body_state(const void* model, int body, double t, double* state) noexcept nogil:
    cdef int i
    state[0] = body - (<const double*>model)[0]
    for i in range(1, 6):
        state[i] = 0


cdef void acceleration(const void* model, double t, const double* state, double* result) noexcept nogil:
    cdef double mu = (<const double*>model)[0]
    cdef double x1 = state[0] + mu, x2 = state[0] - 1 + mu, across = state[1] * state[1] + state[2] * state[2]
    cdef double squared1 = x1 * x1 + across, squared2 = x2 * x2 + across
    cdef double pull1 = (1 - mu) / (squared1 * sqrt(squared1)), pull2 = mu / (squared2 * sqrt(squared2))
    result[0] = state[0] + 2 * state[4] - pull1 * x1 - pull2 * x2
    result[1] = state[1] - 2 * state[3] - (pull1 + pull2) * state[1]
    result[2] = -(pull1 + pull2) * state[2]


cdef class Kernel:
    """The stepper for one mass ratio. Body 0 is the larger."""

    cdef double mu
    cdef Stepper stepper
    cdef readonly object capsule

    def __cinit__(self, double mu):
        self.mu = mu
        self.stepper = Stepper(
            &self.mu, max(sizeof(QuadSeries), sizeof(LaneSeries)), prepare, expand, advance, sample, sample_matrix,
            body_state, acceleration,
        )
        self.capsule = PyCapsule_New(&self.stepper, "nonkepler.Stepper", NULL)
