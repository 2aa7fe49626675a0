# The series of the point masses' pull and of its gradient, for one vector of bodies.
# Needs from the file that includes it: propagation/taylor.pxi, included before it.

from lanes cimport lanes_sqrt


cdef struct Term:
    lanes offset[3]     # from each body to the spacecraft
    lanes ratio         # the squared distance over its first term, negated
    lanes pull          # GM r^-3


cdef struct Group:
    Term terms[MAX_TERMS]
    lanes reciprocal    # r^-2


cdef inline lanes first_pull(Group* g, lanes gm, lanes* gravity) noexcept nogil:
    """Add order 0 of GM r^-3 offset to `gravity`. Returns the squared distance."""
    cdef Term* now = g.terms
    cdef lanes squared = now.offset[0] * now.offset[0] + now.offset[1] * now.offset[1] + now.offset[2] * now.offset[2]
    cdef int i
    g.reciprocal = splat(1) / squared
    now.pull = gm * g.reciprocal * g.reciprocal * lanes_sqrt(squared)
    for i in range(3):
        gravity[i] += now.pull * now.offset[i]
    return squared


cdef inline lanes second_pull(Group* g, lanes* gravity) noexcept nogil:
    """The same for order 1."""
    cdef Term* terms = g.terms
    cdef lanes squared = splat(0)
    cdef int i
    for i in range(3):
        squared += terms[0].offset[i] * terms[1].offset[i]
    squared *= 2.0
    terms[1].ratio = -squared * g.reciprocal
    terms[1].pull = terms[1].ratio * (terms[0].pull * 1.5)
    for i in range(3):
        gravity[i] += terms[0].pull * terms[1].offset[i] + terms[1].pull * terms[0].offset[i]
    return squared


cdef inline void next_pulls(Group* g, Py_ssize_t k, lanes* gravity, lanes* squared, Py_ssize_t stride) noexcept nogil:
    """Orders k and k + 1, for an even k, into gravity[n][axis] and squared[n * stride]. They share each term loaded."""
    cdef Term* terms = g.terms
    cdef Term* low = terms + k // 2
    cdef Term* high = low
    cdef lanes sums[2][3]
    cdef lanes plain[2]
    cdef lanes weighted[2]
    cdef lanes newest
    cdef Py_ssize_t _term
    cdef int i, n
    for i in range(3):
        sums[0][i] = (low.offset[i] * 0.5) * low.offset[i]
        sums[1][i] = low.offset[i] * low[1].offset[i]
    for _term in range(rolled(k // 2)):
        low, high = low - 1, high + 1
        for i in range(3):
            for n in range(2):
                sums[n][i] += low.offset[i] * high[n].offset[i]
    for n in range(2):
        squared[n * stride] = (sums[n][0] + sums[n][1] + sums[n][2]) * 2.0
        high[n].ratio = -squared[n * stride] * g.reciprocal
        plain[n] = weighted[n] = splat(0)
        for i in range(3):
            sums[n][i] = gravity[3 * n + i]

    # The pull's order m has the weight 3/2 - m / (2 k). A running sum of the running sum weights each term by m.
    low, high = terms + 1, terms + k - 1
    for _term in range(rolled(k - 1)):
        for n in range(2):
            plain[n] += high.pull * low[n].ratio
            weighted[n] += plain[n]
            for i in range(3):
                sums[n][i] += high.pull * low[n].offset[i]
        low, high = low + 1, high - 1
    for n in range(2):
        plain[n] += terms[0].pull * low[n].ratio
        if n:
            newest = low.pull * terms[1].ratio
            plain[1] = plain[1] + newest
            weighted[1] = weighted[1] + newest * <double>k
        low[n].pull = plain[n] * 1.5 - weighted[n] * FACTORS[k + n].half_over
        for i in range(3):
            sums[n][i] += terms[0].pull * low[n].offset[i]
            if n:
                sums[1][i] += low.pull * terms[1].offset[i]
            gravity[3 * n + i] = sums[n][i] + low[n].pull * terms[0].offset[i]


cdef struct GradientTerm:
    lanes fifth         # 3 GM r^-5
    lanes x, y          # that, times the offset's x and y


cdef inline void add_products(lanes* sums, const GradientTerm* term, const Term* other) noexcept nogil:
    sums[0] += term.x * other.offset[0]
    sums[1] += term.y * other.offset[1]
    sums[2] += term.x * other.offset[1]
    sums[3] += term.x * other.offset[2]
    sums[4] += term.y * other.offset[2]


cdef inline void add_gradient(Group* g, int order, lanes* gradient) noexcept nogil:
    """Add the series of 3 GM r^-5 d d^T - GM r^-3 I to gradient[k][xx, yy, xy, xz, yz]. Its trace is zero."""
    cdef GradientTerm series[MAX_TERMS]
    cdef GradientTerm* term
    cdef const Term* other
    cdef lanes sums[5]
    cdef lanes fifth, x, y
    cdef Py_ssize_t k, _term
    cdef int i
    for k in range(rolled(order)):
        term, other = series, g.terms + k
        fifth = other.pull * g.reciprocal * 3.0
        x = splat(0)
        y = splat(0)
        for i in range(5):
            sums[i] = gradient[5 * k + i]
            if i < 2:
                sums[i] -= other.pull
        for _term in range(rolled(k)):
            fifth += term.fifth * other.ratio
            x += term.fifth * other.offset[0]
            y += term.fifth * other.offset[1]
            add_products(sums, term, other)
            term, other = term + 1, other - 1
        term.fifth = fifth
        term.x = x + fifth * other.offset[0]
        term.y = y + fifth * other.offset[1]
        add_products(sums, term, other)
        for i in range(5):
            gradient[5 * k + i] = sums[i]
