# The Taylor series of one CR3BP trajectory, scheduled by hand on vectors of four doubles (quads).
# Needs from the file that includes it: propagation/taylor.pxi, included before it; sqrt from libc.math;
# and the constant LONGEST_STEP.
#
# The scalar recurrence. Write u_k for the coefficient of t^k in u(t), and (u v)_k for the convolution, which is the sum
# of u_j v_(k-j) over j = 0..k. The offsets in x from the two bodies are a = x + mu and b = x - 1 + mu, so past order 0
# a_k = b_k = x_k. Orders 0 and 1 of x, y and z are the state. Then, for k = 0, 1, 2 and so on:
#
#     s1_k = (a a)_k + (y y)_k + (z z)_k                                 r1^2; and s2_k likewise, with b
#     p1_0 = (1 - mu) s1_0^(-3/2)                                        m1 / r1^3; and p2 likewise, with mu and s2
#     p1_k = -sum over j = 1..k of (1 + j / (2 k)) (s1_j / s1_0) p1_(k-j)
#     P_k  = p1_k + p2_k
#     x_(k+2) = (x_k + 2 (k + 1) y_(k+1) - (p1 a)_k - (p2 b)_k) / ((k + 1) (k + 2))
#     y_(k+2) = (y_k - 2 (k + 1) x_(k+1) - (P y)_k) / ((k + 1) (k + 2))
#     z_(k+2) = -(P z)_k / ((k + 1) (k + 2))
#
# The lanes. Each quad holds order k of four series, so one convolution of quads does four of those above. Squaring is
# symmetric and takes half the products, which leaves two and a half convolutions for each order:
#
#                       lane 0        lane 1        lane 2            lane 3
#                     +-------------+-------------+-----------------+-----------------+
#     offset[k]       | a           | b           | y               | z               |
#       offset offset | a a         | b b         | y y             | z z             |  half a convolution
#     squared[k]      | s1          | s2          | s1              | s2              |  by_body: lane 0 or 1, + 2 + 3
#     ratio[k]        | -s1_k/s1_0  | -s2_k/s2_0  | lane 0 * k/2    | lane 1 * k/2    |
#       ratio pull    | p1's sum    | p2's sum    | p1's, by j/2    | p2's, by j/2    |  a convolution, from j = 1
#     pull[k]         | p1          | p2          | p1              | p2              |  lane 0 + 2/k, lane 1 + 3/k
#     field[k]        | p1          | p2          | P               | P               |  by_offset
#       field offset  | p1 a        | p2 b        | P y             | P z             |  a convolution: `gravity`
#     offset[k + 2]   | x           | x           | y               | z               |  x takes both lanes 0 and 1
#                     +-------------+-------------+-----------------+-----------------+
#
# The state transition matrix needs the series of the gravity gradient too, which `single_gradient` builds from
# f1 = 3 p1 / s1, f2 = 3 p2 / s2 and F = f1 + f2, with u = f1 a + f2 b:
#
#                     +-------------+-------------+-----------------+-----------------+
#     fifth[k]        | f1          | f2          | F               | F               |
#     scaled[k]       | f1 a        | f2 b        | F y             | F z             |
#     diagonal        | f1 a a      | f2 b b      | F y y           | F z z           |  xx (lanes 0 + 1), yy, zz
#     summed[k]       | u           | u           | F y             | F z             |
#     turned[k]       | y           | z           | z               | z               |
#     mixed           | u y         | u z         | F y z           | not used        |  xy, xz, yz
#                     +-------------+-------------+-----------------+-----------------+
#
# P is then subtracted from xx, yy and zz, and the centrifugal term adds 1 to order 0 of xx and yy.

cdef struct QuadSeries:
    quad offset[MAX_TERMS]      # x - x1, x - x2, y, z; once the series is complete, x, x, y, z
    quad squared[MAX_TERMS]     # r1^2, r2^2, twice over
    quad ratio[MAX_TERMS]       # -squared / squared[0], the second pair times k/2
    quad pull[MAX_TERMS]        # m1 r1^-3, m2 r2^-3, twice over
    quad field[MAX_TERMS]       # what multiplies each offset: the two pulls, then their sum twice
    quad start                  # order 0 of the offsets
    quad reciprocal             # 1 / squared[0]
    Variation variation


