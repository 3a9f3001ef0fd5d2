#include "kernels.h"

enum { HOUR = 3600 };
// Places in `REASONS`.
enum { KEPT = -1, CURTAILED, SENTINEL, IMPOSSIBLE, ZEROS, STUCK };
// A sentinel that could be real output is believed if the forecast was this near, per unit.
#define PLAUSIBLE_ERROR 0.25
// Between calm and full power, wind never holds one value this long.
enum { STUCK_AFTER = 6 * HOUR, LEAST_READINGS = 4 };
#define CALM 0.02
#define FULL 0.9
// At calm or full power it does, and a storm can stop a farm for hours. There a run must be longer, and the other
// series must contradict it: by more than a usual error, adding up to this many hours at full load.
enum { BOUND_STUCK_AFTER = 12 * HOUR, CONTRADICTION = 3 * HOUR };
#define USUAL_ERROR 0.15

// One site's values over time, which lie `stride` apart.
typedef struct {
    const double *values, *per_unit, *other;
    count times, stride, step;
} Series;

// Whether a run of one value, with so many readings from `first` to `end`, is too long to be real.
INLINE int is_stuck(Series series, count first, count end, count readings, double full) {
    double level = series.per_unit[first * series.stride], contradiction = 0;
    if (!(level <= CALM || level >= full)) return 1;
    if (readings * series.step < BOUND_STUCK_AFTER) return 0;
    for (count at = first * series.stride; at < end * series.stride; at += series.stride) {
        double excess = fabs(series.other[at] - series.per_unit[at]) - USUAL_ERROR;
        contradiction += excess > 0 && !isnan(series.values[at]) ? excess : 0;
    }
    return contradiction * series.step >= CONTRADICTION;
}

// Set `found` within such runs. A missing value neither ends a run nor counts in it.
INLINE void mark_stuck(Series series, uint8_t *found) {
    count least = (STUCK_AFTER + series.step - 1) / series.step, first = 0, readings = 0;
    least = least < LEAST_READINGS ? LEAST_READINGS : least;
    double held = NAN, full = NAN;
    for (count time = 0; time <= series.times; time++) {
        double value = time < series.times ? series.values[time * series.stride] : 0;
        if (isnan(value)) continue;
        if (time == series.times || value != held) {
            if (readings >= least && isnan(full)) {
                // A grid connection may cap a farm well below its capacity.
                double highest = 0;
                for (count at = 0; at < series.times * series.stride; at += series.stride)
                    highest = series.per_unit[at] > highest ? series.per_unit[at] : highest;
                full = clip(0.97 * highest, 0.3, FULL);
            }
            if (readings >= least && is_stuck(series, first, time, readings, full))
                for (count at = first * series.stride; at < time * series.stride; at += series.stride)
                    found[at] = !isnan(series.values[at]);
            first = time, readings = 0, held = value;
        }
        readings++;
    }
}

// Fill `found` with where `values` are stuck. `other` is the series that they should follow. All are [time, site].
KERNEL frozen(const double *values, const double *per_unit, const double *other, uint8_t *found, count step,
              count times, count sites) {
    if (step < 1) return -1;
    memset(found, 0, times * sites);
    for (count site = 0; site < sites; site++)
        mark_stuck((Series){values + site, per_unit + site, other + site, times, sites, step}, found + site);
    return 0;
}

// Lay readings out in time, without the faulty ones. Each of those gets the first reason that fits.
KERNEL clean(const double *mw, const double *capacity, const int8_t *curtailed,  // [row, site]
             const int64_t *places,                                              // [row]: in time
             const double *possible,                                             // [2]: per unit, from and to
             const double *sentinels,                                            // [sentinel]
             double *forecast,                                                   // [time, site], as are the rest
             double *restrict spare, double *restrict actual, int8_t *restrict reasons, uint8_t *restrict dead,
             count step, count rows, count sites, count sentinel_count, count times) {
    count cells = times * sites;
    if (cells < 0) return -1;
    for (count at = 0; at < cells; at++) spare[at] = actual[at] = NAN, reasons[at] = KEPT;
    for (count row = 0; row < rows; row++) {
        if (places[row] < 0 || places[row] >= times) return -1;
        for (count given = row * sites, at = places[row] * sites; given < (row + 1) * sites; given++, at++) {
            double value = mw[given], most = capacity[given], share = most > 0 ? value / most : NAN;
            if (isnan(value)) continue;
            int reason = value >= possible[0] * most && value <= possible[1] * most ? KEPT : IMPOSSIBLE;
            if (reason == IMPOSSIBLE || fabs(share - forecast[at]) > PLAUSIBLE_ERROR)
                for (count each = 0; each < sentinel_count; each++)
                    reason = value == sentinels[each] ? SENTINEL : reason;
            reasons[at] = curtailed[given] == 1 ? CURTAILED : reason;
            if (reasons[at] == KEPT) spare[at] = value, actual[at] = share;
        }
    }
    if (frozen(spare, actual, forecast, dead, step, times, sites) < 0) return -1;
    count belied = 0;
    for (count at = 0; at < cells; at++) {
        reasons[at] = !dead[at] ? reasons[at] : spare[at] == 0 ? ZEROS : STUCK;
        actual[at] = dead[at] ? NAN : clip(actual[at], 0, 1);
        belied += (forecast[at] == 0) & (actual[at] > USUAL_ERROR);
    }
    memset(dead, 0, cells);
    if (belied * step < CONTRADICTION) return 0;
    // A feed may be stuck too: at zero, while the wind blows.
    frozen(forecast, forecast, actual, dead, step, times, sites);
    for (count at = 0; at < cells; at++)
        if ((dead[at] &= forecast[at] == 0)) forecast[at] = NAN, reasons[at] = isnan(actual[at]) ? reasons[at] : ZEROS;
    return 0;
}
