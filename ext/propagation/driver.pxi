# Flies any Stepper: spans, lanes, events, samples and dense output.
# Needs from the file that includes it: nothing.
# Brings in events.pxi, roots.pxi and angles.pxi, which must not be included again.

from cpython.exc cimport PyErr_CheckSignals, PyErr_NoMemory
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy, memset

from stepper cimport (
    COLLISION,
    DENSE_POSITION,
    DENSE_START,
    EVENT,
    FLYING,
    IMPACT,
    MATRIX_PART,
    MATRIX_SIZE,
    MAX_WIDTH,
    NOT_FINITE,
    OUT_OF_RANGE,
    REACHED,
    STEP_LIMIT,
    Outcome,
)

include "events.pxi"
include "angles.pxi"


cdef enum:
    MAX_EVENTS = 32
    POLL_STEPS = 16384      # between looks for Ctrl-C


cdef struct Hit:
    # One occurrence of an event.
    double member, event, time
    double state[6]


cdef struct Rows:
    double* data
    size_t used, capacity


cdef struct Propagator:
    # A stepper with its working memory, for one thread.
    const Stepper* stepper
    Series* series
    void* memory
    int64_t max_steps
    int64_t clock
    const unsigned char* cancel     # set by another thread to stop this one; NULL to look for signals instead


cdef struct Job:
    Py_ssize_t members
    const double* states            # (members, 6)
    const double* spans             # (members, 2), or one for all
    Py_ssize_t span_stride          # 2, or 0
    double* final_states            # (members, 6)
    double* final_times             # (members,)
    int32_t* status                 # (members,)
    # The rest is optional: NULL or 0 leaves it out.
    int32_t* stopped_by             # (members,) the index of an event, or -1
    double* matrices                # (members, 6, 6)
    int64_t steps                   # taken in all
    const Event* events
    int event_count
    Rows hits
    const double* times             # ascending, (time_count,)
    Py_ssize_t time_count
    double* samples                 # (members, time_count, 6)
    double* sample_matrices         # (members, time_count, 6, 6)
    bint dense
    Rows polynomials                # the dense output, a row for each step


cdef struct Flight:
    Py_ssize_t member               # -1 in an idle lane
    Py_ssize_t sample               # the next one due
    double end                      # of the span
    double next                     # of this step
    int64_t steps
    Outcome outcome
    int stopped_by
    int signs[MAX_EVENTS]
    int64_t seen[MAX_EVENTS]


