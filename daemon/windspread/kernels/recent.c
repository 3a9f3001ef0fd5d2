#include "kernels.h"

enum { HOUR = 3600, DAY = 24 * HOUR, MEMORY = 30 * DAY, LEVELS = 5 };
#define RADIANS (2 * 3.141592653589793 / DAY)
// What is summed along time. The last two are shared between the two levels of forecast that are nearest.
enum {
    KNOWN, ERROR, BY_SINE, BY_COSINE, SIZE_KNOWN, SIZE, JITTER_KNOWN, JITTER,
    KNOWN_AT_LEVEL, ERROR_AT_LEVEL = KNOWN_AT_LEVEL + 8, SUMS = ERROR_AT_LEVEL + 8
};
typedef double Sums[SUMS];

// Fill `last` [row, site] with the latest time up to each of `nows` [row] that has an error, or -1.
KERNEL last_errors(const double *actual, const double *forecast,  // [time, site]
                   const int64_t *nows, int64_t *restrict spare,  // [time]
                   int64_t *restrict last, count times, count sites, count rows) {
    for (count site = 0; site < sites; site++) {
        for (count time = 0, latest = -1; time < times; time++)
            spare[time] = latest = isnan(actual[time * sites + site] - forecast[time * sites + site]) ? latest : time;
        for (count row = 0; row < rows; row++)
            last[row * sites + site] = nows[row] < 0 || !times ? -1 : spare[nows[row] < times ? nows[row] : times - 1];
    }
    return 0;
}

INLINE double error_scale(double level) { return 0.15 + 2 * sqrt(level * (1 - level)); }

INLINE double nearness(double forecast, int level) {
    double weight = 1 - fabs(forecast * (LEVELS - 1) - level);
    return weight > 0 ? weight : 0;
}

// One site's series, whose values lie `stride` apart, and the times from `first` to `end` that are summed.
typedef struct {
    const double *actual, *forecast;
    count stride, origin, step, first, end;
} Series;

INLINE double actual_at(Series series, count time) { return time < 0 ? NAN : series.actual[time * series.stride]; }

INLINE double error_at(Series series, count time) {
    return time < 0 ? NAN : series.actual[time * series.stride] - series.forecast[time * series.stride];
}

INLINE count steps_in(Series series, count seconds) { return seconds > series.step ? seconds / series.step : 1; }

// Fill `sums` [time] with those of all that came before each time.
INLINE void sum_along(Series series, double usual_size, Sums *restrict sums) {
    double angle = (series.origin + series.first * series.step) % DAY * RADIANS, sine = sin(angle), cosine = cos(angle);
    double turn_sine = sin(series.step * RADIANS), turn_cosine = cos(series.step * RADIANS);
    double before = error_at(series, series.first - 1);
    memset(sums[series.first], 0, sizeof *sums);
    for (count time = series.first; time < series.end; time++) {
        double error = error_at(series, time), forecast = series.forecast[time * series.stride];
        double size = fabs(error) / (error_scale(forecast) * usual_size) - 1, jitter = fabs(error - before);
        double known = !isnan(error), plain = known ? error : 0, *was = sums[time], *now = sums[time + 1];
        now[KNOWN] = was[KNOWN] + known, now[ERROR] = was[ERROR] + plain;
        now[BY_SINE] = was[BY_SINE] + plain * sine, now[BY_COSINE] = was[BY_COSINE] + plain * cosine;
        now[SIZE_KNOWN] = was[SIZE_KNOWN] + !isnan(size), now[SIZE] = was[SIZE] + (isnan(size) ? 0 : size);
        now[JITTER_KNOWN] = was[JITTER_KNOWN] + !isnan(jitter), now[JITTER] = was[JITTER] + (jitter > 0 ? jitter : 0);
#pragma GCC unroll 1
        for (int level = 0; level < 8; level++) {  // a whole vector
            double weight = known * nearness(forecast, level);
            now[KNOWN_AT_LEVEL + level] = was[KNOWN_AT_LEVEL + level] + weight;
            now[ERROR_AT_LEVEL + level] = was[ERROR_AT_LEVEL + level] + weight * plain;
        }
        double turned = sine * turn_cosine + cosine * turn_sine;
        cosine = cosine * turn_cosine - sine * turn_sine, sine = turned, before = error;
    }
}