cdef struct QuadGradientTerm:
    quad fifth, scaled, summed


cdef extern from "taylor.h" nogil:
    void unrolled_pairs(void (*f)(QuadSeries*, int) noexcept nogil, QuadSeries* w, int order)


cdef inline quad by_body(quad squares) noexcept nogil:
    """Squared offsets summed to squared distances."""
    cdef quad across = pick_halves(squares, 1, 1)
    return (pick_halves(squares, 0, 0) + across) + pick(across, 1, 0, 3, 2)


cdef inline quad by_offset(quad pair) noexcept nogil:
    return pair + pick(pair, 1, 0, 3, 2) * make_quad(0, 0, 1, 1)


cdef inline void next_position(QuadSeries* w, int k, quad position, quad gravity) noexcept nogil:
    """Order k + 2 of position from order k of the equations of motion."""
    cdef double inverse = 1.0 / ((k + 1) * (k + 2)), coriolis = 2.0 / (k + 2)
    cdef quad frame = position * make_quad(inverse, inverse, inverse, 0)
    frame += pick(w.offset[k + 1], 2, 2, 0, 0) * make_quad(coriolis, coriolis, -coriolis, 0)
    w.offset[k + 2] = (frame - gravity * inverse) - pick(gravity, 1, 0, 3, 2) * make_quad(inverse, inverse, 0, 0)


cdef inline void set_squared(QuadSeries* w, int k, quad half_squares) noexcept nogil:
    cdef quad half = by_body(half_squares)
    w.squared[k] = half + half
    w.ratio[k] = half * (w.reciprocal * make_quad(-2, -2, -k, -k))


cdef inline void set_pull(QuadSeries* w, int k, quad sums) noexcept nogil:
    w.pull[k] = sums * make_quad(1, 1, 1.0 / k, 1.0 / k) + pick_halves(sums, 1, 0) * make_quad(1.0 / k, 1.0 / k, 1, 1)
    w.field[k] = by_offset(w.pull[k])


cdef inline void inner_terms(const quad* a, const quad* b, int k, quad* sums) noexcept nogil:
    """The sums of a[m] * b[k - m] and of a[m] * b[k + 1 - m], for m from 1 to k - 1.

    Each works from its middle outward, so that its newest terms come last, on one chain of additions for each side.
    """
    cdef quad upper[2]
    cdef int middle = k // 2, j, n
    for n in range(2):
        sums[n] = a[middle] * b[middle + n]
    for j in range(1, middle):
        for n in range(2):
            if j == 1:
                upper[n] = a[middle + j] * b[middle - j + n]
            else:
                upper[n] += a[middle + j] * b[middle - j + n]
            sums[n] += a[middle - j] * b[middle + j + n]
    if middle > 1:
        for n in range(2):
            sums[n] += upper[n]


cdef inline void single_pair(QuadSeries* w, int k) noexcept nogil:
    """Orders k and k + 1, for an even k. Neither needs much of the other, so each fills the other's waits."""
    cdef quad squares[2]
    cdef quad pulls[2]
    cdef quad gravity[2]
    cdef int middle = k // 2, j, n
    squares[0] = (w.offset[middle] * 0.5) * w.offset[middle]
    squares[1] = w.offset[middle] * w.offset[middle + 1]
    for j in range(middle - 1, -1, -1):
        for n in range(2):
            squares[n] += w.offset[j] * w.offset[k + n - j]
    for n in range(2):
        set_squared(w, k + n, squares[n])
    inner_terms(w.pull, w.ratio, k, pulls)
    set_pull(w, k, pulls[0] + w.pull[0] * w.ratio[k])
    set_pull(w, k + 1, pulls[1] + w.pull[0] * w.ratio[k + 1] + w.pull[k] * w.ratio[1])
    inner_terms(w.field, w.offset, k, gravity)
    for n in range(2):
        gravity[n] += w.field[0] * w.offset[k + n]
    next_position(w, k, w.offset[k], gravity[0] + w.field[k] * w.offset[0])
    next_position(w, k + 1, w.offset[k + 1], gravity[1] + w.field[k] * w.offset[1] + w.field[k + 1] * w.offset[0])


