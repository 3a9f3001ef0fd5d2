// What all kernels share. They allocate nothing and keep no state; `calling.py` checks the shapes of their arrays.
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef ptrdiff_t count;

// Where the loader can choose, a kernel is also compiled for processors with wider vectors.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("avx512f", "avx2", "default"))) count
#else
#define KERNEL count
#endif
#define INLINE static inline __attribute__((always_inline))

// A quantile table has a column for each normal score from -4 to 4, in steps of 0.1.
enum { SCORES = 81 };
#define REACH 4.0f
#define PER_SCORE 10.0f

// The first address from this one on at which a vector lies within one line of the cache; at most 63 bytes further.
INLINE void *aligned(void *address) { return (char *)address + (-(uintptr_t)address & 63); }

// NaN stays NaN, so that a broken model is found out.
INLINE float clipf(float x, float low, float high) {
    x = low > x ? low : x;
    return high < x ? high : x;
}

INLINE double clip(double x, double low, double high) {
    x = low > x ? low : x;
    return high < x ? high : x;
}

// The column of a table at or under a score. Even for NaN, it and the next one exist.
INLINE int32_t column_of(float score) {
    float place = (score + REACH) * PER_SCORE;
    place = place > 0 ? place : 0;
    return (int32_t)(place < SCORES - 2 ? place : SCORES - 2);
}

// exp and log within a few units of the last place. Unlike the C library's, a loop over these can be vectorised.

// Never under 1e-30, since denormal numbers are very slow.
INLINE float quick_exp(float x) {
    x = clipf(x, -69, 80);
    // Adding 1.5 x 2^23 rounds to a whole number, and leaves that in the lowest bits.
    float shifted = x * 1.44269504f + 12582912.0f, twos = shifted - 12582912.0f, power;
    float r = x - twos * 0.693145752f - twos * 1.42860677e-6f;
    uint32_t bits;
    memcpy(&bits, &shifted, 4);
    bits = (bits + 127) << 23;
    memcpy(&power, &bits, 4);
    float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720 + r * (1.0f / 5040)));
    return power * (1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * tail))));
}

// For positive, normal numbers.
INLINE float quick_log(float x) {
    uint32_t bits;
    memcpy(&bits, &x, 4);
    // Split off a power of two, which leaves a mantissa between the roots of 1/2 and 2.
    int32_t twos = (int32_t)(bits - 0x3f3504f3) >> 23;
    bits -= (uint32_t)twos << 23;
    float mantissa;
    memcpy(&mantissa, &bits, 4);
    float s = (mantissa - 1) / (mantissa + 1), q = s * s;
    float series = 2 * s * (1 + q * (1.0f / 3 + q * (0.2f + q * (1.0f / 7 + q * (1.0f / 9)))));
    return series + twos * 0.693147181f + (x - x);  // the last term keeps a NaN
}
