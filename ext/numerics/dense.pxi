# Factorizations of small matrices that are stored densely, by rows, but may be mostly zeros.
# Needs from the file that includes it: nothing.

from libc.math cimport copysign, fabs, fmax, fmin, sqrt
from libc.string cimport memset


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef int i
    for i in range(size // 2):
        even += a[2 * i] * b[2 * i]
        odd += a[2 * i + 1] * b[2 * i + 1]
    return even + odd + (a[size - 1] * b[size - 1] if size % 2 else 0)


cdef inline void add(double* total, double factor, const double* a, int size) noexcept nogil:
    cdef int i
    for i in range(size):
        total[i] += factor * a[i]


cdef inline double quadratic(const double* matrix, const double* z, int size) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(size):
        total += z[i] * dot(matrix + i * size, z, size)
    return total


cdef void gram(
    const double* a, int m, int n, const unsigned char* used, Py_ssize_t* rows, double* column, double* result
) noexcept nogil:
    """The upper triangle of A A^T over the columns that are used. `rows` and `column` are m items of work."""
    cdef int i, j, r, count
    memset(result, 0, m * m * sizeof(double))
    for j in range(n):
        count = 0
        for i in range(m if used[j] else 0):
            column[i], rows[count] = a[i * n + j], i
            count += column[i] != 0
        for r in range(count):
            i = rows[r]
            add(result + i * m + i, column[i], column + i, rows[count - 1] + 1 - i)


cdef void solve_damped(double* upper, int m, double damping, double* x) noexcept nogil:
    """Solve (A + damping I) y = x in place by Cholesky, from A's upper triangle. A dependent row gets y = 0."""
    cdef int i, j, end
    cdef double* row
    for i in range(m):
        upper[i * m + i] += damping + 1e-14 * upper[i * m + i] + 1e-18
    for i in range(m):
        row, end = upper + i * m, m
        row[i] = 1 / row[i] if row[i] > 0 else 0
        while end > i + 1 and row[end - 1] == 0:
            end -= 1
        for j in range(i + 1, end):
            if row[j] != 0:
                add(upper + j * m + j, -row[j] * row[i], row + j, end - j)
                x[j] -= row[j] * row[i] * x[i]
    for i in range(m - 1, -1, -1):
        x[i] = (x[i] - dot(upper + i * m + i + 1, x + i + 1, m - i - 1)) * upper[i * m + i]


cdef struct Reflections:
    # A = L Q, by Householder reflections from the right. Each row's goes into its largest column, to keep the zeros.
    int m
    int n
    int unused                  # the dimension of the null space
    double* vectors             # [m][n]: each row's reflection is I - v v^T
    double* lower               # [m][m]
    Py_ssize_t* pivots          # [m]: each row's column, or -1 if it depends on the rows above it
    Py_ssize_t* open            # [n]: whether a column is used and is no row's pivot
    Py_ssize_t* support         # [n] of work
    double* spare               # [n] of work


cdef void factor_rows(Reflections* q, const double* a, const unsigned char* used) noexcept nogil:
    cdef int m = q.m, n = q.n, i, j, r, count, pivot
    cdef double largest = 0, length, along
    cdef double* v
    cdef double* row
    q.unused = 0
    for j in range(n):
        q.open[j] = used[j]
        q.unused += used[j]
    for i in range(m):
        for j in range(n):
            q.vectors[i * n + j] = a[i * n + j] * used[j]
        largest = fmax(largest, dot(q.vectors + i * n, q.vectors + i * n, n))
    for i in range(m):
        v, count, pivot = q.vectors + i * n, 0, 0
        length, q.pivots[i] = sqrt(dot(v, v, n)), -1
        if not length > 1e-11 * sqrt(largest):
            continue
        for j in range(n):
            q.support[count] = j
            count += v[j] != 0
            pivot = j if fabs(v[j]) > fabs(v[pivot]) else pivot
        q.lower[i * m + i] = -copysign(length, v[pivot])
        along = 1 / sqrt(length * (length + fabs(v[pivot])))
        v[pivot] -= q.lower[i * m + i]
        for j in range(count):
            v[q.support[j]] *= along
            q.spare[j] = v[q.support[j]]
        q.pivots[i], q.open[pivot] = pivot, False
        q.unused -= 1
        for r in range(i + 1, m):
            row, along = q.vectors + r * n, 0
            for j in range(count):
                along += row[q.support[j]] * q.spare[j]
            for j in range(count if along != 0 else 0):
                row[q.support[j]] -= along * q.spare[j]
            q.lower[r * m + i], row[pivot] = row[pivot], 0


cdef inline void reflect(const Reflections* q, int row, double* x) noexcept nogil:
    if q.pivots[row] >= 0:
        add(x, -dot(x, q.vectors + row * q.n, q.n), q.vectors + row * q.n, q.n)


cdef void least_multipliers(const Reflections* q, const double* gradient, double* result) noexcept nogil:
    """The y that makes gradient + A^T y shortest. `result` starts as zeros."""
    cdef int i, r
    cdef double total
    for i in range(q.n):
        q.spare[i] = gradient[i]
    for i in range(q.m):
        reflect(q, i, q.spare)
    for i in range(q.m - 1, -1, -1):
        if q.pivots[i] >= 0:
            total = q.spare[q.pivots[i]]
            for r in range(i + 1, q.m):
                total += q.lower[r * q.m + i] * result[r]
            result[i] = -total / q.lower[i * q.m + i]


cdef void null_space(const Reflections* q, double* rows) noexcept nogil:
    """An orthonormal basis of it. `rows` starts as zeros."""
    cdef int i, j
    for j in range(q.n):
        if q.open[j]:
            rows[j] = 1
            for i in range(q.m - 1, -1, -1):
                reflect(q, i, rows)
            rows += q.n


cdef void drop_direction(double* rows, int count, int size, const double* normal, double* v, double* w) noexcept nogil:
    """Turn orthonormal rows so that all but the last are at right angles to `normal`. v and w are work."""
    cdef int i
    for i in range(count):
        v[i] = dot(rows + i * size, normal, size)
    v[count - 1] += copysign(sqrt(dot(v, v, count)), v[count - 1])
    memset(w, 0, size * sizeof(double))
    for i in range(count):
        add(w, 2 * v[i] / dot(v, v, count), rows + i * size, size)
    for i in range(count):
        add(rows + i * size, -v[i], w, size)


cdef inline void rotate(double* a, double* b, int size, int stride, double cosine, double sine) noexcept nogil:
    cdef int i
    for i in range(size):
        a[i * stride], b[i * stride] = (
            cosine * a[i * stride] - sine * b[i * stride], sine * a[i * stride] + cosine * b[i * stride]
        )


cdef void diagonalize(double* a, int size, double* vectors) noexcept nogil:
    """Jacobi's method. The eigenvalues end on the diagonal of the symmetric `a`, and the eigenvectors are rows."""
    cdef int i, j, sweeps = 0
    cdef double ratio, tangent, cosine
    cdef bint turned = True
    memset(vectors, 0, size * size * sizeof(double))
    for i in range(size):
        vectors[i * size + i] = 1
    while turned and sweeps < 30:
        turned, sweeps = False, sweeps + 1
        for i in range(size):
            for j in range(i):
                if a[i * size + j] ** 2 > 1e-20 * fabs(a[i * size + i] * a[j * size + j]) + 1e-36:
                    ratio = (a[j * size + j] - a[i * size + i]) / (2 * a[i * size + j])
                    tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio))
                    cosine, turned = 1 / sqrt(1 + tangent * tangent), True
                    rotate(a + i * size, a + j * size, size, 1, cosine, tangent * cosine)
                    rotate(a + i, a + j, size, size, cosine, tangent * cosine)
                    rotate(vectors + i * size, vectors + j * size, size, 1, cosine, tangent * cosine)
                    a[i * size + j] = a[j * size + i] = 0


