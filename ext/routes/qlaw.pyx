"""Flight about one body under the Q-law of Petropoulos (2004), with J2, coasts, and no thrust in eclipse.

Q is the weighted sum of the squares of the delta-v still needed by the semi-major axis, the eccentricity and the
inclination, each at its best rate. The thrust points down the gradient of Q by the velocity. A point is a Cartesian
state and the mass, on axes that do not rotate, and its time counts from the start. Units are any consistent ones.

A second body may circle the z axis at unit distance and unit rate. The flight is then that of the CR3BP.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, M_PI, asin, atan2, cos, exp, sin

include "numerics/runge_kutta.pxi"

cpdef enum Ending:
    ARRIVED, OUT_OF_TIME, OUT_OF_PROPELLANT, STRUCK, ESCAPED, OUT_OF_ROOM

cdef double STEP_RAD = 0.09         # the longest step, and so the interval between two decisions to thrust or coast
cdef double SHADOW_MARGIN = 2e-4    # rad; more than the Sun's disc can dip behind the body between two samples
cdef double ROUNDING = 0.02         # of the eccentricity, where the best rates have a corner
cdef double EASING_RAD = 0.05       # the thrust fades where it would otherwise reverse within this angle
cdef double END_GAME_RAD = 3

cdef enum:
    SHADOW_SAMPLES = 32             # in a step that comes near a shadow

cdef struct Plan:
    double mu, radius, oblateness   # that last is J2 times the square of its radius
    double force, exhaust, least_mass
    double target[3]                # a, e and i
    double weights[3]               # an element whose weight is 0 is free
    double tolerances[2]            # of the apsides, and of the inclination
    double lowest, effectivity
    double final_effectivity        # the least within END_GAME_RAD of thrust from the target
    double other_gm, other_radius   # 0 where there is no second body
    double other_x                  # where it starts: +1 or -1
    double instant                  # the shortest arc
    double pole[3]
    double sun_radius               # 0 where the engine runs in eclipse too
    double spacing                  # of the rows of `sky`

cdef struct Flight:
    Plan plan
    const double* sky               # rows of the Sun's state and the axis of J2
    bint burning

cdef struct Orbit:
    double a, e, i, momentum
    double apse[3]
    double normal[3]


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline double cross(const double* a, const double* b, double* out) noexcept nogil:
    """Returns the product's length."""
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    return sqrt(dot(out, out))


cdef inline void osculate(const Plan* plan, const double* y, Orbit* o, double* node) noexcept nogil:
    cdef double distance = sqrt(dot(y, y))
    cdef int k
    o.momentum, o.a = cross(y, y + 3, o.normal), 1 / (2 / distance - dot(y + 3, y + 3) / plan.mu)
    cross(y + 3, o.normal, o.apse)
    for k in range(3):
        o.apse[k], o.normal[k] = o.apse[k] / plan.mu - y[k] / distance, o.normal[k] / o.momentum
    o.e, o.i = sqrt(dot(o.apse, o.apse)), atan2(cross(plan.pole, o.normal, node), dot(plan.pole, o.normal))


cdef double proximity(const Plan* plan, const double* y) noexcept nogil:
    cdef Orbit o
    cdef double node[3]
    osculate(plan, y, &o, node)
    cdef double p = o.momentum * o.momentum / plan.mu, e = sqrt(o.e * o.e + ROUNDING * ROUNDING * (1 - o.e * o.e))
    cdef double along = dot(o.apse, node) ** 2 / (dot(node, node) + 1e-30)  # the square of e cos(argument)
    cdef double excess = (o.a - plan.target[0]) / (3 * plan.target[0])
    # Where the eccentricity is free, it must not count here: Q would fall as the thrust lowered the periapsis.
    cdef double leverage = (1 - e) / (1 + e) if plan.weights[1] else 1
    cdef double size = (o.a - plan.target[0]) ** 2 * plan.mu * leverage / (4 * o.a * o.a * o.a)
    cdef double shape = (o.e - plan.target[1]) * o.momentum / (2 * p)
    cdef double reach = sqrt(1 - o.e * o.e + along) - sqrt(along + ROUNDING * ROUNDING * (1 - o.e * o.e))
    cdef double tilt = (o.i - plan.target[2]) * o.momentum * reach / p
    cdef double periapsis = p / (1 + sqrt(o.e * o.e + 1e-6))
    return (1 + exp(100 * (1 - periapsis / plan.lowest))) * (
        plan.weights[0] * sqrt(1 + excess ** 4) * size + plan.weights[1] * shape * shape + plan.weights[2] * tilt * tilt
    )


