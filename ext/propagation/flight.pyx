"""Propagation for any force model. dynamics/model.py checks the arguments."""

import numpy as np

from cpython.buffer cimport PyBUF_FORMAT, PyBUF_SIMPLE, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.object cimport PyObject_GenericSetAttr

include "layout.pxi"
include "driver.pxi"

EVENT_LIMIT = MAX_EVENTS
EVENT_KINDS = dict(PLANE=PLANE, DISTANCE=DISTANCE, APSIS=APSIS, SURFACE=SURFACE, ANGLE=ANGLE)
OUTCOMES = dict(
    REACHED=REACHED, EVENT=EVENT, IMPACT=IMPACT, COLLISION=COLLISION, STEP_LIMIT=STEP_LIMIT, NOT_FINITE=NOT_FINITE,
    OUT_OF_RANGE=OUT_OF_RANGE,
)
HIT = layout((<Hit*>COLUMN_NUMBERS)[0])
DENSE_START_COLUMN = DENSE_START

cdef object ndarray = np.ndarray, empty = np.empty, new_object = object.__new__


cdef double* numbers(array) except NULL:
    """The data of a C-ordered array of doubles. A memoryview would take as long to make as a step takes to fly."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef double* data = <double*>view.buf
    PyBuffer_Release(&view)
    return data


def is_state(state):
    """Whether this is an array of six finite doubles that `propagate_one` can read as it is."""
    cdef Py_buffer view
    cdef bint plain
    cdef int i
    if type(state) is not ndarray:
        return False
    try:
        PyObject_GetBuffer(state, &view, PyBUF_STRIDES | PyBUF_FORMAT)
    except (BufferError, ValueError):
        return False    # an array of dates, for one, has no buffer
    plain = view.ndim == 1 and view.shape[0] == 6 and view.strides[0] == sizeof(double) and view.format[0] == b"d"
    for i in range(6):
        plain = plain and isfinite((<const double*>view.buf)[i])
    PyBuffer_Release(&view)
    return plain


def plain_span(span):
    """The ends of a tuple of two finite Python floats or integers, as floats. Any other span gives None."""
    cdef double t0, t1
    if type(span) is not tuple or len(<tuple>span) != 2:
        return None
    for end in <tuple>span:
        if not (isinstance(end, float) or (type(end) is int and abs(end) < 1e18)):
            return None
    t0, t1 = <tuple>span
    return (t0, t1) if isfinite(t0) and isfinite(t1) else None


def new_frozen(kind, tuple names, tuple values):
    """An instance of a frozen dataclass, whose own `__init__` takes longer than a short flight."""
    result = new_object(kind)
    cdef Py_ssize_t i
    for i in range(min(len(names), len(values))):
        PyObject_GenericSetAttr(result, names[i], values[i])
    return result


def event_table(list events):
    """The table that `propagate_one` and `propagate_many` take, from a dictionary of Event's members for each event."""
    table = np.empty((len(events), sizeof(Event) // sizeof(double)))
    cdef double[:, ::1] rows = table
    cdef Event event
    cdef Py_ssize_t i
    for i in range(len(events)):
        event = events[i]
        memcpy(&rows[i, 0], &event, sizeof(Event))
    return table


cdef object as_array(const Rows* rows, size_t width):
    result = np.empty((rows.used // width, width))
    cdef double[:, ::1] view = result
    if rows.used:
        memcpy(&view[0, 0], rows.data, rows.used * sizeof(double))
    return result


cdef tuple run(Propagator* propagator, Job* job, const double[:, ::1] events):
    """Fly the job and free the propagator. Returns the hits and the polynomials."""
    if events is not None:
        job.events, job.event_count = <const Event*>&events[0, 0], events.shape[0]
    try:
        with nogil:
            fly(propagator, job)
        return (
            as_array(&job.hits, sizeof(Hit) // sizeof(double)) if job.event_count else None,
            as_array(&job.polynomials, DENSE_POSITION + 3 * (propagator.series.order + 2)) if job.dense else None,
        )
    finally:
        free(propagator.memory)
        free(job.hits.data)
        free(job.polynomials.data)


def propagate_one(
    kernel,
    state,
    double t0,
    double t1,
    bint stm,
    double tol,
    int64_t max_steps,
    const double[:, ::1] events,
    const double[::1] times,
    double[:, ::1] samples,
    double[:, :, ::1] sample_matrices,
    bint dense,
):
    """Fly a C-ordered array of six doubles, and write its samples into the given arrays.

    Returns the last time, state and matrix, the outcome, its event, the steps, the hits and the polynomials.
    """
    cdef Propagator propagator
    cdef Job job
    cdef double span[2]
    cdef int32_t status = REACHED, stopped_by = -1
    final_state, matrix = empty(6), empty((6, 6)) if stm else None
    memset(&job, 0, sizeof(Job))
    span[0], span[1] = t0, t1
    job.members, job.states, job.spans, job.dense = 1, numbers(state), span, dense
    job.final_states, job.final_times, job.status, job.stopped_by = numbers(final_state), &t1, &status, &stopped_by
    if stm:
        job.matrices = numbers(matrix)
    if times is not None and times.shape[0]:
        job.times, job.time_count, job.samples = &times[0], times.shape[0], &samples[0, 0]
        if sample_matrices is not None:
            job.sample_matrices = &sample_matrices[0, 0, 0]
    init_propagator(&propagator, kernel, tol, stm, False, max_steps)
    hits, polynomials = run(&propagator, &job, events)
    final_state.setflags(False)
    if stm:
        matrix.setflags(False)
    return t1, final_state, matrix, status, stopped_by, job.steps, hits, polynomials


def propagate_many(
    kernel,
    const double[:, ::1] states,
    const double[:, ::1] spans,
    double tol,
    int64_t max_steps,
    const double[:, ::1] events,
    const double[::1] times,
    double[:, ::1] final_states,
    double[::1] final_times,
    int32_t[::1] status,
    int32_t[::1] stopped_by,
    double[:, :, ::1] matrices,
    double[:, :, ::1] samples,
    const unsigned char[::1] cancel,
):
    """Fly one or more members, in lanes, into the given arrays. Returns the hits."""
    cdef Propagator propagator
    cdef Job job
    memset(&job, 0, sizeof(Job))
    job.members, job.states, job.spans = states.shape[0], &states[0, 0], &spans[0, 0]
    job.span_stride = 2 if spans.shape[0] > 1 else 0
    job.final_states, job.final_times = &final_states[0, 0], &final_times[0]
    job.status, job.stopped_by = &status[0], &stopped_by[0]
    if matrices is not None:
        job.matrices = &matrices[0, 0, 0]
    if times is not None and times.shape[0]:
        job.times, job.time_count, job.samples = &times[0], times.shape[0], &samples[0, 0, 0]
    init_propagator(&propagator, kernel, tol, matrices is not None, True, max_steps)
    if cancel is not None:
        propagator.cancel = &cancel[0]
    return run(&propagator, &job, events)[0]


def derivative(kernel, const double[::1] times, const double[:, ::1] states):
    """Velocity and acceleration of each state."""
    cdef const Stepper* stepper = <const Stepper*>PyCapsule_GetPointer(kernel.capsule, "nonkepler.Stepper")
    result = np.empty((states.shape[0], 6))
    cdef double[:, ::1] rates = result
    cdef Py_ssize_t n
    with nogil:
        for n in range(states.shape[0]):
            memcpy(&rates[n, 0], &states[n, 3], 3 * sizeof(double))
            stepper.acceleration(stepper.model, times[n], &states[n, 0], &rates[n, 3])
    return result
