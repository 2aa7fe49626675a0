# Modified equinoctial elements (Walker, Ireland and Owens 1985), with mu = 1: p, f, g, h, k and the true longitude L.
# They are regular on every conic but those with an inclination of 180 degrees.
# Needs from the file that includes it: nothing.

from libc.math cimport atan2, cos, sin, sqrt


cdef inline void plane_axes(double h, double k, double* x, double* y, double* z) noexcept nogil:
    """Unit vectors to longitude 0, to longitude 90 degrees, and along the angular momentum."""
    cdef double scale = 1 / (1 + h * h + k * k)
    x[0], x[1], x[2] = scale * (1 + h * h - k * k), scale * 2 * h * k, -scale * 2 * k
    y[0], y[1], y[2] = scale * 2 * h * k, scale * (1 - h * h + k * k), scale * 2 * h
    z[0], z[1], z[2] = scale * 2 * k, -scale * 2 * h, scale * (1 - h * h - k * k)


cdef inline void from_elements(
    const double* elements, const double* local, double* state, double* vector
) noexcept nogil:
    """The Cartesian state, and the Cartesian form of a vector with radial, transverse and normal parts."""
    cdef double p = elements[0], f = elements[1], g = elements[2], c = cos(elements[5]), s = sin(elements[5])
    cdef double w = 1 + f * c + g * s, outward, forward
    cdef double axes[3][3]
    cdef int i
    plane_axes(elements[3], elements[4], axes[0], axes[1], axes[2])
    for i in range(3):
        outward, forward = c * axes[0][i] + s * axes[1][i], c * axes[1][i] - s * axes[0][i]
        state[i], state[3 + i] = p / w * outward, ((f * s - g * c) * outward + w * forward) / sqrt(p)
        vector[i] = local[0] * outward + local[1] * forward + local[2] * axes[2][i]


cdef inline void to_elements(const double* state, double* elements) noexcept nogil:
    """The longitude is in [-pi, pi]."""
    cdef const double* v = state + 3
    cdef double axes[3][3]
    cdef double momentum[3]
    cdef double size, apse, x = 0, y = 0, distance = sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    cdef int i
    for i in range(3):
        momentum[i] = state[(i + 1) % 3] * v[(i + 2) % 3] - state[(i + 2) % 3] * v[(i + 1) % 3]
    elements[0], elements[1], elements[2] = momentum[0] ** 2 + momentum[1] ** 2 + momentum[2] ** 2, 0, 0
    size = sqrt(elements[0]) + momentum[2]
    elements[3], elements[4] = -momentum[1] / size, momentum[0] / size
    plane_axes(elements[3], elements[4], axes[0], axes[1], axes[2])
    for i in range(3):
        apse = v[(i + 1) % 3] * momentum[(i + 2) % 3] - v[(i + 2) % 3] * momentum[(i + 1) % 3] - state[i] / distance
        elements[1], elements[2] = elements[1] + apse * axes[0][i], elements[2] + apse * axes[1][i]
        x, y = x + state[i] * axes[0][i], y + state[i] * axes[1][i]
    elements[5] = atan2(y, x)
