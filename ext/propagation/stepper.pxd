# The interface between a force model and everything that flies one.
#
# A model is a Stepper: it expands the motion in a Taylor series and moves along it. The driver (driver.pxi) owns
# the spans, events and output, and the correctors sit on the driver. A model reaches them from Python as an object
# whose `capsule` attribute holds a Stepper* under the name "nonkepler.Stepper".

cdef enum:
    MAX_TERMS = 26      # coefficients in a position series
    MAX_WIDTH = 8       # trajectories flown side by side
    # A state transition matrix is held as four parts, with the rows (x, y), (z, spare), (vx, vy) and (vz, spare).
    # Each part has that pair of numbers for one column after another, and is padded to whole vectors.
    MATRIX_PART = 16
    MATRIX_SIZE = 64


cdef enum:
    # The columns of a row of dense output, which describes one step:
    DENSE_START = 0         # the time at which the step starts
    DENSE_POSITION = 1      # the first of the position's (order + 2, 3) Taylor coefficients


cdef enum Outcome:      # flight.pyx exports these as the values of nonkepler.Outcome, which are public
    REACHED = 0
    EVENT = 1
    IMPACT = 2
    COLLISION = 3
    STEP_LIMIT = 4
    NOT_FINITE = 5
    OUT_OF_RANGE = 6
    FLYING = 7


cdef struct Series:
    # Held by the driver, a value per lane: component i of a lane's state is state[i * width + lane].
    double state[6 * MAX_WIDTH]
    double carry[6 * MAX_WIDTH]     # what rounding has dropped from the state so far
    double matrix[MAX_WIDTH][MATRIX_SIZE]
    double t[MAX_WIDTH]
    double direction[MAX_WIDTH]     # +1 forward in time, -1 backward
    double h[MAX_WIDTH]
    bint idle[MAX_WIDTH]            # the lane has no trajectory, so its matrix need not be flown

    # Asked of `prepare`.
    const void* model
    void* scratch                   # scratch_bytes, aligned to 64 and not cleared
    double tol
    bint stm
    bint many                       # there are trajectories enough to fill lanes

    # Set by `prepare`.
    int width
    int order                       # degree of the velocity series; that of position is one more
    double allowed[2]               # the model's own constants for choosing a step
    double roots[2]
    const double* position          # [k * position_stride + axis * width + lane]
    const double* squared           # squared distance to each body, below degree `order`:
    int position_stride             # [k * squared_stride + body * width + lane]
    int squared_stride
    void* variations                # the series of each lane's matrix, as variation.pxi holds them
    const double* bodies            # their positions, or NULL where they rest: as `squared`, with 3 * k + axis for k


cdef struct Stepper:
    const void* model
    size_t scratch_bytes
    void (*prepare)(Series* series) noexcept nogil
    # Fills the series, and h with the length of the longest accurate step: NaN where the series does not exist,
    # negative where the model does not cover that time.
    void (*expand)(Series* series) noexcept nogil
    # Moves state, carry and matrix along the series by the signed h.
    void (*advance)(Series* series) noexcept nogil
    # The states of one lane at times within its step, and its matrix at h from the step's start.
    void (*sample)(const Series* series, int lane, const double* times, Py_ssize_t count, double* states) noexcept nogil
    void (*sample_matrix)(const Series* series, int lane, double h, double* matrix) noexcept nogil
    void (*body_state)(const void* model, int body, double t, double* state) noexcept nogil
    void (*acceleration)(const void* model, double t, const double* state, double* result) noexcept nogil
