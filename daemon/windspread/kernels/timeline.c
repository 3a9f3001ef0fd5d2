#include "kernels.h"

// Lay readings and forecasts out in time. A capacity is the forecast's, or else the reading's, and NaN in place of 0.
KERNEL lay_out(const int64_t *starts,    // [reading]
               const double *readings,   // [reading, site], as are the next two
               const double *metered, const int8_t *curtailed,
               const int64_t *rows,      // [time]: of the forecast, or -1
               const double *forecasts,  // [row, site], as is the next
               const double *stated,
               const float *believable,  // [2]: per unit, from and to
               double *restrict mw,      // [reading or capacity, site, time]
               float *restrict shares,   // [reading or forecast, site, time]
               count first, count step, count reading_count, count sites, count times, count row_count) {
    count cells = sites * times;
    if (step < 1) return -1;
    for (count at = 0; at < 2 * cells; at++) mw[at] = NAN;
    for (count each = 0; each < reading_count; each++) {
        count time = (starts[each] - first) / step;
        if (starts[each] < first || time >= times) return -1;
        for (count given = each * sites, at = time; at < cells; given++, at += times)
            mw[at] = curtailed[given] == 1 ? NAN : readings[given], mw[cells + at] = metered[given];
    }
    for (count time = 0; time < times; time++) {
        count row = rows[time];
        if (row >= row_count) return -1;
        for (count site = 0, at = cells + time; site < sites; site++, at += times) {
            shares[at] = row < 0 ? NAN : forecasts[row * sites + site];
            if (row >= 0) mw[at] = stated[row * sites + site];
        }
    }
    for (count at = 0; at < cells; at++) {
        float capacity = mw[cells + at] = mw[cells + at] == 0 ? NAN : mw[cells + at];
        float reading = (float)mw[at] / capacity, forecast = shares[cells + at] / capacity;
        shares[at] = (reading >= believable[0]) & (reading <= believable[1]) ? reading : NAN;
        shares[cells + at] = (forecast >= believable[0]) & (forecast <= believable[1]) ? forecast : NAN;
    }
    return 0;
}
