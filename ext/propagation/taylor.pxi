# What Taylor steppers share: the order, the step's length and the move along a series.
# Needs from the file that includes it: nothing.
# Brings in samples.pxi and variation.pxi, which must not be included again.

from libc.math cimport ceil, fabs, log, log2
from libc.string cimport memset

from lanes cimport LANES, lane, lanes, lanes_abs, lanes_max, lanes_min, load, splat, store
from stepper cimport MAX_TERMS, Series, Stepper


cdef extern from "taylor.h" nogil:
    ctypedef double quad
    quad make_quad(double a, double b, double c, double d)
    quad pick(quad v, int a, int b, int c, int d)
    quad pick_halves(quad v, int i, int j)
    quad totals(const lanes* v)
    double part "lane"(quad v, int i)
    lanes rough_log2(lanes positive)
    lanes log2_root(lanes log_numerator, lanes denominator, double power)
    lanes rough_exp2(lanes x)
    Py_ssize_t rolled(Py_ssize_t count)

    ctypedef struct Factors:
        double inverse, half_over
        double coriolis[2]
    const Factors* FACTORS


include "samples.pxi"
include "variation.pxi"


cdef inline void choose_order(Series* s, bint waits) noexcept nogil:
    """An even order, and what its last two terms may hold. `waits` says that latency, not arithmetic, sets the pace.

    Where a step costs the square of its order, the best is that of Jorba and Zou (2005). Its terms fall by about e^2
    each, so holding the last two to 4 tol and tol / 2 leaves out well under tol. A step also has a fixed cost, which
    favors a higher order: the line below is fitted to the least time at equal error. Terms then fall more slowly,
    so the last two are held tighter.
    """
    cdef double digits = -log(s.tol), tol = s.tol
    cdef int least = 2 * <int>ceil(0.5 + 0.25 * digits)
    cdef int fitted = 2 * <int>(0.5 + 0.5 * ((9.0 if waits else 5.2) + 0.37 * digits))
    s.order = max(least, min(fitted, 20))
    if s.order > least:
        tol /= 2 << (s.order - least) // 2
    s.allowed[0] = log2(4 * tol / s.order)
    s.allowed[1] = log2(tol / (2.0 * (s.order + 1)))
    s.roots[0], s.roots[1] = 1.0 / (s.order - 1), 1.0 / s.order


cdef inline lanes step_length(const Series* s, lanes scale, lanes before_last, lanes last) noexcept nogil:
    """The step that holds the velocity's error to tol * scale, from the sizes of the last two position terms."""
    cdef lanes log_scale = rough_log2(scale)
    cdef lanes first = log2_root(log_scale + s.allowed[0], before_last, s.roots[0])
    cdef lanes second = log2_root(log_scale + s.allowed[1], last, s.roots[1])
    return rough_exp2(lanes_min(first, second))


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double size(quad v) noexcept nogil:
    """The largest of a quad's x, y and z, which are its last three parts."""
    return larger(larger(fabs(part(v, 1)), fabs(part(v, 2))), fabs(part(v, 3)))


cdef inline double largest_lane(lanes v) noexcept nogil:
    cdef double result = lane(v, 0)
    cdef int i
    for i in range(1, LANES):
        result = larger(result, lane(v, i))
    return result


cdef inline void advance_quads(Series* s, const quad* position) noexcept nogil:
    """Move one trajectory by h. Even and odd terms are summed apart, which halves the wait on each product."""
    cdef double h = s.h[0], square = h * h
    cdef const quad* term = position + s.order
    cdef quad even = term[0], odd = term[1], even_slope = make_quad(0, 0, 0, 0), odd_slope = even_slope
    cdef Py_ssize_t _pair
    for _pair in range(rolled(s.order // 2 - 1)):
        term -= 2
        even_slope = even_slope * square + even
        odd_slope = odd_slope * square + odd
        even = even * square + term[0]
        odd = odd * square + term[1]
    accumulate(s, 0, (position[1] + (even + odd * h) * h) * h)
    accumulate(s, 3, (even + (odd * (1.5 * h) + (even_slope + odd_slope * h) * square)) * (2 * h))


cdef inline void accumulate(Series* s, int first, quad changes) noexcept nogil:
    cdef double before, change
    cdef int i
    for i in range(3):
        before, change = s.state[first + i], part(changes, i + 1) + s.carry[first + i]
        s.state[first + i] = before + change
        s.carry[first + i] = change - (s.state[first + i] - before)


cdef void sample(const Series* s, int lane, const double* times, Py_ssize_t count, double* states) noexcept nogil:
    cdef Polynomials step = Polynomials(s.position + lane, s.position_stride, s.width, s.order + 2, s.t[lane])
    sample_states(&step, times, count, states)
