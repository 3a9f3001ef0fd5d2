#include "kernels.h"

// Halley's method triples the correct digits, so a last step this small, in standard deviations, leaves about 1e-6.
#define LAST_STEP 0.01
#define NARROWEST_BRACKET 1e-10
#define PEAK 0.3989422804014327

INLINE double normal_cdf(double score) { return 0.5 * erfc(-0.7071067811865476 * score); }

INLINE double normal_pdf(double score) { return PEAK * exp(-0.5 * score * score); }

// Levels of one mixture that are solved side by side.
enum { LANES = 8 };
typedef double Lanes[LANES];

// The normal CDF and density, to eight digits even in the tails. Unlike the C library's, this can be vectorised.
INLINE double quick_normal(double score, double *density) {
    double size = clip(fabs(score), 0, 12), x = -0.5 * size * size;
    // As `quick_exp`.
    double shifted = x * 1.4426950408889634 + 0x1.8p52, r = x - (shifted - 0x1.8p52) * 0.6931471805599453, power;
    uint64_t bits;
    memcpy(&bits, &shifted, 8);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, 8);
    double q = r * r, high = 1.0 / 24 + r * (1.0 / 120) + q * (1.0 / 720 + r * (1.0 / 5040) + q * (1.0 / 40320));
    double bell = power * (1 + r + q * (0.5 + r * (1.0 / 6) + q * high));
    // The tail over the bell, as the polynomial in t that meets it at Chebyshev's points of [1/4, 1].
    double t = 4 / (4 + size), u = t * t;
    double even = 0.1141416237808 + u * (0.08465236955397 - u * 0.04609728890064);
    double odd = -0.03608048788355 + u * (0.01105862711578 + u * 0.01359577143101);
    even = 0.09976431189875 + u * (0.09780298588366 + u * even);
    odd = 0.09919747435138 + u * (0.06196461450371 + u * odd);
    double tail = bell * t * (even + t * odd);
    *density = PEAK * bell;
    return score < 0 ? tail : 1 - tail;
}

// Move `at` to the roots of cdf - level, by Halley's method. A root lies from `low` to `high`, which close in on it.
INLINE void solve(const double *weights, const double *means, const double *stds, count components, const Lanes levels,
                  Lanes at, Lanes low, Lanes high) {
    for (int attempt = 0; attempt < 100; attempt++) {
        Lanes below = {0}, slope = {0}, bend = {0}, sharpness = {0};
        for (count each = 0; each < components; each++) {
            double weight = weights[each], mean = means[each], precision = 1 / stds[each];
#pragma GCC unroll 1
            for (int lane = 0; lane < LANES; lane++) {
                double score = clip((at[lane] - mean) * precision, -12, 12), density;
                below[lane] += weight * quick_normal(score, &density);
                slope[lane] += density *= weight * precision;
                bend[lane] += density * precision * score;
                sharpness[lane] += density * precision * (1 + fabs(score));
            }
        }
        int64_t open = 0;
        double furthest = attempt < 20 ? 1 : 0;  // of a step. With none allowed, the bracket is halved
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            double excess = below[lane] - levels[lane], now = at[lane], newton = excess / slope[lane];
            double step = newton / clip(1 + 0.5 * newton * bend[lane] / slope[lane], 0.5, 2), next = now - step;
            double from = excess <= 0 ? now : low[lane], to = excess >= 0 ? now : high[lane];
            int64_t last = fabs(step) * sharpness[lane] < LAST_STEP * slope[lane];
            int64_t inside = (fabs(step) < furthest) & (next > from) & (next < to);
            next = last | inside ? clip(next, from, to) : (from + to) / 2;
            // A root that is found closes its bracket, and so stays. A NaN comes through.
            at[lane] = next + (excess - excess), low[lane] = last ? next : from, high[lane] = last ? next : to;
            open |= high[lane] - low[lane] > NARROWEST_BRACKET;
        }
        if (!open) return;
    }
}

// Fill `out` [level, cell] with quantiles of mixtures [cell, component] censored to [0, 1], starting from their table.
KERNEL mixture_quantiles(const double *weights, const double *means, const double *stds, const float *table,
                         const double *levels,  // [level], ascending
                         const double *scores,  // [level]: their normal scores
                         double *out, count cells, count components, count size) {
    for (count cell = 0; cell < cells; cell++, weights += components, means += components, stds += components) {
        double on_zero = 0, under_one = 0, before = 0, unused;
        for (count each = 0; each < components; each++) {
            on_zero += weights[each] * quick_normal(-means[each] / stds[each], &unused);
            under_one += weights[each] * quick_normal((1 - means[each]) / stds[each], &unused);
        }
        for (count first = 0; first < size; first += LANES) {
            Lanes wanted, at, low, high;
            for (int lane = 0; lane < LANES; lane++) {
                count each = first + lane < size ? first + lane : first;
                int32_t column = column_of(scores[each]);
                const float *left = table + cell * SCORES + column;
                double guess = left[0] + clip((scores[each] + REACH) * PER_SCORE - column, 0, 1) * (left[1] - left[0]);
                wanted[lane] = levels[each];
                low[lane] = levels[each] >= under_one, high[lane] = low[lane] || !(levels[each] <= on_zero);
                at[lane] = clip(guess, low[lane], high[lane]);
            }
            solve(weights, means, stds, components, wanted, at, low, high);
            for (count each = first; each < size && each < first + LANES; each++)
                out[each * cells + cell] = before = clip(at[each - first], before, 1);
        }
    }
    return 0;
}

// Fill `out` [2, cell] with the means and standard deviations of mixtures [cell, component] censored to [0, 1].
KERNEL mixture_moments(const double *weights, const double *means, const double *stds, double *out, count cells,
                       count components) {
    for (count cell = 0; cell < cells; cell++) {
        double first = 0, second = 0;
        for (count each = cell * components; each < (cell + 1) * components; each++) {
            double mean = means[each], std = stds[each], low = -mean / std, high = (1 - mean) / std;
            double above = normal_cdf(-high), between = 1 - above - normal_cdf(low);
            double at_low = std * normal_pdf(low), at_high = std * normal_pdf(high);
            first += weights[each] * (mean * between + at_low - at_high + above);
            double inside = (mean * mean + std * std) * between + mean * (at_low - at_high);
            second += weights[each] * (inside + above - at_high);
        }
        out[cell] = first = clip(first, 0, 1);
        out[cells + cell] = sqrt(clip(second - first * first, 0, 1));
    }
    return 0;
}
