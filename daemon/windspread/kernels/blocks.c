#include "kernels.h"

// Fill `out` [4, site, block] with the logs of mean output and forecast, the share that has both, and the log peak.
KERNEL summarise_blocks(const float *reading, const float *forecast,  // [site, time], per unit
                        float *restrict out, count sites, count times, count blocks) {
    if (blocks < 1 || times % blocks) return -1;
    count size = times / blocks, cells = sites * blocks;
    float *output = out, *expected = out + cells, *share = out + 2 * cells, *peak = out + 3 * cells;
    for (count at = 0; at < cells; at++, reading += size, forecast += size) {
        float readings = 0, forecasts = 0, pairs = 0, highest = 1e-3f;
        for (count time = 0; time < size; time++) {
            float own = reading[time], said = forecast[time];
            highest = own > highest ? own : highest;
            // A forecast that was cut to a capacity which the site has since outgrown no longer tells its ratio.
            if (!isnan(own + said) && !(said == 1 && own > 1)) readings += own, forecasts += said, pairs++;
        }
        int usable = readings > 1e-30f && forecasts > 1e-30f;
        output[at] = usable ? readings / pairs : 1, expected[at] = usable ? forecasts / pairs : 1;
        share[at] = usable * pairs / size, peak[at] = highest;
    }
    for (count at = 0; at < cells; at++)
        output[at] = quick_log(output[at]), expected[at] = quick_log(expected[at]), peak[at] = quick_log(peak[at]);
    return 0;
}
