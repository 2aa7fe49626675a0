"""Two-level differential correction (Howell and Pernicka 1988; Li 2009, section 2.3), for any force model.

A patch point has four unknowns: its position and its time. Level one finds each segment's starting velocity, so
that it ends at the next patch point. Level two moves the patch points by the least that, to first order, removes
the jumps in velocity and meets the end constraints. A constraint involves at most three neighboring points, so the
normal equations are banded.
"""

import numpy as np

from libc.stdlib cimport calloc

include "propagation/driver.pxi"
include "numerics/linear.pxi"


cdef enum:
    WINDOW = 12         # the unknowns of three patch points
    MAX_SHOTS = 25      # flights of one segment in level one
    MAX_CUTS = 12       # halvings of a level-two step


cpdef enum Status:
    CONVERGED
    FLIGHT_FAILED
    SEGMENT_OPEN
    SINGULAR
    STALLED
    ITERATION_LIMIT


cdef struct Segment:
    double end[6]           # as flown
    double gap              # from there to the next patch point
    # What remains of the gap is closed to first order, so that level two does not see it as a jump.
    double departure[3]
    double arrival[3]
    # The two velocities' partials with respect to the unknowns of the two patch points.
    double d_departure[3][8]
    double d_arrival[3][8]


cdef inline double norm3(const double* v) noexcept nogil:
    return sqrt(dot3(v, v))


