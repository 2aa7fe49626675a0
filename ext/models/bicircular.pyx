"""The bicircular problem as a Taylor stepper: the CR3BP, and a third mass on a circle about its barycenter.

The three bodies ride in the vector lanes, as those of the ephemeris do.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport cos, sin, sqrt

include "propagation/taylor.pxi"
include "ephemeris_bodies.pxi"
include "ephemeris_masses.pxi"


cdef extern from *:
    """
    #define GROUPS ((3 + LANES - 1) / LANES)
    """
    enum: GROUPS


cdef enum:
    SUN = 2


cdef struct Bicircular:
    double mass, distance, rate, phase
    # By lane. Spare lanes hold massless copies of the larger body.
    double gm[8]
    double x[8]
    double moving[8]


cdef struct Work:
    Variation variation
    Group groups[GROUPS]
    quad position[MAX_TERMS]    # 0, x, y, z
    lanes squared[MAX_TERMS][GROUPS]
    lanes bodies[MAX_TERMS][3][GROUPS]


cdef void prepare(Series* s) noexcept nogil:
    cdef Work* w = <Work*>s.scratch
    memset(w.bodies, 0, sizeof(w.bodies))
    choose_order(s, False)
    s.width = 1
    s.position, s.position_stride = <double*>w.position + 1, 4
    s.squared, s.squared_stride = <double*>w.squared, GROUPS * LANES
    s.bodies = <double*>w.bodies
    s.variations = &w.variation


cdef inline void expand_sun(const Series* s, const Bicircular* c, Work* w) noexcept nogil:
    cdef double sun[6]
    cdef double x, y
    cdef int k, group
    body_state(c, SUN, s.t[0], sun)
    x, y = sun[0], sun[1]
    for k in range(s.order + 2):
        for group in range(GROUPS):
            w.bodies[k][0][group] = load(c.moving + group * LANES) * x + load(c.x + group * LANES) * <double>(k == 0)
            w.bodies[k][1][group] = load(c.moving + group * LANES) * y
        x, y = -y * (c.rate / (k + 1)), x * (c.rate / (k + 1))


cdef inline void next_positions(const Series* s, const Bicircular* c, Work* w, Py_ssize_t k, bint first) noexcept nogil:
    """Orders k + 2 and k + 3 of position from orders k and k + 1 of the equations of motion, for an even k."""
    cdef lanes gravity[6]
    cdef Group* g
    cdef double indirect = c.mass / (c.distance * c.distance * c.distance), sun_x, sun_y, coriolis
    cdef quad frame
    cdef int group, i, n
    for i in range(6):
        gravity[i] = splat(0)
    for group in range(GROUPS):
        g = &w.groups[group]
        for n in range(2):
            for i in range(3):
                g.terms[k + n].offset[i] = splat(part(w.position[k + n], i + 1)) - w.bodies[k + n][i][group]
        if first:
            # The carry restores the digits that x loses beside a body.
            g.terms[0].offset[0] += splat(s.carry[0])
            w.squared[0][group] = first_pull(g, load(c.gm + group * LANES), gravity)
            w.squared[1][group] = second_pull(g, gravity + 3)
        else:
            next_pulls(g, k, gravity, &w.squared[k][group], GROUPS)
    for n in range(2):
        sun_x, sun_y = (<double*>w.bodies[k + n][0])[<int>SUN], (<double*>w.bodies[k + n][1])[<int>SUN]
        frame = w.position[k + n] * make_quad(0, 1, 1, 0) - make_quad(0, sun_x, sun_y, 0) * indirect
        coriolis = FACTORS[k + n].coriolis[0]
        w.position[k + n + 2] = (
            (frame - totals(gravity + 3 * n)) * FACTORS[k + n].inverse
            + pick(w.position[k + n + 1], 0, 2, 1, 0) * make_quad(0, coriolis, -coriolis, 0)
        )


cdef double expand_matrix(Series* s, Work* w) noexcept nogil:
    """The transition matrix's series. Returns the step that it allows."""
    cdef lanes gradient[5 * MAX_TERMS]
    cdef lanes* g
    cdef double xx, yy, spin
    cdef int k
    for k in range(5 * s.order):
        gradient[k] = splat(0)
    for k in range(GROUPS):
        add_gradient(&w.groups[k], s.order, gradient)
    for k in range(s.order):
        g = gradient + 5 * k
        xx, yy, spin = total(g[0]), total(g[1]), k == 0
        set_hessian(w.variation.hessian[k], xx + spin, yy + spin, -xx - yy, total(g[2]), total(g[3]), total(g[4]))
    expand_variation(s, 0, True)
    return variation_step(s, &w.variation)