cdef void single_gradient(QuadSeries* w, int order) noexcept nogil:
    """The series of the sum over both bodies of 3 m r^-5 d d^T - m r^-3 I, plus the centrifugal part."""
    cdef QuadGradientTerm terms[MAX_TERMS]
    cdef quad turned[MAX_TERMS]
    cdef QuadGradientTerm* term
    cdef const quad* offset
    cdef const quad* ratio
    cdef const quad* turn
    cdef quad fifth, scaled, diagonal, mixed
    cdef double isotropic, spin
    cdef Py_ssize_t k, _term
    for k in range(rolled(order)):
        turned[k] = pick(w.offset[k], 2, 3, 3, 3)
        fifth = w.pull[k] * (w.reciprocal * 3.0)
        scaled = make_quad(0, 0, 0, 0)
        diagonal = mixed = scaled
        term, offset, ratio, turn = terms, &w.offset[k], &w.ratio[k], &turned[k]
        for _term in range(rolled(k)):
            fifth += term.fifth * ratio[0]
            scaled += term.fifth * offset[0]
            diagonal += term.scaled * offset[0]
            mixed += term.summed * turn[0]
            term, offset, ratio, turn = term + 1, offset - 1, ratio - 1, turn - 1
        term.fifth = by_offset(pick(fifth, 0, 1, 0, 1))
        term.scaled = scaled + term.fifth * w.start
        term.summed = term.scaled + pick(term.scaled, 1, 0, 3, 2) * make_quad(1, 1, 0, 0)
        diagonal += term.scaled * w.start
        mixed += term.summed * turned[0]
        isotropic = part(w.field[k], 2)
        spin = k == 0
        set_hessian(
            w.variation.hessian[k],
            part(diagonal, 0) + part(diagonal, 1) - isotropic + spin,
            part(diagonal, 2) - isotropic + spin,
            part(diagonal, 3) - isotropic,
            part(mixed, 0),
            part(mixed, 1),
            part(mixed, 2),
        )


cdef void expand_single(Series* s, QuadSeries* w, double mu) noexcept nogil:
    cdef double* x = s.state
    cdef quad position = make_quad(x[0], x[0], x[1], x[2]), last
    cdef double scale, h
    cdef int order = s.order
    # The carry restores the digits that x loses beside a body.
    w.offset[0] = make_quad(x[0] + mu + s.carry[0], x[0] - 1 + mu + s.carry[0], x[1], x[2])
    w.start = w.offset[0]
    w.offset[1] = make_quad(x[3], x[3], x[4], x[5])
    w.squared[0] = by_body(w.offset[0] * w.offset[0])
    w.reciprocal = make_quad(1, 1, 1, 1) / w.squared[0]
    last = make_quad(sqrt(part(w.squared[0], 0)), sqrt(part(w.squared[0], 1)), 0, 0)
    w.pull[0] = make_quad(1 - mu, mu, 1 - mu, mu) * w.reciprocal * w.reciprocal * pick(last, 0, 1, 0, 1)
    w.field[0] = by_offset(w.pull[0])
    set_squared(w, 1, w.offset[0] * w.offset[1])
    set_pull(w, 1, w.ratio[1] * w.pull[0])
    next_position(w, 0, position, w.field[0] * w.offset[0])
    next_position(w, 1, w.offset[1], w.field[0] * w.offset[1] + w.field[1] * w.offset[0])
    unrolled_pairs(single_pair, w, order)

    scale = larger(larger(size(position), size(w.offset[1])), 1.0)
    last = w.offset[order + 1]
    h = lane(step_length(s, splat(scale), splat(size(w.offset[order])), splat(size(last))), 0)
    s.h[0] = min(h, <double>LONGEST_STEP) + 0.0 * (part(last, 1) + part(last, 2) + part(last, 3))
    w.offset[0] = position
