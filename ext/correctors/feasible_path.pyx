"""The linear algebra of one step of targeting/optimizer.py, whose matrices are too small to be worth a library call.

Matrices are stored by rows. A multiple-shooting Jacobian is mostly zeros, and the factorizations pass over them.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt
from libc.string cimport memcpy, memset

include "numerics/dense.pxi"

cdef double TIP = 1e-4          # rounds the tip of the cone |burn|, so that a burn may vanish
cdef double AT_BOUND = 1e-9
cdef double LONGEST_CORRECTION = 8.0


cdef class Form:
    """Minimize `weights @ |burns + partials @ x| + costs @ x`, with x in bounds, where the constraints vanish.

    The last variables are slacks, one for each row in `ranged`. A constraint is its row less `wanted` and its slack.
    """

    cdef const double[::1] lower, upper, costs, weights, wanted
    cdef const double[:, ::1] burns
    cdef const double[:, :, ::1] partials
    cdef const Py_ssize_t[::1] ranged
    cdef double[:, ::1] normal, work, now
    cdef double[::1] sizes, gradient, scratch
    cdef unsigned char[::1] free
    cdef Py_ssize_t[::1] indices
    cdef int m, n, count

    def __cinit__(self, lower, upper, costs, weights, burns, partials, wanted, ranged):
        self.lower, self.upper, self.costs, self.weights, self.wanted = lower, upper, costs, weights, wanted
        self.burns, self.partials, self.ranged = burns, partials, ranged
        self.m, self.n, self.count = len(wanted), len(lower), len(weights)
        self.normal, self.work = np.empty((self.m, self.m)), np.empty((self.m, self.n))
        self.now, self.sizes = np.empty((self.count + 1, 3)), np.empty(self.count + 1)
        self.gradient, self.scratch = np.empty(self.n), np.empty(2 * (self.m + self.n))
        self.free, self.indices = np.empty(self.n, np.uint8), np.empty(2 * (self.m + self.n), np.intp)

    def with_slacks(self, const double[::1] x, const double[::1] rows, const double[:, ::1] slopes):
        """The constraints, their Jacobian, and their length, which is infinite if anything is not finite."""
        values, jacobian = np.empty(self.m), np.zeros((self.m, self.n))
        cdef double[::1] c = values
        cdef double[:, ::1] whole = jacobian
        cdef int size = slopes.shape[1], i, j
        cdef bint finite = True
        for i in range(self.m):
            c[i] = rows[i] - self.wanted[i]
            for j in range(size):
                whole[i, j] = slopes[i, j]
                finite &= fabs(slopes[i, j]) < INFINITY
        for i in range(self.ranged.shape[0]):
            j = self.n - self.ranged.shape[0] + i
            c[self.ranged[i]] -= x[j]
            whole[self.ranged[i], j] = -1
        cdef double miss = sqrt(dot(&c[0], &c[0], self.m))
        return values, jacobian, miss if finite and isfinite(miss) else INFINITY

    cdef double priced(self, const double* x) noexcept:
        """The cost. It leaves the burns in `now` and their rounded lengths in `sizes`."""
        cdef double total = dot(&self.costs[0], x, self.n)
        cdef int b, i
        for b in range(self.count):
            for i in range(3):
                self.now[b, i] = self.burns[b, i] + dot(&self.partials[b, i, 0], x, self.n)
            self.sizes[b] = sqrt(dot(&self.now[b, 0], &self.now[b, 0], 3) + TIP * TIP)
            total += self.weights[b] * self.sizes[b]
        return total

    cdef double differentiate(self, const double* x) noexcept:
        """As `priced`, and it leaves the cost's gradient too."""
        cdef double total = self.priced(x)
        cdef double pull
        cdef int b, i
        memcpy(&self.gradient[0], &self.costs[0], self.n * sizeof(double))
        for b in range(self.count):
            for i in range(3):
                pull = self.weights[b] * self.now[b, i] / self.sizes[b]
                add(&self.gradient[0], pull, &self.partials[b, i, 0], self.n)
        return total

    cdef void mark_inside(self, const double* x) noexcept:
        cdef int j
        for j in range(self.n):
            self.free[j] = self.lower[j] + AT_BOUND < x[j] < self.upper[j] - AT_BOUND

    def cost(self, const double[::1] x):
        return self.priced(&x[0])

    def directions(self, const double[::1] old, const double[::1] new, const double[:, ::1] duals):
        """Each burn's direction as a variable of its own, after a step from `old` to `new`.

        This primal-dual linearization (Chan, Golub and Mulet 1999) keeps Newton's method quick where a burn vanishes.
        """
        result = np.empty((self.count, 3))
        cdef double[:, ::1] moved = result
        cdef double change[3]
        cdef double along, length
        cdef int b, i
        self.priced(&old[0])
        for b in range(self.count):
            for i in range(3):
                change[i] = self.burns[b, i] + dot(&self.partials[b, i, 0], &new[0], self.n) - self.now[b, i]
            along = dot(&self.now[b, 0], change, 3) / self.sizes[b]
            for i in range(3):
                moved[b, i] = (self.now[b, i] + change[i] - duals[b, i] * along) / self.sizes[b]
            length = fmax(1, sqrt(dot(&moved[b, 0], &moved[b, 0], 3)))
            for i in range(3):
                moved[b, i] /= length
        return result

    def correction(self, const double[::1] x, const double[::1] c, const double[:, ::1] jacobian, double damping,
                   bint hold_bounds):
        """The point after a damped minimum-norm Newton step, and the miss that the linear model leaves there.

        A variable that would leave its bounds stops at them. With `hold_bounds`, one that is at a bound stays there.
        """
        result = np.zeros(self.n)
        cdef double[::1] step = result
        cdef double* y = &self.scratch[0]
        cdef double scale, allowed, left = 0
        cdef int m = self.m, n = self.n, i, j
        cdef bint stopped = True
        memset(&self.free[0], 1, n)
        if hold_bounds:
            self.mark_inside(&x[0])
        while stopped:
            for j in range(n):
                step[j] *= not self.free[j]
            for i in range(m):
                y[i] = c[i] + dot(&jacobian[i, 0], &step[0], n)
            gram(&jacobian[0, 0], m, n, &self.free[0], &self.indices[0], y + m, &self.normal[0, 0])
            solve_damped(&self.normal[0, 0], m, damping, y)
            memset(y + m, 0, n * sizeof(double))
            for i in range(m):
                add(y + m, -y[i], &jacobian[i, 0], n)
            for j in range(n):
                y[m + j] *= self.free[j]
            scale, stopped = fmin(1, LONGEST_CORRECTION / (sqrt(dot(y + m, y + m, n)) + 1e-300)), False
            for j in range(n):
                if self.free[j]:
                    allowed = fmin(fmax(scale * y[m + j], self.lower[j] - x[j]), self.upper[j] - x[j])
                    step[j] = allowed if isfinite(y[m + j]) else 0
                    if allowed != scale * y[m + j]:
                        self.free[j], stopped = False, True
        for i in range(m):
            left += (c[i] + dot(&jacobian[i, 0], &step[0], n)) ** 2
        add(&step[0], 1, &x[0], n)
        return result, sqrt(left)

    def tangent(self, const double[::1] x, const double[:, ::1] jacobian):
        """The least-squares multipliers, and as orthonormal rows the directions that keep the constraints.

        Those move the variables that are within their bounds, and those that would gain by leaving one.
        """
        multipliers = np.zeros(self.m)
        cdef double[::1] found = multipliers
        cdef double* pull = &self.scratch[0]
        cdef bint released = False
        cdef int i, j
        self.differentiate(&x[0])
        self.mark_inside(&x[0])
        cdef Reflections q = self.factored(jacobian)
        least_multipliers(&q, &self.gradient[0], &found[0])
        memcpy(pull, &self.gradient[0], self.n * sizeof(double))
        for i in range(self.m):
            add(pull, found[i], &jacobian[i, 0], self.n)
        for j in range(self.n):
            if not self.free[j] and pull[j] * (1 if x[j] - self.lower[j] < self.upper[j] - x[j] else -1) < -1e-9:
                self.free[j] = released = True
        if released:
            q = self.factored(jacobian)
        basis = np.zeros((q.unused, self.n))
        cdef double[:, ::1] rows = basis
        if q.unused:
            null_space(&q, &rows[0, 0])
        return multipliers, basis

    cdef Reflections factored(self, const double[:, ::1] jacobian) noexcept:
        cdef Reflections q = Reflections(
            self.m, self.n, 0, &self.work[0, 0], &self.normal[0, 0], &self.indices[0], &self.indices[self.m],
            &self.indices[self.m + self.n], &self.scratch[self.n],
        )
        factor_rows(&q, &jacobian[0, 0], &self.free[0])
        return q

    def proposal(self, const double[::1] x, const double[:, ::1] basis, const double[:, ::1] curvature,
                 const double[:, ::1] duals, double radius):
        """A point within the radius and its promised gain, in a model with the true norms and this curvature."""
        cdef int k = basis.shape[0], n = self.n, b, i, j, r, trusted, corners
        result = np.array(x)
        cdef double[::1] best = result, memory = np.empty((3 * self.count + 5 * k + 6) * k + 4 * self.count + n)
        cdef double* reduced = &memory[0]
        cdef double* slope = reduced + 3 * self.count * k
        cdef double* stiffness = slope + k
        cdef double* units = stiffness + self.count
        cdef double* point = units + 3 * self.count
        cdef double* hessian = point + n
        cdef double* path = hessian + k * k
        cdef double* z
        cdef double cost = self.differentiate(&x[0]), promised = 0, gain, bending
        for r in range(k):
            slope[r] = dot(&self.gradient[0], &basis[r, 0], n)
        for b in range(self.count):
            stiffness[b] = self.weights[b] / self.sizes[b]
            for i in range(3):
                units[3 * b + i] = self.now[b, i] / self.sizes[b]
                for r in range(k):
                    reduced[(3 * b + i) * k + r] = dot(&self.partials[b, i, 0], &basis[r, 0], n)
        # With no duals the quadratic lies above the norms, so its step is short but sure.
        for trusted in range(1, -1, -1):
            memcpy(hessian, &curvature[0, 0], k * k * sizeof(double))
            for b in range(self.count):
                for i in range(3):
                    for j in range(3):
                        bending = duals[b, i] * units[3 * b + j] + duals[b, j] * units[3 * b + i]
                        bending = stiffness[b] * ((i == j) - trusted * bending / 2)
                        for r in range(k):
                            add(hessian + r * k, bending * reduced[(3 * b + i) * k + r], reduced + (3 * b + j) * k, k)
            corners = self.bounded_path(&x[0], basis, slope, hessian, radius, path)
            for i in range(corners):
                z = path + i * k
                memcpy(point, &x[0], n * sizeof(double))
                for r in range(k):
                    add(point, z[r], &basis[r, 0], n)
                gain = cost - self.priced(point) - quadratic(&curvature[0, 0], z, k) / 2
                if gain > promised:
                    promised = gain
                    memcpy(&best[0], point, n * sizeof(double))
            z = path + (corners - 1) * k
            if promised > -0.5 * (dot(slope, z, k) + quadratic(hessian, z, k) / 2) > 0:
                break
        return result, promised

    cdef int bounded_path(self, const double* x, const double[:, ::1] basis, const double* slope,
                          const double* hessian, double radius, double* path) noexcept:
        """The corners of a path that heads for the model's minimum, and follows each bound that it meets.

        `path` has room for k corners, and then for 3 k + 5 more rows of work.
        """
        cdef int k = basis.shape[0], left = k, corners = 0, first, i, j, r
        cdef double* free = path + k * k    # orthonormal rows: the directions that keep the bounds met so far
        cdef double* small = free + k * k
        cdef double* vectors = small + k * k
        cdef double* z = vectors + k * k
        cdef double* aim = z + k
        cdef double* pushed = aim + k
        cdef double* g = pushed + k
        cdef double* inner = g + k
        cdef double room, reach, here, move, own
        memset(free, 0, k * k * sizeof(double))
        for i in range(k):
            free[i * k + i], z[i] = 1, 0
        while left:
            memcpy(aim, z, k * sizeof(double))
            for i in range(left):
                add(aim, -dot(z, free + i * k, k), free + i * k, k)
            room = sqrt(fmax(radius * radius - dot(aim, aim, k), 1e-30))
            for i in range(left):
                for r in range(k):
                    pushed[r] = dot(hessian + r * k, free + i * k, k)
                g[i] = dot(slope, free + i * k, k) + dot(pushed, aim, k)
                for j in range(i + 1):
                    small[i * left + j] = small[j * left + i] = dot(pushed, free + j * k, k)
            ball_minimum(g, small, left, room, vectors, pushed, inner)
            for i in range(left):
                add(aim, inner[i], free + i * k, k)
            reach, first = 1, -1
            for j in range(self.n):
                if self.lower[j] > -INFINITY or self.upper[j] < INFINITY:
                    here, move = x[j], 0
                    for r in range(k):
                        here += z[r] * basis[r, j]
                        move += (aim[r] - z[r]) * basis[r, j]
                    own = ((self.upper[j] if move > 0 else self.lower[j]) - here) / move
                    if fabs(move) > 1e-12 and own < reach:
                        reach, first = own, j
            for r in range(k):
                z[r] += fmax(reach, 0) * (aim[r] - z[r])
                path[corners * k + r], pushed[r] = z[r], basis[r, max(first, 0)]
            corners += 1
            if first < 0:
                break
            drop_direction(free, left, k, pushed, g, inner)
            left -= 1
        return corners
