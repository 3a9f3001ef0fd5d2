#include "kernels.h"

// Distances from a row. They fall into four stretches, which begin here.
enum { DISTANCES = 8, STRETCHES = 4 };
static const int FIRSTS[STRETCHES + 1] = {0, 1, 3, 6, DISTANCES};

// Fill `out` [10, cell]: by side and stretch, the mean forecast less the cell's; then the roughness, and the swing.
KERNEL forecast_shape(const double *forecast,  // [cell]
                      const double *around,    // [DISTANCES, before or after, cell]
                      double *restrict out, count cells) {
    for (count cell = 0; cell < cells; cell++) {
        double path[2][DISTANCES], steps = 0, sum = 0, squares = 0;
        for (int side = 0; side < 2; side++) {
            double inner = forecast[cell], *own = path[side];
            for (int distance = 0; distance < DISTANCES; distance++) {
                double outer = around[(2 * distance + side) * cells + cell];
                inner = isnan(outer) ? inner : outer;  // a gap takes the nearer value
                sum += own[distance] = inner - forecast[cell];
            }
            for (int stretch = 0; stretch < STRETCHES; stretch++) {
                double total = 0;
                for (int distance = FIRSTS[stretch]; distance < FIRSTS[stretch + 1]; distance++) total += own[distance];
                out[(side * STRETCHES + stretch) * cells + cell] = total / (FIRSTS[stretch + 1] - FIRSTS[stretch]);
            }
            steps += fabs(own[0]) + fabs(own[1] - own[0]) + fabs(own[2] - own[1]);
        }
        for (int side = 0; side < 2; side++)
            for (int distance = 0; distance < DISTANCES; distance++) {
                double off = path[side][distance] - sum / (2 * DISTANCES);
                squares += off * off;
            }
        out[2 * STRETCHES * cells + cell] = sqrt(steps / 6);
        out[(2 * STRETCHES + 1) * cells + cell] = sqrt(sqrt(squares / (2 * DISTANCES)));
    }
    return 0;
}
