#include "kernels.h"

enum { RATES = 256, TILE = 512 };

// Continue two autoregressions for each series and path, and write their sum to the series of `out` from `first` on.
KERNEL autoregress(const uint16_t *bits,   // [step, 2, series, path]: each picks one of the normals
                   const float *normals,   // [65536]
                   const uint8_t *rates,   // [step, path]
                   const float *log_kept,  // [2, RATES]: of the share of its last value that a part keeps
                   const float *haste,     // [step]: a factor on that log
                   const float *shares,    // [2]: of the variance
                   float *restrict last,   // [2, series, path]
                   float *restrict out,    // [step, all, path]
                   count first, count steps, count series, count paths, count all) {
    float kept[2][RATES], fresh[2][RATES], kept_here[2][TILE], fresh_here[2][TILE];
    if (first < 0 || first + series > all) return -1;
    for (count step = 0; step < steps; step++) {
        for (int part = 0; part < 2; part++)
            for (int rate = 0; rate < RATES; rate++) {
                float share = quick_exp(log_kept[part * RATES + rate] * haste[step]);
                kept[part][rate] = share = share < 1e-12f ? 0 : share;
                fresh[part][rate] = sqrtf(shares[part] * (1 - share * share));
            }
        for (count from = 0; from < paths; from += TILE) {
            count width = paths - from < TILE ? paths - from : TILE;
            for (int part = 0; part < 2; part++)
                for (count path = 0; path < width; path++) {
                    uint8_t rate = rates[step * paths + from + path];
                    kept_here[part][path] = kept[part][rate];
                    fresh_here[part][path] = fresh[part][rate];
                }
            for (count each = 0; each < series; each++) {
                for (int part = 0; part < 2; part++) {
                    const uint16_t *picks = bits + ((2 * step + part) * series + each) * paths + from;
                    float *now = last + (part * series + each) * paths + from, noise[TILE];
                    for (count path = 0; path < width; path++) noise[path] = normals[picks[path]];
                    for (count path = 0; path < width; path++)
                        now[path] = now[path] * kept_here[part][path] + noise[path] * fresh_here[part][path];
                }
                const float *fast = last + each * paths + from, *slow = fast + series * paths;
                float *sum = out + (step * all + first + each) * paths + from;
                for (count path = 0; path < width; path++) sum[path] = fast[path] + slow[path];
            }
        }
    }
    return 0;
}