cdef void expand(Series* s) noexcept nogil:
    cdef const Bicircular* c = <const Bicircular*>s.model
    cdef Work* w = <Work*>s.scratch
    cdef double scale, h
    cdef quad last
    cdef Py_ssize_t pair
    expand_sun(s, c, w)
    w.position[0] = make_quad(0, s.state[0], s.state[1], s.state[2])
    w.position[1] = make_quad(0, s.state[3], s.state[4], s.state[5])
    next_positions(s, c, w, 0, True)
    for pair in range(1, rolled(s.order // 2)):
        next_positions(s, c, w, 2 * pair, False)

    scale = larger(larger(size(w.position[0]), size(w.position[1])), 1.0)
    last = w.position[s.order + 1]
    h = lane(step_length(s, splat(scale), splat(size(w.position[s.order])), splat(size(last))), 0)
    if s.stm:
        h = min(h, expand_matrix(s, w))
    # Events on the Sun's distance need its own series to hold too, so no step turns it by more than a radian.
    s.h[0] = min(h, 1 / larger(fabs(c.rate), 0.125)) + 0.0 * (part(last, 1) + part(last, 2) + part(last, 3))


cdef void advance(Series* s) noexcept nogil:
    cdef Work* w = <Work*>s.scratch
    advance_quads(s, w.position)
    if s.stm:
        sample_matrix(s, 0, s.h[0], s.matrix[0])


cdef void body_state(const void* model, int body, double t, double* state) noexcept nogil:
    cdef const Bicircular* c = <const Bicircular*>model
    cdef int i
    for i in range(6):
        state[i] = 0
    state[0] = c.x[body]
    if body == SUN:
        state[0], state[1] = c.distance * cos(c.phase + c.rate * t), c.distance * sin(c.phase + c.rate * t)
        state[3], state[4] = -c.rate * state[1], c.rate * state[0]


cdef void acceleration(const void* model, double t, const double* state, double* result) noexcept nogil:
    cdef const Bicircular* c = <const Bicircular*>model
    cdef double center[6]
    cdef double squared, indirect
    cdef int body, i
    result[0], result[1], result[2] = state[0] + 2 * state[4], state[1] - 2 * state[3], 0
    for body in range(3):
        body_state(model, body, t, center)
        indirect = c.mass / (c.distance * c.distance * c.distance) if body == SUN else 0
        squared = 0
        for i in range(3):
            squared += (state[i] - center[i]) * (state[i] - center[i])
        for i in range(3):
            result[i] -= c.gm[body] / (squared * sqrt(squared)) * (state[i] - center[i]) + indirect * center[i]


cdef class Kernel:
    """The stepper for one system. Body 0 is the larger of the pair, 1 the smaller and 2 the Sun."""

    cdef Bicircular system
    cdef Stepper stepper
    cdef readonly object capsule

    def __cinit__(self, double mu, double mass, double distance, double rate, double phase):
        cdef Bicircular* c = &self.system
        cdef int i
        c.mass, c.distance, c.rate, c.phase = mass, distance, rate, phase
        for i in range(8):
            c.gm[i], c.x[i], c.moving[i] = 0, -mu, 0
        c.gm[0], c.gm[1], c.gm[SUN] = 1 - mu, mu, mass
        c.x[1], c.x[SUN], c.moving[SUN] = 1 - mu, 0, 1
        self.stepper = Stepper(
            c, sizeof(Work), prepare, expand, advance, sample, sample_matrix, body_state, acceleration
        )
        self.capsule = PyCapsule_New(&self.stepper, "nonkepler.Stepper", NULL)