cdef double gradient(const Plan* plan, const double* y, double* out) noexcept nogil:
    """Of Q by the velocity. Returns the square of its length."""
    cdef double near[6]
    cdef double step = 1e-6 * sqrt(dot(y + 3, y + 3))
    cdef int k
    for k in range(6):
        near[k] = y[k]
    for k in range(3):
        near[3 + k] = y[3 + k] + step
        out[k] = proximity(plan, near)
        near[3 + k] = y[3 + k] - step
        out[k] = (out[k] - proximity(plan, near)) / (2 * step)
        near[3 + k] = y[3 + k]
    return dot(out, out)


cdef bint is_effective(const Plan* plan, const double* y) noexcept nogil:
    """Whether thrust here lowers Q by enough, against the best of 24 places on the osculating orbit."""
    cdef Orbit o
    cdef double there[6]
    cdef double ahead[3]
    cdef double spare[3]
    cdef double distance = sqrt(dot(y, y)), c, s, outward, forward, radial, transverse, here, best = 0
    cdef int place, k
    # So near the target, an engine that never stops would only drag the apsides and nodes along.
    cdef bint near = proximity(plan, y) < (END_GAME_RAD * plan.force / y[6]) ** 2 * distance ** 3 / plan.mu
    cdef double least = fmax(plan.effectivity, plan.final_effectivity * near)
    if least == 0:
        return True
    osculate(plan, y, &o, spare)
    cross(o.normal, y, ahead)
    here, outward, forward = gradient(plan, y, spare), dot(o.apse, y) / distance, dot(o.apse, ahead) / distance
    for place in range(1, 24):
        c, s = cos(place * M_PI / 12), sin(place * M_PI / 12)
        radial, transverse = outward * s - forward * c, 1 + outward * c + forward * s
        for k in range(3):
            there[k] = (c * y[k] + s * ahead[k]) / distance
            there[3 + k] = radial * there[k] + transverse * (c * ahead[k] - s * y[k]) / distance
            there[3 + k] *= plan.mu / o.momentum
            there[k] *= o.momentum * o.momentum / (plan.mu * transverse)
        best = fmax(best, gradient(plan, there, spare))
    return here >= least * least * best


cdef inline void hermite(const double* a, const double* b, double span, double x, double* out) noexcept nogil:
    """The position a share x of the way from one state to another."""
    cdef int k
    for k in range(3):
        out[k] = a[k] + x * x * (3 - 2 * x) * (b[k] - a[k]) + span * x * (1 - x) * ((1 - x) * a[3 + k] - x * b[3 + k])


cdef inline void from_other(const Plan* plan, double t, const double* r, double* out) noexcept nogil:
    out[0], out[1], out[2] = r[0] - plan.other_x * cos(t), r[1] - plan.other_x * sin(t), r[2]


cdef inline double limb_angle(const double* sun, const double* r, double radius) noexcept nogil:
    """From the direction `sun` to the limb of a body, as seen at r from its center."""
    cdef double spare[3]
    return atan2(cross(sun, r, spare), -dot(sun, r)) - asin(fmin(1, radius / sqrt(dot(r, r))))


