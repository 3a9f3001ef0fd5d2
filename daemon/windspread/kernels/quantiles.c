#include "kernels.h"

// Halley's method triples the correct digits, so a last step this small, in standard deviations, leaves about 1e-6.
#define LAST_STEP 0.01
#define NARROWEST_BRACKET 1e-10
#define PEAK 0.3989422804014327

INLINE double normal_cdf(double score) { return 0.5 * erfc(-0.7071067811865476 * score); }

INLINE double normal_pdf(double score) { return PEAK * exp(-0.5 * score * score); }

// The root of cdf - level within [0, 1], by Halley's method inside a shrinking bracket.
INLINE double solve(const double *weights, const double *means, const double *stds, count components, double level,
                    double at) {
    double low = 0, high = 1;
    for (int attempt = 0; attempt < 100 && high - low > NARROWEST_BRACKET; attempt++) {
        double excess = -level, slope = 0, bend = 0, sharpness = 0;
        for (count each = 0; each < components; each++) {
            double precision = 1 / stds[each], score = (at - means[each]) * precision;
            excess += weights[each] * normal_cdf(score);
            // The rest only sizes a small correction, for which single precision is enough.
            score = clip(score, -10, 10);
            double density = weights[each] * PEAK * precision * quick_exp(-0.5 * score * score);
            slope += density;
            bend += density * precision * score;
            sharpness += density * precision * (1 + fabs(score));
        }
        if (excess != excess) return excess;
        low = excess <= 0 ? at : low;
        high = excess >= 0 ? at : high;
        double newton = excess / slope, step = newton / clip(1 + 0.5 * newton * bend / slope, 0.5, 2);
        if (fabs(step) * sharpness < LAST_STEP * slope) return clip(at - step, low, high);
        at = attempt < 20 && at - step > low && at - step < high ? at - step : (low + high) / 2;
    }
    return at;
}

// Fill `out` [level, cell] with quantiles of mixtures [cell, component] censored to [0, 1], starting from their table.
KERNEL mixture_quantiles(const double *weights, const double *means, const double *stds, const float *table,
                         const double *levels,  // [level], ascending
                         const double *scores,  // [level]: their normal scores
                         double *out, count cells, count components, count size) {
    for (count cell = 0; cell < cells; cell++, weights += components, means += components, stds += components) {
        double on_zero = 0, under_one = 0, before = 0;
        for (count each = 0; each < components; each++) {
            on_zero += weights[each] * normal_cdf(-means[each] / stds[each]);
            under_one += weights[each] * normal_cdf((1 - means[each]) / stds[each]);
        }
        for (count each = 0; each < size; each++) {
            int32_t column = column_of(scores[each]);
            const float *left = table + cell * SCORES + column;
            double guess = left[0] + clip((scores[each] + REACH) * PER_SCORE - column, 0, 1) * (left[1] - left[0]);
            double level = levels[each], found = level >= under_one;
            if (!(level >= under_one || level <= on_zero))
                found = solve(weights, means, stds, components, level, clip(guess, 0, 1));
            out[each * cells + cell] = before = clip(found, before, 1);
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
