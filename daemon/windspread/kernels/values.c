#include "kernels.h"

// Fill `out` [wanted, site] with these rows' shares of capacity, within [0, 1]. NaN if impossible, and for a row of -1.
KERNEL per_unit(const double *mw, const double *capacity,  // [row, site]
                const int64_t *rows,                       // [wanted]
                const double *possible,                    // [2]: per unit, from and to
                double *restrict out, count row_count, count sites, count wanted) {
    for (count each = 0; each < wanted; each++, out += sites) {
        if (rows[each] >= row_count) return -1;
        for (count site = 0, at = rows[each] * sites; site < sites; site++, at++) {
            double share = rows[each] < 0 ? NAN : mw[at] / capacity[at];
            out[site] = (share >= possible[0]) & (share <= possible[1]) ? clip(share, 0, 1) : NAN;
        }
    }
    return 0;
}
