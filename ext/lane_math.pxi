# Elementary functions over vector lanes. Each polynomial is a Chebyshev fit, good to a few units in the last place.

from lanes cimport as_bits, from_bits, lanes, lanes_max, lanes_min, splat


cdef inline lanes lanes_exp(lanes x) noexcept nogil:
    """exp(x), which is 0 below -708.7 and infinite above 709.4."""
    cdef double rounder = 6755399441056767.0  # 1.5 * 2^52 + 1023: a sum with it ends in the bits of an exponent
    x = lanes_min(splat(710.0), lanes_max(splat(-709.0), x))
    cdef lanes biased = x * 1.4426950408889634 + rounder
    cdef lanes n = biased - rounder
    cdef lanes r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10  # ln 2 in two parts, the first exact
    cdef lanes p = 2.7626357241447223e-07 * r + 2.764018079620985e-06
    p = p * r + 2.4801504346997686e-05
    p = p * r + 0.00019841170270440067
    p = p * r + 0.0013888888932488599
    p = p * r + 0.008333333385667782
    p = p * r + 0.04166666666657314
    p = p * r + 0.16666666666554406
    p = p * r + 0.5000000000000006
    p = p * r + 1.0000000000000067
    p = p * r + 1.0
    return p * from_bits(as_bits(biased) << 52)


cdef inline lanes lanes_sinc(lanes square) noexcept nogil:
    """sin(y) / y from the square of y, for abs(y) <= pi / 2."""
    cdef lanes p = 2.7215749422983443e-15 * square - 7.643026557971632e-13
    p = p * square + 1.605894087848656e-10
    p = p * square - 2.505210689056952e-08
    p = p * square + 2.7557319211229606e-06
    p = p * square - 0.00019841269841208676
    p = p * square + 0.008333333333333186
    p = p * square - 0.16666666666666666
    p = p * square + 1.0
    return p


cdef inline lanes lanes_cos(lanes square) noexcept nogil:
    """cos(y) from the square of y, for abs(y) <= pi / 2."""
    cdef lanes p = 4.608977003001797e-14 * square - 1.1462901901757276e-11
    p = p * square + 2.0876561839933163e-09
    p = p * square - 2.755731639102575e-07
    p = p * square + 2.4801587277414926e-05
    p = p * square - 0.001388888888877299
    p = p * square + 0.04166666666666388
    p = p * square - 0.4999999999999997
    p = p * square + 1.0
    return p
