"""Point masses that move as an ephemeris says, and one body's J2, as a Taylor stepper. Units are km and s.

The bodies ride in the vector lanes, so one trajectory fills them, and a batch gives the same bits as its members
flown alone. A step never crosses the end of an ephemeris record.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

include "propagation/taylor.pxi"
include "ephemeris_bodies.pxi"
include "ephemeris_masses.pxi"
include "ephemeris_j2.pxi"
include "ephemeris_shadows.pxi"

WIDTH = LANES
TERMS = EPHEMERIS_TERMS


cdef struct Work:
    Variation variation
    quad position[MAX_TERMS]    # 0, x, y, z
    quad indirect[MAX_TERMS]    # the center's acceleration, likewise
    J2Series j2
    Shade shade
    # These follow the structure in the scratch, since their sizes depend on the bodies.
    Group* groups
    lanes* bodies               # [k][axis][group]: the series of their positions
    lanes* squared              # [k][group]


cdef size_t scratch_size(int groups) noexcept nogil:
    return sizeof(Work) + 64 + groups * (sizeof(Group) + 4 * MAX_TERMS * sizeof(lanes))


cdef void prepare(Series* s) noexcept nogil:
    cdef Work* w = <Work*>s.scratch
    cdef int groups = (<const Ephemeris*>s.model).groups
    memset(w, 0, scratch_size(groups))
    choose_order(s, False)
    w.bodies = <lanes*>(<char*>w + (sizeof(Work) + 63) // 64 * 64)
    w.squared = w.bodies + 3 * MAX_TERMS * groups
    w.groups = <Group*>(w.squared + MAX_TERMS * groups)
    s.width = 1
    s.position, s.position_stride = <double*>w.position + 1, 4
    s.squared, s.squared_stride = <double*>w.squared, groups * LANES
    s.bodies = <double*>w.bodies
    s.variations = &w.variation


cdef inline void expand_bodies(const Ephemeris* ephem, Work* w, Py_ssize_t record, double t) noexcept nogil:
    cdef lanes shifted[EPHEMERIS_TERMS]
    cdef lanes moving
    cdef double dt = from_middle(ephem, record, t)
    cdef int groups = ephem.groups, group, axis, k
    for group in range(groups):
        moving = load(ephem.moving + group * LANES)
        for axis in range(3):
            shift(polynomial(ephem, record, group, axis), dt, shifted)
            for k in range(EPHEMERIS_TERMS):
                w.bodies[(3 * k + axis) * groups + group] = shifted[k] * moving
            if group == 0:
                for k in range(EPHEMERIS_TERMS):
                    (<double*>w.indirect)[4 * k + 1 + axis] = lane(shifted[k], 0)
    if ephem.oblate >= 0:
        pole_at(ephem, record, dt, w.j2.pole, w.j2.pole_rate)


cdef inline void next_positions(
    const Series* s, const Ephemeris* ephem, Work* w, Py_ssize_t k, bint first
) noexcept nogil:
    """Orders k + 2 and k + 3 of position from orders k and k + 1 of the equations of motion, for an even k."""
    cdef lanes gravity[6]
    cdef double extra[3]
    cdef Group* g
    cdef quad pulled
    cdef Py_ssize_t groups = ephem.groups, group
    cdef int i, n
    for i in range(6):
        gravity[i] = splat(0)
    # All the offsets come first, so that one group's sums can run while another's wait.
    for group in range(groups):
        for n in range(2):
            for i in range(3):
                w.groups[group].terms[k + n].offset[i] = (
                    splat(part(w.position[k + n], i + 1)) - w.bodies[(3 * (k + n) + i) * groups + group]
                )
    for group in range(groups):
        g = &w.groups[group]
        if first:
            for i in range(3):
                # The carry restores the digits that the position loses beside a body far from the center.
                g.terms[0].offset[i] += splat(s.carry[i])
            w.squared[group] = first_pull(g, felt_gm(ephem, group, &w.shade), gravity)
            w.squared[groups + group] = second_pull(g, gravity + 3)
        else:
            next_pulls(g, k, gravity, &w.squared[k * groups + group], groups)
    for n in range(2):
        pulled = totals(gravity + 3 * n) + w.indirect[k + n]
        if ephem.oblate >= 0:
            g = &w.groups[ephem.oblate // LANES]
            for i in range(3):
                w.j2.offset[i][k + n] = lane(g.terms[k + n].offset[i], ephem.oblate % LANES)
                extra[i] = 0
            w.j2.squared[k + n] = s.squared[(k + n) * s.squared_stride + ephem.oblate]
            add_j2_acceleration(&w.j2, ephem.j2_strength, k + n, extra)
            pulled -= make_quad(0, extra[0], extra[1], extra[2])
        w.position[k + n + 2] = pulled * -FACTORS[k + n].inverse


cdef double expand_matrix(Series* s, const Ephemeris* ephem, Work* w, double h) noexcept nogil:
    """The transition matrix's series. Returns the step that it allows, at most h."""
    cdef lanes gradient[5 * MAX_TERMS]
    cdef double summed[5 * MAX_TERMS]
    cdef lanes scale, before_last, last, allowed
    cdef double* g
    cdef double rate = 1 / h
    cdef int k, i, c, group
    for i in range(5 * s.order):
        gradient[i] = splat(0)
    for group in range(ephem.groups):
        add_gradient(&w.groups[group], s.order, gradient)
    for i in range(5 * s.order):
        summed[i] = total(gradient[i])
    if ephem.oblate >= 0:
        add_j2_gradient(&w.j2, s.order, summed)
    for k in range(s.order):
        g = summed + 5 * k
        set_hessian(w.variation.hessian[k], g[0], g[1], -g[0] - g[1], g[2], g[3], g[4])
    expand_variation(s, 0, False)
    # In km and s the columns differ in size by many orders, so each is judged against itself.
    for c in range(COLUMN_VECTORS):
        scale = lanes_max(column_sizes(w.variation.terms[0][c]) * rate, column_sizes(w.variation.terms[1][c]))
        scale = lanes_max(scale, splat(1e-100))
        before_last, last = column_sizes(w.variation.terms[s.order][c]), column_sizes(w.variation.terms[s.order + 1][c])
        allowed = step_length(s, scale * 64.0, before_last, last)
        h = min(h, -largest_lane(-allowed))
    return h