cdef void ball_minimum(
    const double* gradient, double* hessian, int size, double radius, double* vectors, double* along, double* result
) noexcept nogil:
    """The minimum of a quadratic within a ball, by Newton's method on the secular equation (More and Sorensen 1983).

    The Hessian is overwritten. `vectors` and `along` are work.
    """
    cdef int i, least = 0, steps = 0
    cdef double shift = 0, length = 0, slope, value
    diagonalize(hessian, size, vectors)
    for i in range(size):
        along[i], result[i] = dot(gradient, vectors + i * size, size), 0
        least = i if hessian[i * size + i] < hessian[least * size + least] else least
    if hessian[least * size + least] < -1e-6 and fabs(along[least]) < 1e-9:
        along[least] = 1e-9  # leaves a saddle point
    for i in range(size):
        shift = fmax(shift, fabs(along[i]) / radius - hessian[i * size + i])
    shift += 1e-13 + 4e-16 * shift
    while True:
        length, slope, steps = 0, 0, steps + 1
        for i in range(size):
            value = hessian[i * size + i] + shift
            length += (along[i] / value) ** 2
            slope += (along[i] / value) ** 2 / value
        length = sqrt(length)
        if not length > 1.02 * radius or steps == 20:
            break
        shift += (length / radius - 1) * length * length / slope
    for i in range(size):
        value = along[i] / (hessian[i * size + i] + shift) * fmin(1, radius / fmax(length, 1e-300))
        add(result, -value, vectors + i * size, size)