cdef double clearance(const Flight* flight, double t, const double* r) noexcept nogil:
    """The angle between the Sun's disc and the nearest limb, less the margin. It is positive in full sunlight."""
    cdef const Plan* plan = &flight.plan
    cdef double sun[3]
    cdef double far[3]
    cdef int row = <int>(t / plan.spacing), k
    if plan.sun_radius == 0:
        return INFINITY
    hermite(flight.sky + 9 * row, flight.sky + 9 * row + 9, plan.spacing, t / plan.spacing - row, sun)
    for k in range(3):
        sun[k] -= r[k]
    cdef double angle = limb_angle(sun, r, plan.radius)
    if plan.other_radius:
        from_other(plan, t, r, far)
        angle = fmin(angle, limb_angle(sun, far, plan.other_radius))
    return angle - asin(plan.sun_radius / sqrt(dot(sun, sun))) - SHADOW_MARGIN


cdef void accelerations(const Flight* flight, double t, const double* y, double* thrust, double* bulge) noexcept nogil:
    cdef const Plan* plan = &flight.plan
    cdef double axis[3]
    cdef int row = <int>(t / plan.spacing), k
    cdef const double* sky = flight.sky + 9 * row
    cdef double square = dot(y, y), distance = sqrt(square), sine, scale = 0, accel = plan.force / y[6], easing
    for k in range(3):
        axis[k], thrust[k] = sky[6 + k] + (t / plan.spacing - row) * (sky[15 + k] - sky[6 + k]), 0
    sine = dot(axis, y) / distance
    if flight.burning:
        easing = 2 * accel * EASING_RAD * distance * sqrt(distance / plan.mu)
        scale = -accel / sqrt(gradient(plan, y, thrust) + easing * easing)
    for k in range(3):
        thrust[k] *= scale
        bulge[k] = plan.mu * plan.oblateness / (square * square) * (
            (7.5 * sine * sine - 1.5) * y[k] / distance - 3 * sine * axis[k]
        )


cdef void rates(const void* model, double t, const double* y, double* slope) noexcept nogil:
    cdef const Flight* flight = <const Flight*>model
    cdef double thrust[3]
    cdef double bulge[3]
    cdef double far[3]
    cdef double pull = flight.plan.mu / (dot(y, y) * sqrt(dot(y, y)))
    cdef int k
    accelerations(flight, t, y, thrust, bulge)
    for k in range(3):
        slope[k], slope[3 + k] = y[3 + k], thrust[k] + bulge[k] - pull * y[k]
    if flight.plan.other_gm:
        from_other(&flight.plan, t, y, far)
        pull = 1 / (dot(far, far) * sqrt(dot(far, far)))
        for k in range(3):
            slope[3 + k] -= flight.plan.other_gm * (pull * far[k] + y[k] - far[k])
    slope[6] = -y[6] * sqrt(dot(thrust, thrust)) / flight.plan.exhaust


cdef double shadow_edge(const Flight* flight, const RungeKutta* rk, bint lit) noexcept nogil:
    """The first time within the last step that is just past an edge of the shadow, or -1."""
    cdef double r[3]
    cdef double span = rk.t - rk.t_before, low = 0, high = -1, x
    cdef int count
    if lit and clearance(flight, rk.t, rk.y) > 2 * STEP_RAD:
        return -1
    for count in range(1, SHADOW_SAMPLES + 23):
        if count > SHADOW_SAMPLES and high < 0:
            return -1
        if count <= SHADOW_SAMPLES and high > 0:
            continue
        x = count / <double>SHADOW_SAMPLES if count <= SHADOW_SAMPLES else 0.5 * (low + high)
        hermite(rk.y_before, rk.y, span, x, r)
        low, high = (x, high) if (clearance(flight, rk.t_before + x * span, r) > 0) == lit else (low, x)
    return rk.t_before + fmin(span, fmax(high * span, flight.plan.instant))


cdef int ending(const Plan* plan, const double* y) noexcept nogil:
    """-1 while the flight goes on."""
    cdef Orbit o
    cdef double node[3]
    osculate(plan, y, &o, node)
    cdef double apsides = fabs(o.a - plan.target[0])
    if plan.weights[1]:
        apsides += fabs(o.a * o.e - plan.target[0] * plan.target[1])
    if dot(y, y) <= plan.radius * plan.radius:
        return STRUCK
    if not o.e < 0.995:
        return ESCAPED
    if y[6] < plan.least_mass:
        return OUT_OF_PROPELLANT
    return ARRIVED if apsides <= plan.tolerances[0] and fabs(o.i - plan.target[2]) <= plan.tolerances[1] else -1


