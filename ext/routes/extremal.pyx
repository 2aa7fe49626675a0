"""Segments of an extremal of the low-thrust problem, with their state transition matrices, for multiple shooting.

A segment's 14 neighbors are flown beside it with the same steps and switches, so that differences give its matrix.
Arguments are canonical: in the two-body problem the sixth costate is that of the time, which is minus the Hamiltonian.
`settings` holds the fields of a Law in order.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin, sqrt

from types import SimpleNamespace

include "numerics/runge_kutta.pxi"
include "equinoctial.pxi"
include "extremal_rates.pxi"

cdef enum:
    MOST_STEPS = 1500   # in one segment

cdef enum:              # the columns of `sample`
    TIME = 0
    THRUST = 1
    STATE = 4
    SPENT = 10
    SWITCHING = 11
    HAMILTONIAN = 12
    NEAREST = 13
    CLOCK = 14

ROW = SimpleNamespace(
    time=TIME,
    thrust=slice(THRUST, STATE),
    state=slice(STATE, SPENT),
    spent=SPENT,
    switching=SWITCHING,
    hamiltonian=HAMILTONIAN,
    nearest=NEAREST,
    clock=CLOCK,
    width=CLOCK + 1,
)

cdef double NUDGE = 3e-8, LONGEST_STEP = 0.45

cdef struct Point:
    double clock
    Bundle at, slope
    Reading seen


cdef inline Law read_law(const double[::1] settings) noexcept:
    cdef Law law
    law.rotating, law.mu, law.accel, law.cap = settings[0] != 0, settings[1], settings[2], settings[3]
    law.exhaust, law.smoothing, law.price = settings[4], settings[5], settings[6]
    law.radii[0], law.radii[1] = settings[7], settings[8]
    return law


cdef inline void look(const Law* law, int regime, Point* p, int width) noexcept nogil:
    rates(law, regime, p.clock, &p.at, width, &p.slope, &p.seen)


cdef double advance(const Law* law, int regime, const Point* start, double h, int width, Point* end) noexcept nogil:
    """One step of Dormand and Prince's method of order 8. Returns the first lane's estimated error."""
    cdef Bundle k[RK_STAGES]
    cdef lanes total[SIZE]
    cdef const Bundle* term
    cdef const double* row = RK_MATRIX
    cdef double fifth, third, scale, fifths = 0, thirds = 0
    cdef int stage, vector, i, j
    for stage in range(1, RK_STAGES + 1):
        if stage == RK_STAGES:
            row = RK_WEIGHTS
        for vector in range(width // LANES):
            for i in range(SIZE):
                total[i] = splat(0)
            for j in range(stage):
                if row[j] != 0:
                    term = &start.slope if j == 0 else <const Bundle*>&k[j]
                    for i in range(SIZE):
                        total[i] += row[j] * load(&term.y[i][vector * LANES])
            for i in range(SIZE):
                store(&end.at.y[i][vector * LANES], load(&start.at.y[i][vector * LANES]) + h * total[i])
        if stage < RK_STAGES:
            rates(law, regime, start.clock + RK_NODES[stage] * h, &end.at, width, &k[stage], &end.seen)
            row += stage
    end.clock, end.at.cost = start.clock + h, start.at.cost + h * RK_WEIGHTS[0] * start.slope.cost
    for j in range(5, RK_STAGES):
        end.at.cost += h * RK_WEIGHTS[j] * k[j].cost
    look(law, regime, end, width)
    for i in range(SIZE):
        if i == 6 and regime == UNBOUNDED:
            continue  # nothing depends on the delta-v then, and its rate has a kink wherever the thrust reverses
        fifth, third = RK_ERROR_5[0] * start.slope.y[i][0], RK_ERROR_3[0] * start.slope.y[i][0]
        for j in range(5, RK_STAGES):
            fifth += RK_ERROR_5[j] * k[j].y[i][0]
            third += RK_ERROR_3[j] * k[j].y[i][0]
        scale = 1 / (1 + (fabs(start.at.y[i][0]) if i > 6 else 0))
        fifths += (fifth * scale) * (fifth * scale)
        thirds += (third * scale) * (third * scale)
    return h * fifths / sqrt((fifths + 0.01 * thirds) * SIZE + 1e-300)


cdef inline double above(const Law* law, const Reading* seen, int edge) noexcept nogil:
    """The switching function less its value where the engine starts (edge 0), or reaches its limit (edge 1)."""
    return seen.switching[0] - edge * 2 * law.smoothing * seen.limit / law.accel


cdef inline int regime_at(const Law* law, const Reading* seen) noexcept nogil:
    if law.price == 0 and law.smoothing == 0:
        return FULL
    return FULL if above(law, seen, 1) > 0 else PARTIAL if above(law, seen, 0) >= 0 and law.smoothing else COAST


cdef void edge_rates(const Law* law, int regime, const Point* p, double* out) noexcept nogil:
    cdef Point near
    cdef int i
    near.clock = p.clock + 1e-8
    for i in range(SIZE):
        store(near.at.y[i], load(p.at.y[i]) + (near.clock - p.clock) * load(p.slope.y[i]))
    look(law, regime, &near, LANES)
    for i in range(2):
        out[i] = (above(law, &near.seen, i) - above(law, &p.seen, i)) / (near.clock - p.clock)


cdef double crossing(
    const Law* law, int regime, int edge, double sign, const Point* a, const Point* b, double rate_a, double rate_b
) noexcept nogil:
    """How far from a toward b the flight first leaves its regime by this edge, or infinity if it does not.

    A cubic shows where to look, so that an arc which starts and ends within the step is found too.
    """
    cdef Point inner
    cdef double h = b.clock - a.clock, slack = 1e-13 * (1 + fabs(a.seen.switching[0]) + fabs(a.at.y[13][0]))
    cdef double first = sign * above(law, &a.seen, edge) + 4 * slack
    cdef double last = sign * above(law, &b.seen, edge) + 4 * slack
    cdef double c1 = sign * h * rate_a, c3 = c1 + sign * h * rate_b - 2 * (last - first), c2 = last - first - c1 - c3
    cdef double low = 0, high = 1, x, value, slope, x_before, before
    cdef double discriminant = c2 * c2 - 3 * c3 * c1
    cdef int count
    if discriminant > 0 and 0 < -c1 / (c2 + sqrt(discriminant)) < 1:
        x = -c1 / (c2 + sqrt(discriminant))
        if first + x * (c1 + x * (c2 + x * c3)) < 0.02 * (fabs(c2) + fabs(c3)):
            advance(law, regime, a, x * h, LANES, &inner)
            value = sign * above(law, &inner.seen, edge) + 4 * slack
            if value < 0:
                high, last = x, value
    if not last < 0:
        return INFINITY
    x, x_before, before = high, high, last
    for count in range(1, 32):
        if first + (count * high / 32) * (c1 + (count * high / 32) * (c2 + (count * high / 32) * c3)) < 0:
            x = (count - 0.5) * high / 32
            break
    for count in range(70):
        if not low < x < high:
            x = 0.5 * (low + high)
        advance(law, regime, a, x * h, LANES, &inner)
        value = sign * above(law, &inner.seen, edge) + 4 * slack
        if fabs(value) < slack or high - low < 1e-13:
            break
        low, high = (x, high) if value > 0 else (low, x)
        slope = (value - before) / (x - x_before) if count else c1 + x * (2 * c2 + 3 * x * c3)
        x_before, before, x = x, value, x - value / slope
    return x * h


cdef int begin(const Law* law, Point* p, int width) noexcept nogil:
    """Turns the time's costate into the longitude's, by Newton's method. Returns the regime, or -1."""
    cdef double wanted[WIDTH]
    cdef double step, worst
    cdef int regime = UNBOUNDED if law.cap == INFINITY else COAST, count, j
    for j in range(0 if law.rotating else width):
        wanted[j], p.at.y[12][j] = -p.at.y[12][j], 0
    for count in range(30):
        look(law, regime, p, width)
        if regime != UNBOUNDED and regime != regime_at(law, &p.seen):
            regime = regime_at(law, &p.seen)
            look(law, regime, p, width)
        if law.rotating or (count and worst < 1e-14):
            return regime if p.seen.nearest > 0 else -1
        worst = 0
        for j in range(width):
            step = (wanted[j] - p.seen.hamiltonian[j]) / p.seen.pace[j]
            p.at.y[12][j] += step
            worst = fmax(worst, 1e-3 * fabs(step) / (1 + fabs(p.at.y[12][j])))
    return -1


