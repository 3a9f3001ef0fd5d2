#include "kernels.h"

// Rows of one site that are worked on side by side.
enum { LANES = 16, KNOTS = 6 };
typedef float Lanes[LANES];
// As in `maths/experts.py`.
#define FLOOR 0.05f
#define LEAST_LOG_SPREAD -8
#define MOST_LOG_SPREAD 4

// As `level_basis`.
INLINE void level_basis(const double *levels, Lanes *restrict bumps) {
    Lanes place, sum = {0};
    for (int lane = 0; lane < LANES; lane++) place[lane] = asinf(sqrtf(levels[lane])) * (0.636619772f * (KNOTS - 1));
    for (int knot = 0; knot < KNOTS; knot++)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            float score = (place[lane] - knot) * 1.25f;
            sum[lane] += bumps[knot][lane] = quick_exp(-0.5f * score * score);
        }
    for (int knot = 0; knot < KNOTS; knot++)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) bumps[knot][lane] /= sum[lane];
}

INLINE void add_times(Lanes sum, const Lanes values, float factor) {
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) sum[lane] += factor * values[lane];
}

// Fill `out` [weight or mean or spread, row, site, component], per unit.
KERNEL expert_mixtures(const float *values,       // [feature, row, site]
                       const double *forecast,    // [row, site]
                       const float *scaling,      // [lowest or highest or centre or spread, feature]
                       const uint8_t *is_signal,  // [feature]
                       const double *correction,  // [site, term]: for the bumps and the signals
                       const double *size,        // [site]
                       const double *experts,     // [site, 3, component, input]: for those of `expert_inputs`
                       Lanes *restrict spare,     // [input + 3 x component]
                       double *restrict out, count features, count rows, count sites, count terms, count components,
                       count width, count room) {
    count signals = 0;
    for (count feature = 0; feature < features; feature++) signals += !!is_signal[feature];
    if (terms != KNOTS + signals || width != KNOTS + features + 2 || room < width + 3 * components) return -1;
    Lanes *inputs = spare, *scaled = inputs + KNOTS, *outputs = inputs + width;
    for (count first = 0; first < rows; first += LANES)
        for (count site = 0; site < sites; site++) {
            count cells[LANES], used = rows - first < LANES ? rows - first : LANES;
            double level[LANES], corrected[LANES];
            for (int lane = 0; lane < LANES; lane++)
                level[lane] = forecast[cells[lane] = (first + (lane < used ? lane : 0)) * sites + site];
            for (count feature = 0; feature < features; feature++) {
                const float *own = values + feature * rows * sites, *by = scaling + feature;
                float lowest = by[0], highest = by[features], centre = by[2 * features], spread = by[3 * features];
#pragma GCC unroll 1
                for (int lane = 0; lane < LANES; lane++)
                    scaled[feature][lane] = (clipf(own[cells[lane]], lowest, highest) - centre) / spread;
            }

            Lanes shift = {0};
            const double *factors = correction + site * terms;
            level_basis(level, inputs);
            for (count input = 0; input < KNOTS + features; input++)
                if (input < KNOTS || is_signal[input - KNOTS]) add_times(shift, inputs[input], *factors++);
            for (int lane = 0; lane < LANES; lane++) {
                corrected[lane] = clip(level[lane] + shift[lane], 0, 1);
                scaled[features][lane] = clip((corrected[lane] - level[lane]) / size[site], -6, 6);
                scaled[features + 1][lane] = fabsf(scaled[features][lane]) - 0.5f;
            }

            level_basis(corrected, inputs);
            factors = experts + site * 3 * components * width;
            memset(outputs, 0, 3 * components * sizeof *outputs);
            for (count input = 0; input < width; input++)
                for (count each = 0; each < 3 * components; each++)
                    add_times(outputs[each], inputs[input], factors[each * width + input]);

            Lanes *gates = outputs, *means = gates + components, *spreads = means + components, top;
            double total[LANES] = {0};
            for (int lane = 0; lane < LANES; lane++) top[lane] = -INFINITY;
            for (count each = 0; each < components; each++)
                for (int lane = 0; lane < LANES; lane++) top[lane] = fmaxf(top[lane], gates[each][lane]);
            for (count each = 0; each < components; each++)
#pragma GCC unroll 1
                for (int lane = 0; lane < LANES; lane++) {
                    total[lane] += gates[each][lane] = quick_exp(gates[each][lane] - top[lane]);
                    spreads[each][lane] = quick_exp(clipf(spreads[each][lane], LEAST_LOG_SPREAD, MOST_LOG_SPREAD));
                }
            for (int lane = 0; lane < used; lane++)
                for (count each = 0, part = rows * sites * components; each < components; each++) {
                    double *own = out + cells[lane] * components + each;
                    own[0] = gates[each][lane] / total[lane];
                    own[part] = corrected[lane] + size[site] * means[each][lane];
                    own[2 * part] = size[site] * (spreads[each][lane] + FLOOR);
                }
        }
    return 0;
}
