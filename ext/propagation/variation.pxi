# The variational equations: the Taylor series of one trajectory's state transition matrix.
# Needs from the file that includes it: the declarations at the top of taylor.pxi, and its step_length.
#
# A column (x, y, z) of the matrix's position rows accelerates by its product with the gradient H of the acceleration.
# H is symmetric, so that product takes six multiplications in place of nine:
#
#     a_x = x (H_xx - H_xy - H_xz) + (x + y) H_xy + (x + z) H_xz,  and a_y and a_z likewise.
#
# Each column has a pair of lanes in each of three vectors, so that the 36 products of a term fill whole vectors:
#
#                     vector 0            vector 1            vector 2
#     terms[k]        x, y                z, x + y            x + z, y + z
#     hessian[k]      own x, own y        own z, H_xy         H_xz, H_yz

from lanes cimport firsts, load_pair, seconds, swapped
from stepper cimport MATRIX_PART


cdef extern from "taylor.h" nogil:
    enum: COLUMN_VECTORS, COLUMN_BLOCK


cdef struct Variation:
    lanes terms[MAX_TERMS][COLUMN_VECTORS][3]
    double hessian[MAX_TERMS][6]
    double padding[4]   # to a multiple of 64 bytes


cdef inline void set_hessian(
    double* hessian, double xx, double yy, double zz, double xy, double xz, double yz
) noexcept nogil:
    hessian[0], hessian[1], hessian[2] = xx - xy - xz, yy - xy - yz, zz - xz - yz
    hessian[3], hessian[4], hessian[5] = xy, xz, yz


cdef inline void set_term(lanes* term, lanes xy, lanes zz) noexcept nogil:
    term[0], term[1], term[2] = xy, firsts(zz, xy + swapped(xy)), xy + zz


cdef inline void expand_variation(Series* s, int member, bint rotating) noexcept nogil:
    """The series of one lane's matrix, in an inertial frame or in one that turns about z at the rate 1.

    Its Variation's `hessian` holds every order of the acceleration's gradient, the centrifugal part included.
    """
    cdef Variation* v = <Variation*>s.variations + member
    cdef lanes sums[COLUMN_BLOCK][3]
    cdef lanes factor, xy, zz
    cdef lanes* term
    cdef const double* given
    cdef const double* hessian
    cdef Py_ssize_t k, block, _term
    cdef int c, i
    for k in range(2):
        for c in range(COLUMN_VECTORS):
            given = &s.matrix[member][2 * k * MATRIX_PART + c * LANES]
            zz = load(given + MATRIX_PART)
            set_term(v.terms[k][c], load(given), firsts(zz, zz))
    for k in range(rolled(s.order)):
        for block in range(COLUMN_VECTORS // COLUMN_BLOCK):
            term, hessian = v.terms[0][block * COLUMN_BLOCK], v.hessian[k]
            for i in range(3):
                factor = load_pair(hessian + 2 * i)
                for c in range(COLUMN_BLOCK):
                    sums[c][i] = term[3 * c + i] * factor
            for _term in range(rolled(k)):
                term, hessian = term + 3 * COLUMN_VECTORS, hessian - 6
                for i in range(3):
                    factor = load_pair(hessian + 2 * i)
                    for c in range(COLUMN_BLOCK):
                        sums[c][i] += term[3 * c + i] * factor
            for c in range(COLUMN_BLOCK):
                xy = (sums[c][0] + sums[c][2] + seconds(sums[c][1], sums[c][1])) * FACTORS[k].inverse
                zz = (sums[c][2] + swapped(sums[c][2]) + firsts(sums[c][1], sums[c][1])) * FACTORS[k].inverse
                if rotating:
                    xy += swapped(term[3 * (COLUMN_VECTORS + c)]) * load_pair(FACTORS[k].coriolis)
                set_term(term + 3 * (2 * COLUMN_VECTORS + c), xy, zz)


cdef inline lanes column_sizes(const lanes* term) noexcept nogil:
    """The largest of each column's x, y and z, in both of its lanes."""
    cdef lanes sizes = lanes_max(lanes_abs(term[0]), lanes_abs(firsts(term[1], term[1])))
    return lanes_max(sizes, swapped(sizes))


cdef inline lanes term_size(const Variation* v, int k) noexcept nogil:
    cdef lanes sizes = column_sizes(v.terms[k][0])
    cdef int c
    for c in range(1, COLUMN_VECTORS):
        sizes = lanes_max(sizes, column_sizes(v.terms[k][c]))
    return splat(largest_lane(sizes))


cdef inline double variation_step(const Series* s, const Variation* v) noexcept nogil:
    """The step that the matrix allows. Near an equilibrium, the state's own series says nothing about that."""
    # The matrix has no compensated sum, so terms well below its rounding would gain nothing.
    cdef lanes scale = lanes_max(term_size(v, 0), term_size(v, 1)) * 4.0
    return lane(step_length(s, scale, term_size(v, s.order), term_size(v, s.order + 1)), 0)


cdef void sample_matrix(const Series* s, int member, double h, double* matrix) noexcept nogil:
    cdef Variation* v = <Variation*>s.variations + member
    cdef lanes value[COLUMN_BLOCK][2]
    cdef lanes slope[COLUMN_BLOCK][2]
    cdef const lanes* term
    cdef double* first
    cdef Py_ssize_t block, _term
    cdef int c, i
    for block in range(COLUMN_VECTORS // COLUMN_BLOCK):
        term, first = v.terms[s.order + 1][block * COLUMN_BLOCK], matrix + block * COLUMN_BLOCK * LANES
        for c in range(COLUMN_BLOCK):
            for i in range(2):
                value[c][i], slope[c][i] = term[3 * c + i], splat(0)
        for _term in range(rolled(s.order + 1)):
            term -= 3 * COLUMN_VECTORS
            for c in range(COLUMN_BLOCK):
                for i in range(2):
                    slope[c][i] = slope[c][i] * h + value[c][i]
                    value[c][i] = value[c][i] * h + term[3 * c + i]
        for c in range(COLUMN_BLOCK):
            for i in range(2):
                store(first + i * MATRIX_PART + c * LANES, value[c][i])
                store(first + (2 + i) * MATRIX_PART + c * LANES, slope[c][i])
