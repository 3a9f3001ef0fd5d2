#include "kernels.h"

// Fill `found` [time] with the last row for each interval that was issued before the interval ended, or -1.
KERNEL last_before_end(const int64_t *issued, const int64_t *starts,  // [row], in order of issue
                       int64_t *restrict found, count first, count step, count rows, count times) {
    if (step < 1) return -1;
    for (count time = 0; time < times; time++) found[time] = -1;
    for (count row = 0; row < rows; row++)
        if (starts[row] >= first && starts[row] < first + times * step && issued[row] < starts[row] + step)
            found[(starts[row] - first) / step] = row;
    return 0;
}
