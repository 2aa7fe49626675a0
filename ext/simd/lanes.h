/* Vector types for the kernels. Cython sees them as doubles (lanes.pxd), so each algorithm is written once. */
#ifndef NONKEPLER_LANES_H
#define NONKEPLER_LANES_H

#if !defined(__GNUC__) && !defined(__clang__)
#error "nonkepler's kernels use vector types: build them with GCC or Clang"
#endif

#include <stdint.h>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

/* The machine's native width. Defining LANES runs another width's logic on any machine. */
#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

/* Cython's `inline` must mean it: loops unroll only where their constant bounds arrive. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
typedef int64_t lane_bits __attribute__((vector_size(8 * LANES), aligned(8)));

#define lane(v, i) ((v)[i])
#define as_bits(v) ((lane_bits)(v))
#define from_bits(b) ((lanes)(b))
#define less(a, b) ((lane_bits)((a) < (b)))

static CYTHON_INLINE lanes splat(double x) { return x - (lanes){0}; }
static CYTHON_INLINE lanes load(const double *p) { return *(const lanes *)p; }
static CYTHON_INLINE void store(double *p, lanes v) { *(lanes *)p = v; }
static CYTHON_INLINE lanes choose(lane_bits mask, lanes yes, lanes no) {
    return from_bits((mask & as_bits(yes)) | (~mask & as_bits(no)));
}
static CYTHON_INLINE lanes lanes_abs(lanes v) { return from_bits(as_bits(v) & INT64_MAX); }

#if LANES == 8 && defined(__AVX512F__)
#define NATIVE(operation) _mm512_##operation##_pd
#elif LANES == 4 && defined(__AVX2__)
#define NATIVE(operation) _mm256_##operation##_pd
#elif LANES == 2 && defined(__SSE2__)
#define NATIVE(operation) _mm_##operation##_pd
#endif

/* Where either argument is NaN, the largest and the least are both the second. */
#ifdef NATIVE
static CYTHON_INLINE lanes lanes_max(lanes a, lanes b) { return NATIVE(max)(a, b); }
static CYTHON_INLINE lanes lanes_min(lanes a, lanes b) { return NATIVE(min)(a, b); }
static CYTHON_INLINE lanes lanes_sqrt(lanes v) { return NATIVE(sqrt)(v); }
#else
static CYTHON_INLINE lanes lanes_max(lanes a, lanes b) { return choose(less(b, a), a, b); }
static CYTHON_INLINE lanes lanes_min(lanes a, lanes b) { return choose(less(a, b), a, b); }
static CYTHON_INLINE lanes lanes_sqrt(lanes v) {
    for (int i = 0; i < LANES; i++) v[i] = __builtin_sqrt(v[i]);
    return v;
}
#endif

/* A vector as LANES / 2 pairs of neighbors. A shuffle within pairs is the cheapest kind on every machine. */
#if LANES == 2
#define EACH_PAIR(i, j) i, j
#elif LANES == 4
#define EACH_PAIR(i, j) i, j, i + 2, j + 2
#else
#define EACH_PAIR(i, j) i, j, i + 2, j + 2, i + 4, j + 4, i + 6, j + 6
#endif
#if defined(__clang__)
#define SHUFFLE_PAIRS(a, b, i, j) __builtin_shufflevector(a, b, EACH_PAIR(i, j))
#else
#define SHUFFLE_PAIRS(a, b, i, j) __builtin_shuffle(a, b, (lane_bits){EACH_PAIR(i, j)})
#endif

static CYTHON_INLINE lanes swapped(lanes v) { return SHUFFLE_PAIRS(v, v, 1, 0); }
static CYTHON_INLINE lanes firsts(lanes a, lanes b) { return SHUFFLE_PAIRS(a, b, 0, LANES); }
static CYTHON_INLINE lanes seconds(lanes a, lanes b) { return SHUFFLE_PAIRS(a, b, 1, LANES + 1); }

static CYTHON_INLINE lanes load_pair(const double *p) {
#if LANES == 8 && defined(__AVX512DQ__)
    return _mm512_broadcast_f64x2(_mm_loadu_pd(p));
#elif LANES == 4 && defined(__AVX2__)
    return _mm256_broadcast_pd((const __m128d *)p);
#elif LANES == 2
    return load(p);
#else
    lanes v;
    for (int i = 0; i < LANES; i++) v[i] = p[i & 1];
    return v;
#endif
}

static CYTHON_INLINE void store_pairs(double *p, intptr_t stride, lanes a, lanes b) {
    typedef double pair __attribute__((vector_size(16), aligned(8)));
    union { lanes whole; pair pairs[LANES / 2]; } even = {firsts(a, b)}, odd = {seconds(a, b)};
    for (int i = 0; i < LANES / 2; i++) {
        *(pair *)(p + 2 * i * stride) = even.pairs[i];
        *(pair *)(p + (2 * i + 1) * stride) = odd.pairs[i];
    }
}

#endif
