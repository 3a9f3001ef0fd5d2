#include "kernels.h"

// Points are counted in this many bins. Then only those in the bins of the wanted ranks need be put in order.
enum { BINS = 1024, LANES = 16 };
// A read may have to wait until the addresses of all earlier writes are known. Where those depend on what is read, so
// many values are read before any is written, and the barrier keeps the compiler from mixing them again.
enum { AHEAD = 8 };
#define READS_FIRST __asm__ volatile("" ::: "memory")

// Hoare's selection: put the value of this rank in its place, among those from `first` to `last`.
INLINE float select_rank(float *values, count first, count last, count rank) {
    while (first < last) {
        float pivot = values[rank];
        count left = first, right = last;
        while (left <= right) {
            while (values[left] < pivot) left++;
            while (pivot < values[right]) right--;
            if (left > right) break;
            float moved = values[left];
            values[left++] = values[right], values[right--] = moved;
        }
        first = right < rank ? left : first, last = rank < left ? right : last;
    }
    return values[rank];
}

// Return the standard deviation, and set the lowest and the highest point.
INLINE double extent(const float *points, count size, float *lowest, float *highest) {
    float low[LANES], high[LANES];
    double sums[LANES] = {0}, squares[LANES] = {0}, centre = points[0], sum = 0, square = 0;
    for (int lane = 0; lane < LANES; lane++) low[lane] = high[lane] = points[0];
    for (count first = 0; first < size; first += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            float point = points[first + lane];
            low[lane] = point < low[lane] ? point : low[lane], high[lane] = point > high[lane] ? point : high[lane];
            sums[lane] += point - centre, squares[lane] += (point - centre) * (point - centre);
        }
    *lowest = *highest = points[0];
    for (int lane = 0; lane < LANES; lane++) {
        *lowest = fminf(*lowest, low[lane]), *highest = fmaxf(*highest, high[lane]);
        sum += sums[lane] / size, square += squares[lane] / size;
    }
    return sqrt(clip(square - sum * sum, 0, INFINITY));
}

// Fill `quantiles` [level, sample] and `stds` [sample]. Both are NaN for a sample that is not finite.
KERNEL summarise_samples(const float *points,      // [sample, point]: a multiple of LANES
                         const double *levels,     // [level], ascending
                         int32_t *restrict spare,  // [2, point]
                         float *restrict ordered,  // [point]
                         double *restrict quantiles, double *restrict stds, count samples, count size, count wanted) {
    if (size < 1 || size % LANES || size > INT32_MAX) return -1;
    for (count each = 0; each < wanted; each++)
        if (!(levels[each] >= (each ? levels[each - 1] : 0))) return -1;
    int32_t *bins = spare, *picked = spare + size;
    for (count sample = 0; sample < samples; sample++, points += size) {
        float lowest, highest;
        stds[sample] = extent(points, size, &lowest, &highest);
        for (count each = 0; each < wanted; each++) quantiles[each * samples + sample] = NAN;
        if (!isfinite(stds[sample])) continue;

        int32_t firsts[BINS + 1] = {0}, next[BINS];
        float half_scale = clip((BINS - 1) / (0.5 * highest - 0.5 * lowest), 0, 1e30);  // halves cannot overflow
        for (count point = 0; point < size; point++) bins[point] = (0.5f * points[point] - 0.5f * lowest) * half_scale;
        for (count point = 0; point < size; point += AHEAD) {
            int32_t own[AHEAD];
            for (int each = 0; each < AHEAD; each++) own[each] = bins[point + each];
            READS_FIRST;
            for (int each = 0; each < AHEAD; each++) firsts[own[each] + 1]++;
        }
        for (int bin = 0; bin < BINS; bin++) next[bin] = firsts[bin], firsts[bin + 1] += firsts[bin];

        // The first pass finds the bins of the ranks, and the second picks the ranks from them.
        uint8_t needed[BINS] = {0};
        for (int pass = 0; pass < 2; pass++) {
            int bin = 0;
            for (count each = 0; each < wanted; each++) {
                double place = clip(levels[each] * size - 0.5, 0, size - 1), sides[2] = {0};
                count left = place;
                while (firsts[bin + 1] <= left) bin++;
                for (int side = 0, own = bin; side < 2; side++) {
                    count rank = left + side < size ? left + side : left;
                    while (firsts[own + 1] <= rank) own++;
                    needed[own] = 1;
                    if (pass) sides[side] = select_rank(ordered, firsts[own], firsts[own + 1] - 1, rank);
                }
                quantiles[each * samples + sample] = sides[0] + (place - left) * (sides[1] - sides[0]);
            }
            if (pass) break;
            count found = 0;
            for (count point = 0; point < size; point += AHEAD) {
                count own[AHEAD];
                for (int each = 0; each < AHEAD; each++) own[each] = needed[bins[point + each]];
                READS_FIRST;
                for (int each = 0; each < AHEAD; each++) picked[found] = point + each, found += own[each];
            }
            for (count each = 0; each < found; each++) ordered[next[bins[picked[each]]]++] = points[picked[each]];
        }
    }
    return 0;
}
