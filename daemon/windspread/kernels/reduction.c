#include "kernels.h"

// Distances are found for so many paths and centres at a time, which stay in the processor's registers.
enum { PATHS = 16, CENTRES = 5, MOST_ROUNDS = 25 };
// Stop when a round lowers the sum of squares by less than this share.
#define TOLERANCE 1e-3
typedef float Half __attribute__((vector_size(2 * PATHS), aligned(4), may_alias));

// Paths less their mean, which keeps distances exact in single precision. Whole tiles are filled up with zeros.
typedef struct {
    float *tiles;     // [tile, value, PATHS]
    float *norms;     // [tile, PATHS]: squared
    float *gaps;      // [tile, PATHS]: the squared distance from the nearest centre
    int32_t *labels;  // [tile, PATHS]: that centre
    count size, paths;
} Batch;

INLINE float *value_of(Batch batch, count path, count value) {
    return batch.tiles + (path / PATHS * batch.size + value) * PATHS + path % PATHS;
}

// Give each path of one tile to the nearest of so many centres from `first` on, if that is nearer than its own.
INLINE void assign_tile(Batch batch, count from, const float *centres, const float *norms, count first, int wanted) {
    const Half *tile = (const Half *)value_of(batch, from, 0);
    Half products[CENTRES][2] = {0};
    for (count value = 0; value < batch.size; value++)
        for (int each = 0; each < wanted; each++)
            for (int half = 0; half < 2; half++)
                products[each][half] += tile[2 * value + half] * centres[(first + each) * batch.size + value];
    float found[CENTRES][PATHS];
    memcpy(found, products, sizeof found);
    for (int each = 0; each < wanted; each++)
#pragma GCC unroll 1
        for (count path = from; path < from + PATHS; path++) {
            float gap = fabsf(batch.norms[path] + norms[first + each] - 2 * found[each][path - from]);
            batch.labels[path] = gap < batch.gaps[path] ? first + each : batch.labels[path];
            batch.gaps[path] = gap < batch.gaps[path] ? gap : batch.gaps[path];
        }
}

// The same for all paths, and the centres from `first` to `end`. Return the sum of the gaps.
INLINE double assign(Batch batch, const float *centres, float *norms, count first, count end) {
    for (count centre = first; centre < end; centre++) {
        float norm = 0;
        for (count at = centre * batch.size; at < (centre + 1) * batch.size; at++) norm += centres[at] * centres[at];
        norms[centre] = norm;
    }
    for (count from = 0; from < batch.paths; from += PATHS) {
        count centre = first;
        for (; centre + CENTRES <= end; centre += CENTRES) assign_tile(batch, from, centres, norms, centre, CENTRES);
        for (; centre < end; centre++) assign_tile(batch, from, centres, norms, centre, 1);
    }
    double total = 0;
    for (count path = 0; path < batch.paths; path++) total += batch.gaps[path];
    return total;
}

// Count each centre's paths. One that has none takes the farthest that another can spare.
INLINE void fill_empty(int32_t *labels, const float *gaps, count paths, int64_t *members, count wanted) {
    memset(members, 0, wanted * sizeof *members);
    for (count path = 0; path < paths; path++) members[labels[path]]++;
    for (count centre = 0; centre < wanted; centre++) {
        if (members[centre]) continue;
        count farthest = -1;
        for (count path = 0; path < paths; path++)
            if (members[labels[path]] > 1 && (farthest < 0 || gaps[path] > gaps[farthest])) farthest = path;
        members[labels[farthest]]--, members[centre]++, labels[farthest] = centre;
    }
}

// Fill `centres` [centre, value], less the mean, by Lloyd's rounds from k-means++ seeds; and their numbers of paths.
KERNEL kmeans(const float *values,       // [value, path]
              const float *mean,         // [value]
              const double *draws,       // [centre], uniform on [0, 1)
              float *tiles,              // [value + 2, room], zeros. The room is that of whole tiles
              int32_t *restrict labels,  // [2, room], zeros
              float *restrict norms,     // [centre]
              double *restrict sums,     // [centre, value], zeros
              float *restrict centres, int64_t *restrict members, count size, count paths, count wanted, count rows,
              count room) {
    if (wanted < 1 || wanted > paths || paths > room || room > INT32_MAX || room % PATHS || rows < size + 2) return -1;
    Batch batch = {tiles, tiles + size * room, tiles + (size + 1) * room, labels, size, paths};
    int32_t *earlier = labels + room;
    for (count value = 0; value < size; value++)
        for (count from = 0; from < paths; from += PATHS) {
            float *restrict own = value_of(batch, from, value), *restrict norm = batch.norms + from;
            for (count each = 0; each < PATHS && each < paths - from; each++) {
                own[each] = values[value * paths + from + each] - mean[value];
                norm[each] += own[each] * own[each];
            }
        }
    for (count path = 0; path < paths; path++) earlier[path] = -1, batch.gaps[path] = INFINITY;

    // Each seed is drawn in proportion to its squared distance from the nearest before it.
    double left = paths, before = INFINITY;
    for (count centre = 0; centre < wanted; centre++) {
        count chosen = 0;
        for (double rest = draws[centre] * left; chosen < paths - 1; chosen++)
            if ((rest -= centre ? batch.gaps[chosen] : 1) < 0) break;
        for (count value = 0; value < size; value++) centres[centre * size + value] = *value_of(batch, chosen, value);
        left = assign(batch, centres, norms, centre, centre + 1);
    }

    for (int round = 1;; round++) {
        fill_empty(labels, batch.gaps, paths, members, wanted);
        // After the first rounds few paths change their centre, so the sums are corrected and not made anew.
        for (count path = 0; path < paths; path++) {
            const float *own = value_of(batch, path, 0);
            count now = labels[path], was = earlier[path];
            for (count value = 0; now != was && value < size; value++) sums[now * size + value] += own[value * PATHS];
            for (count value = 0; now != was && was >= 0 && value < size; value++)
                sums[was * size + value] -= own[value * PATHS];
            earlier[path] = now, batch.gaps[path] = INFINITY;
        }
        for (count centre = 0; centre < wanted; centre++)
            for (count at = centre * size; at < (centre + 1) * size; at++) centres[at] = sums[at] / members[centre];
        if (round == MOST_ROUNDS || !(left < before * (1 - TOLERANCE))) return 0;
        before = left, left = assign(batch, centres, norms, 0, wanted);
    }
}