cdef class Corrector:
    """One problem. `times` and `states` hold the current iterate; `free` weights each point's four unknowns."""

    cdef Propagator propagator
    cdef object kernel, start_constraint, end_constraint
    cdef double[::1] times
    cdef double[:, ::1] states
    cdef const double[::1] free
    cdef Segment* segments
    cdef Py_ssize_t count, start_rows, end_rows
    cdef double position_tol, velocity_tol, speed
    # Level two: constraint i is residual[i], and its partials rows[i] start at the unknown first[i].
    cdef double[::1] residual
    cdef double[:, ::1] rows
    cdef Py_ssize_t[::1] first
    cdef readonly Py_ssize_t segment
    cdef readonly int outcome, iterations
    cdef readonly double position_gap, velocity_gap, constraint_miss

    def __cinit__(self, kernel, times, states, free, double tol, int64_t max_steps, double position_tol,
                  double velocity_tol, double speed, start_constraint, end_constraint):
        self.kernel, self.times, self.states, self.free = kernel, times, states, free
        self.position_tol, self.velocity_tol, self.speed = position_tol, velocity_tol, speed
        self.start_constraint, self.end_constraint = start_constraint, end_constraint
        self.count = self.times.shape[0]
        self.position_gap = self.velocity_gap = self.constraint_miss = INFINITY
        init_propagator(&self.propagator, kernel, tol, True, False, max_steps)
        self.segments = <Segment*>calloc(self.count, sizeof(Segment))
        if self.segments == NULL:
            raise MemoryError
        if start_constraint is not None:
            self.start_rows = len(start_constraint(times[0], states[0])[0])
        if end_constraint is not None:
            self.end_rows = len(end_constraint(times[self.count - 1], states[self.count - 1])[0])
        size = self.start_rows + 3 * (self.count - 2) + self.end_rows
        self.residual, self.rows, self.first = np.zeros(size), np.zeros((size, WINDOW)), np.zeros(size, np.intp)

    def __dealloc__(self):
        free(self.propagator.memory)
        free(self.segments)

    cdef int shoot(self, Py_ssize_t i) except -1 nogil:
        """Level one on segment i: Newton's method, whose step is halved while the gap grows."""
        cdef Segment* segment = &self.segments[i]
        cdef double* state = &self.states[i, 0]
        cdef double matrix[36]
        cdef double inverse[9]
        cdef double miss[3]
        cdef double step[3]
        cdef double best = INFINITY
        cdef int k, _shot
        self.segment = i
        for _shot in range(MAX_SHOTS):
            self.outcome = fly_arc(&self.propagator, state, self.times[i], self.times[i + 1], segment.end, matrix)
            for k in range(3):
                miss[k] = self.states[i + 1, k] - segment.end[k]
            segment.gap = norm3(miss) if self.outcome == REACHED else INFINITY
            if not segment.gap < best:
                if best == INFINITY:
                    return FLIGHT_FAILED
                for k in range(3):
                    step[k] *= 0.5
                    state[3 + k] -= step[k]
                continue
            best = segment.gap
            if not invert3(matrix + 3, 6, inverse):
                return SINGULAR
            for k in range(3):
                step[k] = dot3(inverse + 3 * k, miss)
            if segment.gap <= self.position_tol:
                for k in range(3):
                    segment.departure[k] = state[3 + k] + step[k]
                    segment.arrival[k] = segment.end[3 + k] + dot3(matrix + 6 * k + 21, step)
                self.differentiate(i, matrix, inverse)
                return CONVERGED
            for k in range(3):
                state[3 + k] += step[k]
        self.position_gap = best
        return SEGMENT_OPEN

    cdef void differentiate(self, Py_ssize_t i, const double* matrix, const double* inverse) noexcept nogil:
        """With the transition matrix as [A B; C D], and p = dr - v dt, w = dv - a dt at each end:

        w0 = B^-1 (p1 - A p0),  w1 = C p0 + D w0.
        """
        cdef Segment* segment = &self.segments[i]
        cdef const Stepper* stepper = self.propagator.stepper
        cdef double acceleration0[3]
        cdef double acceleration1[3]
        cdef double change[6]       # p0, then w0
        cdef double wanted[3]       # p1 - A p0
        cdef int k, unknown
        stepper.acceleration(stepper.model, self.times[i], &self.states[i, 0], acceleration0)
        stepper.acceleration(stepper.model, self.times[i + 1], segment.end, acceleration1)
        for unknown in range(8):
            for k in range(3):
                change[k] = -self.states[i, 3 + k] if unknown == 3 else <double>(unknown == k)
            for k in range(3):
                wanted[k] = -segment.end[3 + k] if unknown == 7 else <double>(unknown == 4 + k)
                wanted[k] -= dot3(matrix + 6 * k, change)
            for k in range(3):
                change[3 + k] = segment.d_departure[k][unknown] = dot3(inverse + 3 * k, wanted)
            for k in range(3):
                segment.d_arrival[k][unknown] = (
                    dot3(matrix + 6 * k + 18, change) + dot3(matrix + 6 * k + 21, change + 3)
                )
        for k in range(3):
            segment.d_departure[k][3] += acceleration0[k]
            segment.d_arrival[k][7] += acceleration1[k]

    cdef int level_one(self) except -1 nogil:
        """Close every segment, then write the constraints of level two, in units of `speed`."""
        cdef Segment* before
        cdef Segment* after
        cdef double jump[3]
        cdef Py_ssize_t i, row = self.start_rows
        cdef int k, unknown, status
        for i in range(self.count - 1):
            status = self.shoot(i)
            if status != CONVERGED:
                return status
        self.position_gap, self.velocity_gap, self.constraint_miss = self.segments[0].gap, 0, 0
        for i in range(1, self.count - 1):
            before, after = &self.segments[i - 1], &self.segments[i]
            for k in range(3):
                jump[k] = self.states[i, 3 + k] - before.end[3 + k]
                self.residual[row] = (after.departure[k] - before.arrival[k]) / self.speed
                self.first[row] = 4 * (i - 1)
                memset(&self.rows[row, 0], 0, WINDOW * sizeof(double))
                for unknown in range(8):
                    self.rows[row, unknown] -= before.d_arrival[k][unknown] / self.speed
                    self.rows[row, unknown + 4] += after.d_departure[k][unknown] / self.speed
                row += 1
            self.position_gap = max(self.position_gap, after.gap)
            self.velocity_gap = max(self.velocity_gap, norm3(jump))
        memcpy(&self.states[self.count - 1, 3], self.segments[self.count - 2].end + 3, 3 * sizeof(double))
        if self.start_rows or self.end_rows:
            with gil:
                self.constrain(self.start_constraint, 0, False)
                self.constrain(self.end_constraint, row, True)
        return CONVERGED

    cdef int constrain(self, constraint, Py_ssize_t row, bint at_end) except -1:
        """Chain a constraint on one end's (state, time) to the unknowns of that end's segment."""
        cdef Py_ssize_t point = self.count - 1 if at_end else 0, i
        cdef Segment* segment = &self.segments[point - at_end]
        cdef const double[::1] values
        cdef const double[:, ::1] partials
        cdef double* velocity = &segment.arrival[0] if at_end else &segment.departure[0]
        cdef int k, unknown
        if constraint is None:
            return 0
        values, partials = constraint(self.times[point], np.array(self.states[point]))
        for i in range(self.end_rows if at_end else self.start_rows):
            self.constraint_miss = max(self.constraint_miss, fabs(values[i]))
            self.residual[row + i], self.first[row + i] = values[i], 4 * (point - at_end)
            memset(&self.rows[row + i, 0], 0, WINDOW * sizeof(double))
            self.rows[row + i, 4 * at_end + 3] = partials[i, 6]
            for k in range(3):
                self.residual[row + i] += partials[i, 3 + k] * (velocity[k] - self.states[point, 3 + k])
                self.rows[row + i, 4 * at_end + k] += partials[i, k]
                for unknown in range(8):
                    self.rows[row + i, unknown] += partials[i, 3 + k] * (
                        segment.d_arrival[k][unknown] if at_end else segment.d_departure[k][unknown]
                    )
        return 0

    cdef double merit(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.residual.shape[0]):
            total += self.residual[i] * self.residual[i]
        return total

    cdef bint level_two(self, double[:, ::1] band, double[::1] multipliers, double[:, ::1] change) noexcept nogil:
        """The minimum-norm update -W M^T (M W M^T)^-1 residual, as a change of each (state, time)."""
        cdef Py_ssize_t size = band.shape[0], width = band.shape[1], i, j, shift, column
        cdef double total
        cdef double* both
        cdef int k
        for i in range(size):
            multipliers[i] = -self.residual[i]
            for j in range(max(0, i - width + 1), i + 1):
                shift, total = self.first[i] - self.first[j], 0
                for column in range(WINDOW - shift):
                    total += self.rows[i, column] * self.free[self.first[i] + column] * self.rows[j, column + shift]
                band[i, i - j] = total
        if size and not solve_banded(&band[0, 0], size, width, &multipliers[0]):
            return False
        # Each row of `change` is dr, dt, then the dv that keeps the segment closed to first order.
        memset(&change[0, 0], 0, change.shape[0] * 7 * sizeof(double))
        for i in range(size):
            for column in range(self.first[i], self.first[i] + WINDOW):
                change[column // 4, column % 4] += (
                    self.free[column] * self.rows[i, column - self.first[i]] * multipliers[i]
                )
        for i in range(self.count - 1):
            for k in range(3):
                both = self.segments[i].d_departure[k]
                total = self.segments[i].departure[k] - self.states[i, 3 + k]
                for column in range(4):
                    total += both[column] * change[i, column] + both[column + 4] * change[i + 1, column]
                change[i, 4 + k] = total
        return True

    cdef bint move(self, const double[::1] times, const double[:, ::1] states, const double[:, ::1] change,
                   double fraction) noexcept nogil:
        """Take this fraction of the change. False if the patch points would lose their order."""
        cdef Py_ssize_t i
        cdef int k
        cdef bint ordered = True
        for i in range(self.count):
            self.times[i] = times[i] + fraction * change[i, 3]
            for k in range(3):
                self.states[i, k] = states[i, k] + fraction * change[i, k]
                self.states[i, 3 + k] = states[i, 3 + k] + fraction * change[i, 4 + k]
            if i and not (self.times[i] - self.times[i - 1]) * (times[i] - times[i - 1]) > 0:
                ordered = False
        return ordered

    cdef bint closed(self) noexcept nogil:
        return self.velocity_gap <= self.velocity_tol and self.constraint_miss <= self.velocity_tol / self.speed

    cdef int iterate(self, int max_iterations, double[::1] times, double[:, ::1] states, double[:, ::1] band,
                     double[::1] multipliers, double[:, ::1] change) except -1 nogil:
        cdef int status = self.level_one(), cut
        cdef double merit
        if status != CONVERGED:
            return status
        while not self.closed():
            if self.iterations == max_iterations:
                return ITERATION_LIMIT
            if not self.level_two(band, multipliers, change):
                self.segment = -1
                return SINGULAR
            self.iterations += 1
            merit = self.merit()
            times[:], states[:, :] = self.times, self.states
            for cut in range(MAX_CUTS):
                if self.move(times, states, change, 1.0 / (1 << cut)) and self.level_one() == CONVERGED:
                    if self.merit() < merit or self.closed():
                        break
            else:
                self.move(times, states, change, 0)
                self.level_one()
                return STALLED
            check_interrupt(&self.propagator)
        return CONVERGED

    def run(self, int max_iterations):
        cdef Py_ssize_t size = self.residual.shape[0]
        cdef double[::1] times = np.empty(self.count), multipliers = np.empty(size)
        cdef double[:, ::1] states = np.empty((self.count, 6)), change = np.empty((self.count + 1, 7))
        cdef double[:, ::1] band = np.empty((size, 9 + self.start_rows + self.end_rows))
        cdef int status
        with nogil:
            status = self.iterate(max_iterations, times, states, band, multipliers, change)
        return Status(status)
