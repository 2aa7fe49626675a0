/* Vector operations for the Taylor steppers. */
#ifndef NONKEPLER_TAYLOR_H
#define NONKEPLER_TAYLOR_H

#include "lanes.h"

/* Four doubles that belong to one trajectory, whatever the machine's width. */
typedef double quad __attribute__((vector_size(32), aligned(8)));
typedef int64_t quad_bits __attribute__((vector_size(32), aligned(8)));

#define make_quad(a, b, c, d) ((quad){a, b, c, d})
#if defined(__clang__)
#define pick(v, a, b, c, d) __builtin_shufflevector(v, v, a, b, c, d)
#else
#define pick(v, a, b, c, d) __builtin_shuffle(v, (quad_bits){a, b, c, d})
#endif

/* Half i of a quad and then half j. GCC would use a general shuffle, which takes twice as long on AMD's cores. */
#if defined(__AVX2__)
#define pick_halves(v, i, j) ((quad)_mm256_permute2f128_pd(v, v, i + 16 * j))
#else
#define pick_halves(v, i, j) pick(v, 2 * i, 2 * i + 1, 2 * j, 2 * j + 1)
#endif

/* The sums over the lanes of three vectors, as the x, y and z of a quad whose first part is 0. */
static CYTHON_INLINE quad totals(const lanes *v) {
    lanes x = firsts((lanes){0}, v[0]) + seconds((lanes){0}, v[0]), yz = firsts(v[1], v[2]) + seconds(v[1], v[2]);
#if LANES == 4 && defined(__AVX2__)
    return (quad)_mm256_permute2f128_pd(x, yz, 0x20) + (quad)_mm256_permute2f128_pd(x, yz, 0x31);
#else
    quad sum = {0, x[1], yz[0], yz[1]};
    for (int i = 2; i < LANES; i += 2) sum += (quad){0, x[i + 1], yz[i], yz[i + 1]};
    return sum;
#endif
}

/* The vectors that hold a pair of numbers for each of the six columns, and how many the registers take at once. */
#define COLUMN_VECTORS ((12 + LANES - 1) / LANES)
#define COLUMN_BLOCK (COLUMN_VECTORS < 3 ? COLUMN_VECTORS : 3)

/* What the recurrences multiply by at order k. A loop reads these quicker than it divides. */
typedef struct {
    double inverse;     /* 1 / ((k + 1) (k + 2)) */
    double half_over;   /* 1 / (2 k) */
    double coriolis[2]; /* 2 / (k + 2), and its negative */
} Factors;

#define FACTORS_1(k) {1.0 / ((k + 1) * (k + 2)), 0.5 / (k ? k : 1), {2.0 / (k + 2), -2.0 / (k + 2)}}
#define FACTORS_4(k) FACTORS_1(k), FACTORS_1((k + 1)), FACTORS_1((k + 2)), FACTORS_1((k + 3))
static const Factors FACTORS[] = {FACTORS_4(0), FACTORS_4(4), FACTORS_4(8), FACTORS_4(12), FACTORS_4(16), FACTORS_4(20)};

/* Hides a loop's count from the compiler, which would unroll it into more code than the decoder's cache holds. */
static CYTHON_INLINE intptr_t rolled(intptr_t count) {
    __asm__("" : "+r"(count));
    return count;
}

/* The opposite: calls f(w, k) for k = 2, 4 and so on below `order`, each with a constant k so that its loops unroll. */
#define PAIR_BELOW(f, w, k, order) if (__builtin_expect(k >= (order), 0)) break; __asm__("" ::: "memory"); f(w, k);
#define PAIRS_BELOW(f, w, k, order) PAIR_BELOW(f, w, k, order) PAIR_BELOW(f, w, k + 2, order)
#define unrolled_pairs(f, w, order) do { \
        PAIRS_BELOW(f, w, 2, order) PAIRS_BELOW(f, w, 6, order) PAIRS_BELOW(f, w, 10, order) \
        PAIRS_BELOW(f, w, 14, order) PAIRS_BELOW(f, w, 18, order) PAIR_BELOW(f, w, 22, order) \
    } while (0)

/* A step's length needs two digits, so its roots are taken on the exponent bits: log2 to 0.09, exp2 to 0.6%. */
typedef uint64_t lane_words __attribute__((vector_size(8 * LANES), aligned(8)));

static CYTHON_INLINE lanes exponent_bits(lanes positive) {
    return (lanes)(((lane_words)positive >> 12) | 0x4330000000000000); /* 2^40 (log2 + 4096 + 1023) */
}

static CYTHON_INLINE lanes rough_log2(lanes positive) { return exponent_bits(positive) * 0x1p-40 - 5119.0; }

/* The logarithm of (numerator / denominator)^power. The denominator arrives last, and meets only one product. */
static CYTHON_INLINE lanes log2_root(lanes log_numerator, lanes denominator, double power) {
    return (log_numerator + 5119.0) * power - exponent_bits(denominator) * (0x1p-40 * power);
}

static CYTHON_INLINE lanes rough_exp2(lanes x) {
    lane_words linear = (lane_words)(x + (4096.0 + 1023.0)) << 12;
    lanes mantissa = (lanes)((linear & 0x000fffffffffffff) | 0x3ff0000000000000);
    return (lanes)linear * (1.0 - 0.232 * (mantissa - 1.0) * (2.0 - mantissa));
}

#endif
