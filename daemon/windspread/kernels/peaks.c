#include "kernels.h"

// Fill `out` [factor, block] with how much likelier each peak is if the meter has that factor, as a log.
KERNEL weigh_peaks(const float *crowding,                   // [bin]
                   const float *peaks, const float *share,  // [block]
                   const double *factors,                   // [factor]: logs, like the peaks
                   const double *grid,                      // [2]: the middle of the lowest bin, and the width of each
                   double *restrict out, count bins, count blocks, count factor_count) {
    if (bins < 1) return -1;
    for (count block = 0; block < blocks; block++) {
        double place = (peaks[block] - grid[0]) / grid[1] + 0.5;
        if (isnan(place)) return -1;
        float usual = crowding[(count)clip(place, 0, bins - 1)], weight = share[block] * (peaks[block] > grid[0]);
        for (count factor = 0; factor < factor_count; factor++) {
            count bin = clip(place - factors[factor] / grid[1], 0, bins - 1);
            out[factor * blocks + block] = weight * (crowding[bin] - usual);
        }
    }
    return 0;
}
