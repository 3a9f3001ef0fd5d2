#include "kernels.h"

// Half to even, as NumPy rounds, and without negative zeros.
INLINE double rounded(double value, double scale) { return rint(value * scale) / scale + 0.0; }

// Round mixtures in place, and note in `finite` [site] whether all their numbers were so.
KERNEL round_mixtures(double *restrict parts,  // [site, weights or means or spreads, step, component]
                      const double *scales,    // [site]: ticks in one MW
                      uint8_t *restrict finite, count weight_ticks, count sites, count steps, count components) {
    count cells = steps * components;
    for (count site = 0; site < sites; site++, parts += 3 * cells) {
        double *means = parts + cells, *stds = means + cells;
        uint8_t sound = 1;
        for (count at = 0; at < 3 * cells; at++) sound &= parts[at] - parts[at] == 0;
        finite[site] = sound;
        for (count at = 0; at < cells; at++) {
            parts[at] = rounded(parts[at], weight_ticks), means[at] = rounded(means[at], scales[site]);
            stds[at] = clip(rounded(stds[at], scales[site]), 1 / scales[site], INFINITY);
        }
        // The heaviest component takes up the rounding, since samplers insist on a sum of 1.
        for (double *weights = parts; weights < means; weights += components) {
            double sum = 0, *heaviest = weights;
            for (double *each = weights; each < weights + components; each++)
                sum += *each, heaviest = *each > *heaviest ? each : heaviest;
            *heaviest = rounded(*heaviest + (1 - sum), weight_ticks);
        }
    }
    return 0;
}
