# The recurrence of cr3bp_single.pxi for many trajectories side by side, one in each lane.
# Needs from the file that includes it: propagation/taylor.pxi, included before it, and the constant LONGEST_STEP.

from lanes cimport lanes_sqrt, store_pairs


cdef struct GradientTerm:
    lanes fifth[2]      # f1 and f2, which are 3 m r^-5
    lanes scaled[3]     # u, F y and F z


cdef struct LaneSeries:
    lanes position[MAX_TERMS][3]
    lanes squared[MAX_TERMS][2]
    lanes pull[MAX_TERMS][3]    # p1, p2 and their sum
    lanes offset[2]             # x from each body; higher orders are the position's
    lanes reciprocal[2]         # -1 / squared[0]
    GradientTerm gradient[MAX_TERMS]
    Variation variations[LANES]


cdef inline void lanes_squared(LaneSeries* w, Py_ssize_t k, const lanes* inner) noexcept nogil:
    """`inner` has half of each axis's square at order k, all but the terms in order 0, where the two bodies differ."""
    cdef lanes y = inner[1] + w.position[0][1] * w.position[k][1], z = inner[2] + w.position[0][2] * w.position[k][2]
    cdef lanes shared = inner[0] + y + z
    cdef int i
    for i in range(2):
        w.squared[k][i] = (shared + w.offset[i] * w.position[k][0]) * 2.0


