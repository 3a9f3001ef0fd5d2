#include "kernels.h"

// `ratios.py` states the same two: the levels of forecast, and the share of the top under which it is calm.
enum { LEVELS = 24 };
#define CALM 0.08f
// In a calm, ratios that scatter this much are noise, which can only end a fault.
#define NOISE 0.5f
// One series passing its top by this much, in logs, while the other stays under its own, counts so much against a
// state. The nearest log factor that is tried may be off by the third, as a share.
#define TOP_MARGIN 0.04f
#define TOP_EVIDENCE 3.5f
#define ROUGH 0.12f

// A site's `RatioNorms`, as 54 numbers. The tops are logs.
typedef struct {
    float centre[LEVELS], spread[LEVELS], degrees, independence, drift, least_drift, top_forecast, top_output;
} Norms;

INLINE int32_t level_of(const Norms *norms, float forecast) {
    float under = forecast - norms->top_forecast;
    return quick_exp(under < 0 ? under / 2 : 0) * (LEVELS - 0.01f);
}

// Ratios that scatter little, as at full power, drift little.
INLINE float drift_at(const Norms *norms, float spread) {
    return clipf(0.6f * spread, norms->least_drift, norms->drift);
}

// The evidence against a series that is past its top under these log factors, unless both have been all along.
INLINE float over_the_top(const Norms *norms, float output, float forecast, float on_output, float on_forecast) {
    output -= norms->top_output, forecast -= norms->top_forecast;
    float own = output - on_output - ROUGH * fabsf(on_output);
    float said = forecast + on_forecast - ROUGH * fabsf(on_forecast), excess = own > said ? own : said;
    return (excess > TOP_MARGIN) & ((output < 0) | (forecast < 0)) ? clipf(1 + 4 * excess, 0, 3) * TOP_EVIDENCE : 0;
}

// The most that a block can count for a fault.
INLINE float most_evidence(const Norms *norms, float output, float forecast, float spread) {
    int32_t calm = (forecast < norms->top_forecast + logf(CALM)) & (output < norms->top_output + logf(4 * CALM));
    return calm & (spread > NOISE) ? 0 : INFINITY;
}

// Fill `out` [state, block] with one site's log likelihoods against the first state. The first few states are sound.
KERNEL weigh_states(const Norms *norms,
                    const float *output, const float *forecast, const float *share,  // [block]
                    const float *drifts,                                             // [sound]: each one's, in drifts
                    const float *on_output, const float *on_forecast,                // [state]: log factors
                    float *restrict usual,                                           // [4, block]
                    float *restrict out, count blocks, count sound, count states) {
    float *first_miss = usual, *drift = usual + blocks, *most = usual + 2 * blocks, *first_fit = usual + 3 * blocks;
    for (count block = 0; block < blocks; block++) {
        int32_t level = level_of(norms, forecast[block]);
        first_miss[block] = output[block] - forecast[block] - norms->centre[level];
        drift[block] = drift_at(norms, norms->spread[level]);
        most[block] = most_evidence(norms, output[block], forecast[block], norms->spread[level]);
    }
    for (count state = 0; state < states; state++, out += blocks) {
        float off = on_output[state], on = on_forecast[state], drifted = state < sound ? drifts[state] : 0;
        for (count block = 0; block < blocks; block++) {
            int32_t level = level_of(norms, forecast[block] + on);
            float spread = norms->spread[level];
            float miss = output[block] - off - forecast[block] - on - norms->centre[level];
            miss = (state < sound ? first_miss[block] - drifted * drift[block] : miss) / spread;
            float fit = -(norms->degrees + 1) / 2 * quick_log(1 + miss * miss / norms->degrees) - quick_log(spread);
            out[block] = fit * norms->independence - over_the_top(norms, output[block], forecast[block], off, on);
        }
        if (!state) memcpy(first_fit, out, blocks * sizeof *out);
        for (count block = 0; block < blocks; block++)
            out[block] = clipf(out[block] - first_fit[block], -INFINITY, most[block]) * share[block];
    }
    return 0;
}

// Fill `out` [up or down, size, site, block] with about what a few factors gain over ordinary drift.
KERNEL screen_factors(const Norms *norms,                                              // [site]
                      const float *output, const float *forecast, const float *share,  // [site, block]
                      const float *sizes,  // [size]: logs, beyond the drift. The last stands for all that are larger
                      double *restrict out, count sites, count blocks, count size_count) {
    for (count way = 0; way < 2; way++)
        for (count size = 0; size < size_count; size++)
            for (count site = 0; site < sites; site++, out += blocks) {
                const Norms *own = norms + site;
                float sign = way ? -1 : 1, furthest = size + 1 < size_count ? INFINITY : 0;
                for (count block = 0, at = site * blocks; block < blocks; block++, at++) {
                    int32_t level = level_of(own, forecast[at]);
                    float spread = own->spread[level], miss = sign * (output[at] - forecast[at] - own->centre[level]);
                    float drifted = miss - drift_at(own, spread), width = own->degrees * spread * spread;
                    float sound = drifted * drifted < miss * miss ? drifted : miss;
                    float faulty = clipf(miss - own->drift - sizes[size], -INFINITY, furthest);
                    // A t's likelihood is a power of this ratio.
                    float gain = quick_log((sound * sound + width) / (faulty * faulty + width));
                    gain *= (own->degrees + 1) / 2 * own->independence;
                    gain += over_the_top(own, output[at], forecast[at], 0, 0);
                    float most = most_evidence(own, output[at], forecast[at], spread);
                    out[block] = clipf(gain, -INFINITY, most) * share[at];
                }
            }
    return 0;
}
