#include "kernels.h"

// Fill `out` [span, table, row, site] with sums of `values` [table, time, site] over so many times before each end.
KERNEL span_sums(const float *values,
                 const int64_t *ends,     // [row]
                 const int64_t *lengths,  // [span]
                 double *restrict spare,  // [time + 1]
                 double *restrict out, count tables, count times, count sites, count rows, count spans, count room) {
    count first = times, last = 0;
    for (count row = 0; row < rows; row++)
        for (count span = 0; span < spans; span++) {
            if (ends[row] < 0 || ends[row] > times || lengths[span] < 0) return -1;
            count begin = ends[row] > lengths[span] ? ends[row] - lengths[span] : 0;
            first = begin < first ? begin : first;
            last = ends[row] > last ? ends[row] : last;
        }
    if (room <= times) return -1;
    for (count table = 0; table < tables; table++, values += times * sites) {
        for (count site = 0; site < sites; site++) {
            double sum = spare[first] = 0;
            for (count time = first; time < last; time++) {
                float value = values[time * sites + site];
                spare[time + 1] = sum += value == value ? value : 0;
            }
            for (count span = 0; span < spans; span++)
                for (count row = 0; row < rows; row++) {
                    count begin = ends[row] > lengths[span] ? ends[row] - lengths[span] : 0;
                    out[((span * tables + table) * rows + row) * sites + site] = spare[ends[row]] - spare[begin];
                }
        }
    }
    return 0;
}

// List the runs of at least `least` equal values in `values` [time, site], passing over NaN. Return their number.
KERNEL long_runs(const double *values,
                 int64_t *restrict cells,    // [2, room]: the time and the site of each value in them
                 int64_t *restrict lengths,  // [room]
                 count least, count times, count sites, count room) {
    if (room < times * sites || least < 1) return -1;
    count runs = 0, kept = 0;
    for (count site = 0; site < sites; site++) {
        count length = 0;
        double held = NAN;
        for (count time = 0; time <= times; time++) {
            double value = time < times ? values[time * sites + site] : 0;
            if (value != value) continue;
            if (time == times || value != held) {
                if (length >= least) kept += lengths[runs++] = length;
                length = 0, held = value;
            }
            if (time < times) cells[kept + length] = time, cells[room + kept + length++] = site;
        }
    }
    return runs;
}
