#include "kernels.h"

// Paths at a time, so that all their steps stay in the processor's nearest cache.
enum { TILE = 128 };
typedef float Row[TILE];

// Fill `moves` [step] with the furthest move up, or with `sign` -1 down, within the next `window` steps.
INLINE void furthest_moves(Row *own, Row *restrict moves, count steps, count window, float sign) {
    // The stretch that each entry covers is doubled until it is the window.
    for (count step = 0; step + 1 < steps; step++)
        for (int path = 0; path < TILE; path++) moves[step][path] = sign * own[step + 1][path];
    for (count covered = 1, shift; covered < window; covered += shift) {
        shift = covered < window - covered ? covered : window - covered;
        for (count step = 0; step + covered + shift < steps; step++) {
            float *restrict near = moves[step], *restrict far = moves[step + shift];
            for (int path = 0; path < TILE; path++) near[path] = far[path] > near[path] ? far[path] : near[path];
        }
    }
    for (count step = 0; step + window < steps; step++)
        for (int path = 0; path < TILE; path++) moves[step][path] -= sign * own[step][path];
}

// Fill `counts` [area, ramp, step] with the share of paths that move by a size or more; NaN without a whole window.
KERNEL count_ramps(const float *paths,      // [step, area, path]
                   const float *sizes,      // [area, ramp]
                   const int64_t *windows,  // [ramp], in steps; negative for a move down
                   float *restrict spare,   // [3, step, TILE]
                   double *restrict counts, count steps, count areas, count length, count ramps) {
    Row *own = aligned(spare), *moves = own + steps;
    memset(counts, 0, areas * ramps * steps * sizeof *counts);
    for (count area = 0; area < areas; area++)
        for (count from = 0; from < length; from += TILE) {
            int width = length - from < TILE ? length - from : TILE;
            for (count step = 0; step < steps; step++) {
                const float *given = paths + (step * areas + area) * length + from;
                for (int path = 0; path < width; path++) own[step][path] = given[path];
                for (int path = width; path < TILE; path++) own[step][path] = NAN;  // which reaches no size
            }
            for (count ramp = 0; ramp < ramps; ramp++) {
                count window = windows[ramp] < 0 ? -windows[ramp] : windows[ramp], earliest = 0;
                while (windows[earliest] != windows[ramp]) earliest++;
                if (earliest < ramp || window < 1 || window >= steps) continue;
                furthest_moves(own, moves, steps, window, windows[ramp] < 0 ? -1 : 1);
                for (count same = ramp; same < ramps; same++)
                    for (count step = 0; windows[same] == windows[ramp] && step + window < steps; step++) {
                        int32_t reached = 0;
                        float size = sizes[area * ramps + same];
                        for (int path = 0; path < TILE; path++) reached += moves[step][path] >= size;
                        counts[(area * ramps + same) * steps + step] += reached;
                    }
            }
        }
    for (count series = 0; series < areas * ramps; series++)
        for (count step = 0, window = windows[series % ramps]; step < steps; step++, counts++)
            *counts = step + (window < 0 ? -window : window) < steps ? *counts / length : NAN;
    return 0;
}