cdef int init_propagator(
    Propagator* propagator, object kernel, double tol, bint stm, bint many, int64_t max_steps
) except -1:
    """Set up a propagator; free its `memory` afterwards, and keep `kernel` alive until then."""
    cdef size_t header = (sizeof(Series) + 63) // 64 * 64
    memset(propagator, 0, sizeof(Propagator))
    propagator.stepper = <const Stepper*>PyCapsule_GetPointer(kernel.capsule, "nonkepler.Stepper")
    propagator.memory = malloc(64 + header + propagator.stepper.scratch_bytes)
    if propagator.memory == NULL:
        raise MemoryError
    propagator.max_steps = max_steps
    propagator.series = <Series*>((<size_t>propagator.memory + 63) // 64 * 64)
    memset(propagator.series, 0, sizeof(Series))
    propagator.series.scratch = <char*>propagator.series + header
    propagator.series.model = propagator.stepper.model
    propagator.series.tol = max(tol, DBL_EPSILON)
    propagator.series.stm = stm
    propagator.series.many = many
    propagator.stepper.prepare(propagator.series)
    return 0


cdef int check_interrupt(const Propagator* propagator) except -1 nogil:
    if propagator.cancel == NULL:
        with gil:
            PyErr_CheckSignals()
    elif propagator.cancel[0]:
        with gil:
            raise KeyboardInterrupt
    return 0


cdef double* append(Rows* rows, size_t count) except NULL nogil:
    cdef double* larger
    if rows.used + count > rows.capacity:
        rows.capacity = 2 * rows.capacity + 16 * count
        larger = <double*>realloc(rows.data, rows.capacity * sizeof(double))
        if larger == NULL:
            with gil:
                PyErr_NoMemory()
        rows.data = larger
    rows.used += count
    return rows.data + rows.used - count


cdef inline int matrix_row(int row) noexcept nogil:
    """Where a row starts in a matrix as steppers hold it. Its columns lie two apart."""
    return (2 * (row // 3) + row % 3 // 2) * MATRIX_PART + row % 3 % 2


cdef inline void read_matrix(const double* held, double* matrix) noexcept nogil:
    cdef int i, j
    for i in range(6):
        for j in range(6):
            matrix[6 * i + j] = held[matrix_row(i) + 2 * j]


cdef void read_lane(const Series* s, int lane, double* state, double* matrix) noexcept nogil:
    cdef int i
    for i in range(6):
        state[i] = s.state[i * s.width + lane]
    if matrix != NULL:
        read_matrix(s.matrix[lane], matrix)


cdef void take_samples(const Propagator* propagator, Job* job, Flight* flight, int lane) noexcept nogil:
    """Those before the end of this step."""
    cdef const Series* s = propagator.series
    cdef Py_ssize_t first = flight.sample, last = first, row = flight.member * job.time_count, i
    cdef double held[MATRIX_SIZE]
    if s.direction[lane] > 0:
        while last < job.time_count and job.times[last] < flight.next:
            last += 1
        flight.sample = last
    else:
        while first >= 0 and job.times[first] > flight.next:
            first -= 1
        flight.sample, first, last = first, first + 1, last + 1
    if first == last:
        return
    propagator.stepper.sample(s, lane, job.times + first, last - first, job.samples + 6 * (row + first))
    if job.sample_matrices != NULL:
        for i in range(first, last):
            propagator.stepper.sample_matrix(s, lane, job.times[i] - s.t[lane], held)
            read_matrix(held, job.sample_matrices + 36 * (row + i))


cdef void finish_flight(Job* job, const Series* s, Flight* flight, int lane) noexcept nogil:
    cdef Py_ssize_t member = flight.member, row
    while 0 <= flight.sample < job.time_count and job.times[flight.sample] == s.t[lane]:
        row = member * job.time_count + flight.sample
        read_lane(s, lane, job.samples + 6 * row, job.sample_matrices + 36 * row if job.sample_matrices else NULL)
        flight.sample += <int>s.direction[lane]
    read_lane(s, lane, job.final_states + 6 * member, job.matrices + 36 * member if job.matrices != NULL else NULL)
    job.final_times[member] = s.t[lane]
    job.status[member] = flight.outcome
    job.steps += flight.steps
    if job.stopped_by != NULL:
        job.stopped_by[member] = flight.stopped_by
    flight.member = -1


cdef bint refill(Job* job, Series* s, Flight* flight, int lane, Py_ssize_t* waiting) noexcept nogil:
    """Put the next member that has anywhere to go into this lane. False when none is left."""
    cdef Py_ssize_t member
    cdef int i
    while waiting[0] < job.members:
        member = flight.member = waiting[0]
        waiting[0] += 1
        s.t[lane], flight.end = job.spans[job.span_stride * member], job.spans[job.span_stride * member + 1]
        s.direction[lane] = -1 if flight.end < s.t[lane] else 1
        flight.outcome = REACHED if flight.end == s.t[lane] else FLYING
        flight.steps, flight.stopped_by = 0, -1
        for i in range(6):
            s.state[i * s.width + lane] = job.states[6 * member + i]
            s.carry[i * s.width + lane] = 0
            if not isfinite(job.states[6 * member + i]):
                flight.outcome = NOT_FINITE
        if s.stm:
            memset(s.matrix[lane], 0, MATRIX_SIZE * sizeof(double))
            for i in range(6):
                s.matrix[lane][matrix_row(i) + 2 * i] = 1
        for i in range(job.event_count):
            flight.signs[i], flight.seen[i] = 0, 0
        flight.sample = 0 if s.direction[lane] > 0 else job.time_count - 1
        while 0 <= flight.sample < job.time_count and (job.times[flight.sample] - s.t[lane]) * s.direction[lane] < 0:
            flight.sample += <int>s.direction[lane]
        if flight.outcome == FLYING:
            s.idle[lane] = False
            return True
        finish_flight(job, s, flight, lane)
    flight.member, s.idle[lane] = -1, True
    return False


cdef int detect_events(const Propagator* propagator, Job* job, Flight* flight, int lane) except -1 nogil:
    """Record this step's events in the order of flight, and cut the step short at one that stops it."""
    cdef Series* s = propagator.series
    cdef Roots found[MAX_EVENTS]
    cdef int taken[MAX_EVENTS]
    cdef double powers[MAX_TERMS]
    cdef double h, fraction
    cdef Hit* hit
    cdef int i, first
    fill_powers(powers, s.order + 2, s.h[lane])
    for i in range(job.event_count):
        if job.events[i].kind == ANGLE:
            angle_occurrences(propagator.stepper, &job.events[i], s, lane, powers, &flight.signs[i], &found[i])
        else:
            occurrences(propagator.stepper, &job.events[i], s, lane, powers, &flight.signs[i], &found[i])
        taken[i] = 0
    while True:
        first, fraction = -1, INFINITY
        for i in range(job.event_count):
            if taken[i] < found[i].count and found[i].at[taken[i]] < fraction:
                first, fraction = i, found[i].at[taken[i]]
        if first < 0:
            return 0
        taken[first] += 1
        h = fraction * s.h[lane]
        hit = <Hit*>append(&job.hits, sizeof(Hit) // sizeof(double))
        hit.member, hit.event, hit.time = flight.member, first, s.t[lane] + h
        state_at(s, lane, h, hit.state)
        flight.seen[first] += 1
        if flight.seen[first] == job.events[first].count:
            flight.outcome = IMPACT if job.events[first].kind == SURFACE else EVENT
            flight.stopped_by, flight.next, s.h[lane] = first, hit.time, h
            return 0


cdef int keep_polynomial(Job* job, const Series* s) except -1 nogil:
    cdef double* row = append(&job.polynomials, DENSE_POSITION + 3 * (s.order + 2))
    cdef int k
    row[DENSE_START] = s.t[0]
    for k in range(s.order + 2):
        memcpy(row + DENSE_POSITION + 3 * k, s.position + k * s.position_stride, 3 * sizeof(double))
    return 0


cdef Outcome diagnose_failure(const Series* s, int lane) noexcept nogil:
    """Why the series gives no step. Short of overflow, only a body's center shrinks it to nothing."""
    cdef int i
    if s.h[lane] < 0:
        return OUT_OF_RANGE
    for i in range(6):
        if not fabs(s.state[i * s.width + lane]) < 1e12:
            return NOT_FINITE
    return COLLISION


cdef inline int plan_step(const Propagator* propagator, Job* job, Flight* flight, int lane) except -1 nogil:
    cdef Series* s = propagator.series
    cdef double t = s.t[lane], h = s.h[lane]
    if not h > 16 * DBL_EPSILON * fabs(t) or flight.steps == propagator.max_steps:
        flight.outcome = STEP_LIMIT if flight.steps == propagator.max_steps else diagnose_failure(s, lane)
        finish_flight(job, s, flight, lane)
        return 0
    flight.steps += 1
    if h >= fabs(flight.end - t):
        flight.next, flight.outcome = flight.end, REACHED
    else:
        flight.next = t + h * s.direction[lane]
    # The step is the difference of two stored times, so time gathers no rounding.
    s.h[lane] = flight.next - t
    if job.event_count:
        detect_events(propagator, job, flight, lane)
    if job.time_count:
        take_samples(propagator, job, flight, lane)
    if job.dense:
        keep_polynomial(job, s)
    return 0


cdef int fly(Propagator* propagator, Job* job) except -1 nogil:
    """Fly every member. A lane takes the next one as soon as its own has ended."""
    cdef Series* s = propagator.series
    cdef Flight flights[MAX_WIDTH]
    cdef Flight* flight
    cdef Py_ssize_t waiting = 0
    cdef int lane, busy = 0
    for lane in range(s.width):
        busy += refill(job, s, &flights[lane], lane, &waiting)
    while busy:
        propagator.stepper.expand(s)
        for lane in range(s.width):
            if flights[lane].member >= 0:
                plan_step(propagator, job, &flights[lane], lane)
            else:
                s.h[lane] = 0
        propagator.stepper.advance(s)
        busy = 0
        for lane in range(s.width):
            flight = &flights[lane]
            if flight.member >= 0:
                s.t[lane] = flight.next
                if flight.outcome == FLYING:
                    busy += 1
                    continue
                finish_flight(job, s, flight, lane)
            busy += refill(job, s, flight, lane, &waiting)
        propagator.clock += 1
        if propagator.clock % POLL_STEPS == 0:
            check_interrupt(propagator)
    return 0


cdef inline int fly_arc(
    Propagator* propagator, const double* state, double t0, double t1, double* end, double* matrix
) except -1 nogil:
    """Fly one arc, and return its Outcome. `matrix` is NULL unless the propagator carries one."""
    cdef Job job
    cdef double span[2]
    cdef int32_t status = REACHED
    memset(&job, 0, sizeof(Job))
    span[0], span[1] = t0, t1
    job.members, job.states, job.spans = 1, state, span
    job.final_states, job.final_times, job.status, job.matrices = end, &t1, &status, matrix
    fly(propagator, &job)
    return status