cdef int fly(
    const Law* law, Point* now, int* regime, double end, int width, double tol, double* log, int room
) noexcept nogil:
    """Flies to the clock `end`. Returns the number of steps, or -1 if the flight meets a body or has too many.

    If there is a log, a row of it gets the clock, the regime and the point at the start of each step.
    """
    cdef Point after
    cdef double rate_before[2]
    cdef double rate_after[2]
    cdef double jump[SIZE]
    cdef double h = 0.5 * LONGEST_STEP, taken, error, reach, found, delay
    cdef int steps = 0, edge, exit_edge, i, j, _
    cdef bint switches = regime[0] != UNBOUNDED and law.price + law.smoothing > 0
    if switches:
        edge_rates(law, regime[0], now, rate_before)
    for _ in range(MOST_STEPS):
        if not end - now.clock > 1e-14 * (1 + fabs(end)):
            return steps
        taken = fmin(h, end - now.clock)
        error = advance(law, regime[0], now, taken, width, &after) / tol
        h = fmin(LONGEST_STEP, taken * fmin(4, fmax(0.2, 0.85 / sqrt(sqrt(sqrt(error))))))
        if not error <= 1:
            if h < 1e-11:
                return -1
            continue
        if not after.seen.nearest > 1 or (log != NULL and steps == room):
            return -1
        if log != NULL:
            log[16 * steps], log[16 * steps + 1] = now.clock, regime[0]
            for i in range(SIZE):
                log[16 * steps + 2 + i] = now.at.y[i][0]
        steps += 1
        reach, exit_edge = INFINITY, -1
        if switches:
            edge_rates(law, regime[0], &after, rate_after)
            for edge in range(regime[0] == FULL, 1 + (regime[0] != COAST)):
                found = crossing(
                    law, regime[0], edge, 1 if regime[0] > edge else -1, now, &after, rate_before[edge],
                    rate_after[edge],
                )
                if found < reach:
                    reach, exit_edge = found, edge
        if exit_edge >= 0:
            advance(law, regime[0], now, reach, width, &after)
            edge_rates(law, regime[0], &after, rate_after)
            for i in range(SIZE):
                jump[i] = after.slope.y[i][0]
            regime[0] = FULL - regime[0] if law.smoothing == 0 else 2 * exit_edge + 1 - regime[0]
            if law.smoothing == 0:  # a neighbor switches a little earlier or later, and the rates jump there
                look(law, regime[0], &after, LANES)
                for j in range(1, width):
                    delay = (after.seen.switching[0] - after.seen.switching[j]) / rate_after[0]
                    for i in range(SIZE):
                        after.at.y[i][j] += (jump[i] - after.slope.y[i][0]) * delay
            look(law, regime[0], &after, width)
            edge_rates(law, regime[0], &after, rate_after)
        now[0] = after
        rate_before[0], rate_before[1] = rate_after[0], rate_after[1]
    return -1