cdef inline void lanes_pair(LaneSeries* w, Py_ssize_t k) noexcept nogil:
    """Orders k and k + 1, for an even k. Their sums share each term that is loaded."""
    cdef lanes sums[2][3]
    cdef lanes plain[2][2]
    cdef lanes weighted[2][2]
    cdef const lanes* low = w.position[k // 2]
    cdef const lanes* high = low
    cdef const lanes* pull
    cdef const lanes* squared
    cdef Py_ssize_t _term
    cdef int i, n

    for i in range(3):
        sums[0][i] = low[i] * low[i] * 0.5
        sums[1][i] = low[i] * high[3 + i]
    for _term in range(rolled(k // 2 - 1)):
        low, high = low - 3, high + 3
        for i in range(3):
            for n in range(2):
                sums[n][i] += low[i] * high[3 * n + i]
    for n in range(2):
        lanes_squared(w, k + n, sums[n])

    # The weight 1 + j / (2 k) is 3/2 - m / (2 k) for the pull's order m = k - j. A running sum of the running sum
    # weights each term by m, with an addition in place of a multiplication.
    for n in range(2):
        for i in range(2):
            plain[n][i] = weighted[n][i] = splat(0)
    pull, squared = w.pull[k - 1], w.squared[1]
    for _term in range(rolled(k - 1)):
        for i in range(2):
            for n in range(2):
                plain[n][i] += pull[i] * squared[2 * n + i]
                weighted[n][i] += plain[n][i]
        pull, squared = pull - 3, squared + 2
    for n in range(2):
        for i in range(2):
            if n:
                plain[1][i] += w.pull[k][i] * w.squared[1][i]
                weighted[1][i] += w.pull[k][i] * w.squared[1][i] * <double>k
            plain[n][i] += w.pull[0][i] * w.squared[k + n][i]
            w.pull[k + n][i] = (plain[n][i] * 1.5 - weighted[n][i] * FACTORS[k + n].half_over) * w.reciprocal[i]
        w.pull[k + n][2] = w.pull[k + n][0] + w.pull[k + n][1]

    for n in range(2):
        for i in range(3):
            sums[n][i] = splat(0)
    pull, high = w.pull[0], w.position[k]
    for _term in range(rolled(k)):
        for i in range(3):
            for n in range(2):
                sums[n][i] += pull[2] * high[3 * n + i]
        pull, high = pull + 3, high - 3
    for i in range(3):
        sums[1][i] += w.pull[k][2] * w.position[1][i]
    for n in range(2):
        lanes_position(w, k + n, sums[n])


cdef inline void lanes_position(LaneSeries* w, Py_ssize_t k, const lanes* gravity) noexcept nogil:
    """Order k + 2 of position. `gravity` is order k of that force, all but the terms in order 0 of position."""
    cdef double inverse = FACTORS[k].inverse, coriolis = FACTORS[k].coriolis[0]
    cdef lanes x = w.position[k][0] - w.pull[k][0] * w.offset[0] - w.pull[k][1] * w.offset[1] - gravity[0]
    cdef lanes y = w.position[k][1] - w.pull[k][2] * w.position[0][1] - gravity[1]
    w.position[k + 2][0] = x * inverse + w.position[k + 1][1] * coriolis
    w.position[k + 2][1] = y * inverse - w.position[k + 1][0] * coriolis
    w.position[k + 2][2] = (-gravity[2] - w.pull[k][2] * w.position[0][2]) * inverse


cdef void lanes_gradient(LaneSeries* w, int order) noexcept nogil:
    """The Hessian of each lane's Variation. Gravity's part has no trace, which gives xx."""
    cdef lanes fifth[2]
    cdef lanes scaled[3]
    cdef lanes sums[5]          # yy, zz, xy, xz, yz
    cdef lanes both, xx, yy, zz
    cdef GradientTerm* term
    cdef const lanes* position
    cdef const lanes* squared
    cdef double* hessian
    cdef Py_ssize_t k, _term, stride = sizeof(Variation) // sizeof(double)
    cdef int i
    for k in range(rolled(order)):
        for i in range(2):
            fifth[i] = w.pull[k][i] * -3.0
        for i in range(3):
            scaled[i] = splat(0)
        for i in range(5):
            sums[i] = splat(0)
        term, position, squared = w.gradient, w.position[k], w.squared[k]
        for _term in range(rolled(k)):
            both = term.fifth[0] + term.fifth[1]
            for i in range(2):
                fifth[i] += term.fifth[i] * squared[i]
            for i in range(3):
                scaled[i] += both * position[i]
            add_products(sums, term.scaled, position)
            term, position, squared = term + 1, position - 3, squared - 2
        for i in range(2):
            term.fifth[i] = fifth[i] * w.reciprocal[i]
        both = term.fifth[0] + term.fifth[1]
        term.scaled[0] = scaled[0] + term.fifth[0] * w.offset[0] + term.fifth[1] * w.offset[1]
        for i in range(1, 3):
            term.scaled[i] = scaled[i] + both * position[i]
        add_products(sums, term.scaled, position)
        yy, zz = sums[0] - w.pull[k][2], sums[1] - w.pull[k][2]
        xx = -yy - zz
        if k == 0:
            xx, yy = xx + 1.0, yy + 1.0
        hessian = w.variations[0].hessian[k]
        store_pairs(hessian, stride, xx - sums[2] - sums[3], yy - sums[2] - sums[4])
        store_pairs(hessian + 2, stride, zz - sums[3] - sums[4], sums[2])
        store_pairs(hessian + 4, stride, sums[3], sums[4])


cdef inline void add_products(lanes* sums, const lanes* scaled, const lanes* position) noexcept nogil:
    sums[0] += scaled[1] * position[1]
    sums[1] += scaled[2] * position[2]
    sums[2] += scaled[0] * position[1]
    sums[3] += scaled[0] * position[2]
    sums[4] += scaled[1] * position[2]


cdef inline lanes largest(const lanes* v) noexcept nogil:
    return lanes_max(lanes_max(lanes_abs(v[0]), lanes_abs(v[1])), lanes_abs(v[2]))


cdef void expand_lanes(Series* s, LaneSeries* w, double mu) noexcept nogil:
    cdef lanes sums[3]
    cdef lanes across, scale, h
    cdef lanes* last = w.position[s.order + 1]
    cdef Py_ssize_t pair
    cdef int i, order = s.order
    for i in range(3):
        w.position[0][i] = load(&s.state[i * LANES])
        w.position[1][i] = load(&s.state[(i + 3) * LANES])
        sums[i] = splat(0)
    w.offset[0] = w.position[0][0] + mu + load(s.carry)
    w.offset[1] = w.position[0][0] - 1.0 + mu + load(s.carry)
    across = w.position[0][1] * w.position[0][1] + w.position[0][2] * w.position[0][2]
    lanes_squared(w, 1, sums)
    for i in range(2):
        w.squared[0][i] = w.offset[i] * w.offset[i] + across
        w.reciprocal[i] = splat(-1) / w.squared[0][i]
        w.pull[0][i] = w.reciprocal[i] * w.reciprocal[i] * splat(mu if i else 1 - mu) * lanes_sqrt(w.squared[0][i])
        w.pull[1][i] = w.squared[1][i] * 1.5 * w.reciprocal[i] * w.pull[0][i]
    for i in range(2):
        w.pull[i][2] = w.pull[i][0] + w.pull[i][1]
    lanes_position(w, 0, sums)
    for i in range(3):
        sums[i] = w.pull[0][2] * w.position[1][i]
    lanes_position(w, 1, sums)
    for pair in range(1, rolled(order // 2)):
        lanes_pair(w, 2 * pair)

    scale = lanes_max(lanes_max(largest(w.position[0]), largest(w.position[1])), splat(1))
    h = lanes_min(step_length(s, scale, largest(w.position[order]), largest(last)), splat(LONGEST_STEP))
    store(s.h, h + (last[0] + last[1] + last[2]) * 0.0)


cdef inline void advance_lanes(Series* s, const LaneSeries* w) noexcept nogil:
    cdef lanes curve[3]
    cdef lanes slope[3]
    cdef lanes h = load(s.h)
    cdef const lanes* term = w.position[s.order + 1]
    cdef Py_ssize_t _term
    cdef int i
    for i in range(3):
        curve[i] = term[i]
        slope[i] = splat(0)
    for _term in range(rolled(s.order - 1)):
        term -= 3
        for i in range(3):
            slope[i] = slope[i] * h + curve[i]
            curve[i] = curve[i] * h + term[i]
    for i in range(3):
        accumulate_lanes(s, i, (w.position[1][i] + curve[i] * h) * h)
        accumulate_lanes(s, i + 3, (curve[i] * 2.0 + slope[i] * h) * h)


cdef inline void accumulate_lanes(Series* s, int i, lanes change) noexcept nogil:
    cdef lanes before = load(&s.state[i * LANES]), after
    change += load(&s.carry[i * LANES])
    after = before + change
    store(&s.state[i * LANES], after)
    store(&s.carry[i * LANES], change - (after - before))
