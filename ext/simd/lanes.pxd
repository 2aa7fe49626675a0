# The vector types of lanes.h. Arithmetic mixes them freely with doubles; assignment from a double needs splat().
# Give every vector variable a cdef type, and never cast one or test it with `if`.

cdef extern from "lanes.h" nogil:
    enum: LANES
    ctypedef double lanes
    ctypedef long long lane_bits

    double lane(lanes v, int i)
    lanes splat(double x)
    lanes load(const double* p)
    void store(double* p, lanes v)

    lane_bits as_bits(lanes v)
    lanes from_bits(lane_bits b)
    lane_bits less(lanes a, lanes b)
    lanes choose(lane_bits mask, lanes yes, lanes no)

    lanes lanes_abs(lanes v)
    lanes lanes_max(lanes a, lanes b)
    lanes lanes_min(lanes a, lanes b)
    lanes lanes_sqrt(lanes v)

    # A vector as pairs of neighboring lanes.
    lanes swapped(lanes v)                  # each pair reversed
    lanes firsts(lanes a, lanes b)          # the first of each pair of a, paired with that of b
    lanes seconds(lanes a, lanes b)
    lanes load_pair(const double* p)        # p[0] and p[1] in every pair
    void store_pairs(double* p, Py_ssize_t stride, lanes a, lanes b)    # lane i of a and of b at p[i * stride]
