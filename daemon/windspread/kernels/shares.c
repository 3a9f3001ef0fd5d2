#include "kernels.h"

// Fill `out` [wanted, column] with these rows' shares, within [0, 1]. NaN outside the bounds, and for a row of -1.
KERNEL shares(const double *values, const double *wholes,  // [row, column]
              const int64_t *rows,                         // [wanted]
              const double *bounds,                        // [2]
              double *restrict out, count row_count, count columns, count wanted) {
    for (count each = 0; each < wanted; each++, out += columns) {
        if (rows[each] >= row_count) return -1;
        for (count column = 0, at = rows[each] * columns; column < columns; column++, at++) {
            double share = rows[each] < 0 ? NAN : values[at] / wholes[at];
            out[column] = (share >= bounds[0]) & (share <= bounds[1]) ? clip(share, 0, 1) : NAN;
        }
    }
    return 0;
}