// Sums times hours, over so many seconds before the end of a series.
INLINE void total(Series series, Sums *sums, count seconds, Sums out) {
    count steps = steps_in(series, seconds), first = series.end > steps ? series.end - steps : 0;
    for (int each = 0; each < SUMS; each++)
        out[each] = (sums[series.end][each] - sums[first][each]) * ((double)series.step / HOUR);
}

// A mean that is drawn toward zero where a span holds few values. Their count is the sum before `which`.
INLINE double mean(Series series, Sums *sums, int which, count seconds) {
    Sums over;
    total(series, sums, seconds, over);
    return over[which] / (over[which - 1] + 0.1 * seconds / HOUR);
}

// What all rows share that see a series up to the same end.
typedef struct {
    double errors[4], by_level[2][LEVELS], by_sine, by_cosine, sizes[3], jitter;
} Means;

INLINE Means means_of(Series series, Sums *sums) {
    Means means = {.jitter = sqrt(fabs(mean(series, sums, JITTER, 3 * HOUR)))};
    const count error_spans[] = {6 * HOUR, DAY, 7 * DAY, MEMORY}, size_spans[] = {6 * HOUR, 2 * DAY, 14 * DAY};
    for (int span = 0; span < 4; span++) means.errors[span] = mean(series, sums, ERROR, error_spans[span]);
    for (int span = 0; span < 3; span++) means.sizes[span] = log1p(mean(series, sums, SIZE, size_spans[span]));
    Sums over;
    for (int span = 0; span < 2; span++) {
        count seconds = span ? MEMORY : 5 * DAY;
        total(series, sums, seconds, over);
        for (int level = 0; level < LEVELS; level++)
            means.by_level[span][level] =
                over[ERROR_AT_LEVEL + level] / (over[KNOWN_AT_LEVEL + level] + sqrt(seconds / HOUR));
    }
    means.by_sine = over[BY_SINE] / (MEMORY / HOUR), means.by_cosine = over[BY_COSINE] / (MEMORY / HOUR);
    return means;
}

// Fill `out` [summary, row, site], in the order of `_SUMMARIES`.
KERNEL summarise_errors(const double *actual, const double *forecast,  // [time, site], from `origin` on
                        const double *usual_size,                      // [site]
                        const int64_t *last,                           // [row, site]: the time of the last error
                        const int64_t *ends,                           // [row]: of the spans
                        const double *wanted,                          // [row, site]: the row's forecast
                        const float *waves,                            // [2, row]: sine and cosine of its time of day
                        Sums *restrict spare,                          // [time + 1]
                        double *restrict out, count origin, count step, count times, count sites, count rows,
                        count room) {
    if (step < 1 || room <= times) return -1;
    Series series = {actual, forecast, sites, origin, step, times, 0};
    for (count row = 0; row < rows; row++) {
        if (ends[row] < 0 || ends[row] > times) return -1;
        count first = ends[row] > steps_in(series, MEMORY) ? ends[row] - steps_in(series, MEMORY) : 0;
        series.first = first < series.first ? first : series.first;
        series.end = ends[row] > series.end ? ends[row] : series.end;
    }
    for (count site = 0; site < sites; site++, series.actual++, series.forecast++) {
        sum_along(series, usual_size[site], spare);
        Series seen = series;
        Means means = {0};
        for (count row = 0; row < rows; row++) {
            if (!row || ends[row] != seen.end) seen.end = ends[row], means = means_of(seen, spare);
            count cell = row * sites + site, time = last[cell];
            if (time >= times) return -1;
            double error = error_at(series, time), output = actual_at(series, time), own = wanted[cell];
            double biases[2] = {0};
            for (int span = 0; span < 2; span++)
                for (int level = 0; level < LEVELS; level++)
                    biases[span] += nearness(own, level) * means.by_level[span][level];
            double found[] = {
                error,
                error - error_at(series, time - 1),
                error / error_scale(time < 0 ? NAN : series.forecast[time * sites]) * error_scale(own),
                output - own,
                output - actual_at(series, time - steps_in(series, HOUR)),
                means.errors[0], means.errors[1], means.errors[2], means.errors[3],
                biases[0], biases[1],
                means.by_sine * waves[row] + means.by_cosine * waves[rows + row],
                sqrt(fabs(error)),
                means.sizes[0], means.sizes[1], means.sizes[2],
                means.jitter,
                1,
            };
            for (size_t each = 0; each < sizeof found / sizeof *found; each++)
                out[each * rows * sites + cell] = found[each];
        }
    }
    return 0;
}