cdef inline void place(Point* p, double clock, const double* y) noexcept nogil:
    cdef int i, j
    p.clock, p.at.cost = clock, 0
    for i in range(SIZE):
        for j in range(WIDTH):
            p.at.y[i][j] = y[i]


cdef inline void report(const Law* law, const Point* p, double* out) noexcept nogil:
    """The canonical rates, then the Hamiltonian that belongs to the clock, its rate, and the cost so far."""
    cdef int i
    out[16] = p.at.cost
    for i in range(SIZE):
        out[i] = p.slope.y[i][0]
    if law.rotating:
        out[14], out[15] = p.seen.hamiltonian[0], 0
    else:
        out[12], out[14], out[15] = 0, -p.at.y[12][0], -p.slope.y[12][0]


def shoot(
    const double[::1] settings,
    const double[::1] clocks,
    const double[:, ::1] starts,
    double tol,
    double[:, ::1] ends,
    double[:, :, ::1] matrices,
    double[:, :, ::1] motion,
):
    """Flies each segment. motion[k] gets the 17 values of `report` at its start and at its end.

    Returns the number of steps taken, or -1 if a segment cannot be flown.
    """
    cdef Law law = read_law(settings)
    cdef Point p
    cdef double nudges[SIZE]
    cdef Py_ssize_t k
    cdef int regime, steps = 0, total = 0, i, j
    with nogil:
        for k in range(starts.shape[0]):
            place(&p, clocks[k], &starts[k, 0])
            for i in range(SIZE):
                p.at.y[i][i + 1] += NUDGE * (1 + fabs(starts[k, i]) if i > 6 else 1 if law.rotating else 3)
                nudges[i] = 1 / (p.at.y[i][i + 1] - starts[k, i])
            steps = regime = begin(&law, &p, WIDTH)
            if regime >= 0:
                report(&law, &p, &motion[k, 0, 0])
                steps = fly(&law, &p, &regime, clocks[k + 1], WIDTH, tol, NULL, 0)
            if steps < 0:
                break
            total += steps
            report(&law, &p, &motion[k, 1, 0])
            for j in range(WIDTH if regime == UNBOUNDED else 0):  # there it has no derivative at zero thrust
                p.at.y[6][j] = p.at.y[6][0] + (1 / nudges[6] if j == 7 else 0)
            for j in range(0 if law.rotating else SIZE + 1):
                p.at.y[12][j] = starts[k, 12] + (1 / nudges[12] if j == 13 else 0)
            for i in range(SIZE):
                ends[k, i] = p.at.y[i][0]
                for j in range(SIZE):
                    matrices[k, i, j] = (p.at.y[i][j + 1] - p.at.y[i][0]) * nudges[j]
    return total if steps >= 0 else -1