def fly(Plan plan, const double[:, ::1] sky, const double[::1] start, double longest, double[:, ::1] log):
    """Returns the Ending and the number of rows of `log` that were filled.

    A row is the time, the point, and what holds until the next row: 0 for thrust, 1 for a coast, 2 for an eclipse.
    """
    cdef Flight flight
    cdef RungeKutta rk
    cdef double y[7]
    cdef double floor[7]
    cdef double t = 0, edge, due = 0, pace
    cdef Py_ssize_t row
    cdef int k, outcome = OUT_OF_ROOM
    cdef bint lit, effective = True, fresh = True
    flight.plan, flight.sky, flight.burning = plan, &sky[0, 0], False
    for k in range(7):
        y[k], floor[k] = start[k], plan.radius if k < 3 else sqrt(plan.mu / plan.target[0]) if k < 6 else start[6]
    lit = clearance(&flight, 0, y) > 0
    with nogil:
        for row in range(log.shape[0]):
            pace = sqrt(dot(y, y) / fmax(dot(y + 3, y + 3), plan.mu / sqrt(dot(y, y))))  # the time for a radian
            if t >= due:
                effective, due = is_effective(&plan, y), t + 0.9 * STEP_RAD * pace
            log[row, 0], log[row, 8] = t, (0 if effective else 1) if lit else 2
            for k in range(7):
                log[row, 1 + k] = y[k]
            if ending(&plan, y) >= 0 or t >= longest - plan.instant:
                outcome = ending(&plan, y) if ending(&plan, y) >= 0 else OUT_OF_TIME
                break
            if fresh or flight.burning != (lit and effective):
                flight.burning = lit and effective
                rk_start(&rk, rates, &flight, 7, t, y, 1e-12, floor)
                rk.h = STEP_RAD * pace
            rk.h = fmin(fmin(rk.h, STEP_RAD * pace), longest - t)
            if not rk_step(&rk):
                outcome = ESCAPED
                break
            edge = shadow_edge(&flight, &rk, lit) if plan.sun_radius else -1
            fresh = edge >= 0
            if fresh:
                t, lit = edge, not lit
                rk_state_at(&rk, t, y)
            else:
                t = rk.t
                for k in range(7):
                    y[k] = rk.y[k]
            if row % 1024 == 1023:
                with gil:
                    PyErr_CheckSignals()
    return outcome, row + 1


def sample(Plan plan, const double[:, ::1] sky, const double[:, ::1] log, const double[::1] times, double[:, ::1] out):
    """Flies from each row of `log` to its time. A row of `out` gets the thrust, the point, and J2's acceleration."""
    cdef Flight flight
    cdef RungeKutta rk
    cdef double floor[7]
    cdef Py_ssize_t row
    cdef int k
    flight.plan, flight.sky = plan, &sky[0, 0]
    for k in range(7):
        floor[k] = 1
    with nogil:
        for row in range(log.shape[0]):
            flight.burning = log[row, 8] == 0
            rk_start(&rk, rates, &flight, 7, log[row, 0], &log[row, 1], 1, floor)
            rk_state_at(&rk, times[row], &out[row, 3])
            accelerations(&flight, times[row], &out[row, 3], &out[row, 0], &out[row, 10])


def is_sunlit(Plan plan, const double[:, ::1] sky, const double[::1] times, const double[:, ::1] positions):
    """Whether the engine may run at all of these points. It may not at a time that `sky` does not cover."""
    cdef Flight flight
    cdef Py_ssize_t row
    flight.plan, flight.sky = plan, &sky[0, 0]
    for row in range(times.shape[0]):
        if not 0 <= times[row] < (sky.shape[0] - 1) * plan.spacing:
            return False
        if not clearance(&flight, times[row], &positions[row, 0]) > 0:
            return False
    return True
