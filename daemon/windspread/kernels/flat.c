#include "kernels.h"

// Find the runs of `inside` that have at least so many `counted` values, and return how many there are.
KERNEL long_runs(const uint8_t *inside, const uint8_t *counted,  // [site, time]
                 const double *least,                            // [site]
                 int64_t (*restrict runs)[4],                    // [room]: site, first time, end, and that count
                 count sites, count times, count room) {
    count found = 0;
    for (count site = 0; site < sites; site++, inside += times, counted += times)
        for (count time = 0; time < times; time++) {
            count first = time, sum = 0;
            for (; time < times && inside[time]; time++) sum += counted[time];
            if (!sum || sum < least[site]) continue;
            if (found == room) return -1;
            memcpy(runs[found++], (int64_t[]){site, first, time, sum}, sizeof *runs);
        }
    return found;
}

// Count the readings that equal the two before: those well under the site's top, and those under a low forecast.
KERNEL count_held(const float *reading, const float *forecast,  // [site, time], per unit
                  const float *idle,                            // [1]: up to this a site stands still
                  float *restrict tops,                         // [site]: the highest reading
                  int64_t *restrict counts,                     // [2, site]
                  count sites, count times) {
    for (count site = 0; site < sites; site++, reading += times, forecast += times) {
        float top = -INFINITY;
        int32_t midway = 0, belied = 0;
        for (count time = 0; time < times; time++) top = reading[time] > top ? reading[time] : top;
        for (count time = 2; time < times; time++) {
            float own = reading[time];
            int32_t held = (own == reading[time - 1]) & (own == reading[time - 2]) & (own > *idle);
            midway += held & (own < 0.9f * top), belied += held & (forecast[time] < 0.6f * top);
        }
        tops[site] = top, counts[site] = midway, counts[sites + site] = belied;
    }
    return 0;
}
