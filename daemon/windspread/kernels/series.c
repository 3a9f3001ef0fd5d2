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

// Fill `out` [series] with the highest sum over any run of `values` [series, time], or 0. A NaN comes through.
KERNEL strongest_run(const double *values, double *restrict out, count series, count times) {
    for (count each = 0; each < series; each++, values += times) {
        double run = 0, highest = 0;
        for (count time = 0; time < times; time++) {
            run = clip(run + values[time], 0, INFINITY);
            highest = highest > run ? highest : run;
        }
        out[each] = highest;
    }
    return 0;
}