cdef void expand(Series* s) noexcept nogil:
    cdef const Ephemeris* ephem = <const Ephemeris*>s.model
    cdef Work* w = <Work*>s.scratch
    cdef bint backward = s.direction[0] < 0
    cdef double t = s.t[0], left, scale, h
    cdef Py_ssize_t record = find_record(ephem, t, backward)
    cdef quad last
    cdef Py_ssize_t pair
    left = t - ephem.edges[record] if backward else ephem.edges[record + 1] - t
    if not (left > 0 and ephem.edges[0] <= t <= ephem.edges[ephem.records]):
        s.h[0] = -1
        return
    expand_bodies(ephem, w, record, t)
    w.position[0] = make_quad(0, s.state[0], s.state[1], s.state[2])
    w.position[1] = make_quad(0, s.state[3], s.state[4], s.state[5])
    if ephem.sun >= 0:
        left = fmin(left, enter_shade(ephem, record, t, s.state, backward, &w.shade, <double*>&w.indirect[1] + 1))
    next_positions(s, ephem, w, 0, True)
    for pair in range(1, rolled(s.order // 2)):
        next_positions(s, ephem, w, 2 * pair, False)

    # At rest, errors are measured against a small part of the orbital speed.
    scale = larger(size(w.position[1]), 0.01 * sqrt(size(w.position[0]) * size(w.position[2])) + 1e-12)
    last = w.position[s.order + 1]
    h = lane(step_length(s, splat(scale), splat(size(w.position[s.order])), splat(size(last))), 0)
    # The driver takes a step of a few units in the epoch's last place for a collision.
    h = min(h, larger(left, 64 * DBL_EPSILON * fabs(t)))
    if s.stm:
        h = expand_matrix(s, ephem, w, h)
    s.h[0] = h + 0.0 * (part(last, 1) + part(last, 2) + part(last, 3))


cdef void advance(Series* s) noexcept nogil:
    cdef Work* w = <Work*>s.scratch
    advance_quads(s, w.position)
    if s.stm:
        sample_matrix(s, 0, s.h[0], s.matrix[0])


cdef void body_state(const void* model, int body, double t, double* state) noexcept nogil:
    cdef const Ephemeris* ephem = <const Ephemeris*>model
    cdef Py_ssize_t record = find_record(ephem, t, False)
    cdef lanes value, rate = splat(0)
    cdef int i
    for i in range(3):
        state[i] = state[i + 3] = 0
        if body:
            value = evaluate(polynomial(ephem, record, body // LANES, i), from_middle(ephem, record, t), &rate)
            state[i], state[i + 3] = lane(value, body % LANES), lane(rate, body % LANES)


cdef void acceleration(const void* model, double t, const double* state, double* result) noexcept nogil:
    cdef const Ephemeris* ephem = <const Ephemeris*>model
    cdef Py_ssize_t record = find_record(ephem, t, False)
    cdef double dt = from_middle(ephem, record, t)
    cdef Group g
    cdef J2Series j2
    cdef lanes gravity[3]
    cdef lanes value, squared, rate = splat(0)
    cdef int group, i
    for i in range(3):
        gravity[i] = splat(0)
    for group in range(ephem.groups):
        for i in range(3):
            value = evaluate(polynomial(ephem, record, group, i), dt, &rate)
            g.terms[0].offset[i] = splat(state[i]) - value * load(ephem.moving + group * LANES)
            if group == 0:
                result[i] = -lane(value, 0)
        squared = first_pull(&g, load(ephem.gm + group * LANES), gravity)
        if ephem.oblate >= 0 and ephem.oblate // LANES == group:
            for i in range(3):
                j2.offset[i][0] = lane(g.terms[0].offset[i], ephem.oblate % LANES)
            j2.squared[0] = lane(squared, ephem.oblate % LANES)
            pole_at(ephem, record, dt, j2.pole, j2.pole_rate)
            add_j2_acceleration(&j2, ephem.j2_strength, 0, result)
    for i in range(3):
        result[i] -= total(gravity[i])
    if ephem.sun >= 0:
        take_hidden_light(ephem, record, t, state, result)


cdef class Kernel:
    """The stepper over one stretch of time. The arrays are those of the Ephemeris structure."""

    cdef Ephemeris ephem
    cdef Stepper stepper
    cdef object arrays
    cdef readonly object capsule

    def __cinit__(
        self,
        const double[::1] edges,
        const double[:, :, :, :, ::1] polynomials,
        const double[::1] gm,
        const double[::1] moving,
        const double[:, :, ::1] poles,
        int oblate,
        double j2_strength,
        int sun,
        double light,
        const double[::1] radii,
    ):
        self.arrays = edges, polynomials, gm, moving, poles, radii
        self.ephem = Ephemeris(
            polynomials.shape[0], polynomials.shape[1], &edges[0], &polynomials[0, 0, 0, 0, 0], &gm[0], &moving[0],
            &poles[0, 0, 0], oblate, j2_strength, sun, light, &radii[0],
        )
        self.stepper = Stepper(
            &self.ephem, scratch_size(self.ephem.groups), prepare, expand, advance, sample, sample_matrix, body_state,
            acceleration,
        )
        self.capsule = PyCapsule_New(&self.stepper, "nonkepler.Stepper", NULL)