def trace(
    const double[::1] settings, const double[::1] clocks, const double[:, ::1] starts, double tol, double[:, ::1] log
):
    """Fills a row of `log` for each step of each segment, and returns their number, or -1."""
    cdef Law law = read_law(settings)
    cdef Point p
    cdef Py_ssize_t k
    cdef int regime, steps, total = 0
    for k in range(starts.shape[0]):
        place(&p, clocks[k], &starts[k, 0])
        steps = regime = begin(&law, &p, LANES)
        if regime >= 0:
            steps = fly(&law, &p, &regime, clocks[k + 1], LANES, tol, &log[total, 0], log.shape[0] - 1 - total)
        if steps < 0:
            return -1
        total += steps
    return total


def sample(const double[::1] settings, const double[:, ::1] log, const double[::1] clocks, double[:, ::1] out):
    """Flies to each of the rising clocks, from the last row of `log` that starts at or before it.

    A row of `out` gets the columns of ROW: the time, the Cartesian thrust acceleration and state, the delta-v spent,
    the switching function, the Hamiltonian, the least distance from a body in its radii, and the clock.
    """
    cdef Law law = read_law(settings)
    cdef Point start, end
    cdef const Point* found
    cdef double elements[6]
    cdef Py_ssize_t k, step = 0, placed = -1
    cdef int i
    with nogil:
        for k in range(clocks.shape[0]):
            while step + 1 < log.shape[0] and log[step + 1, 0] <= clocks[k]:
                step += 1
            if step != placed:
                place(&start, log[step, 0], &log[step, 2])
                look(&law, <int>log[step, 1], &start, LANES)
                placed = step
            found = &start
            if clocks[k] != start.clock:
                advance(&law, <int>log[step, 1], &start, clocks[k] - start.clock, LANES, &end)
                found = &end
            if law.rotating:
                for i in range(3):
                    out[k, STATE + i], out[k, STATE + 3 + i] = found.at.y[i][0], found.at.y[3 + i][0]
                    out[k, THRUST + i] = found.seen.thrust[i]
            else:
                for i in range(6):
                    elements[i] = found.at.y[i][0] if i < 5 else clocks[k]
                from_elements(elements, found.seen.thrust, &out[k, STATE], &out[k, THRUST])
            out[k, TIME], out[k, CLOCK] = clocks[k] if law.rotating else found.at.y[5][0], clocks[k]
            out[k, SPENT], out[k, NEAREST] = found.at.y[6][0], found.seen.nearest
            out[k, SWITCHING], out[k, HAMILTONIAN] = found.seen.switching[0], found.seen.hamiltonian[0]
