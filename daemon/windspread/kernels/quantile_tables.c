#include "kernels.h"

// Tables run past [0, 1], and draws are clipped afterwards: that keeps the mass on the bounds exact.
#define MARGIN 0.25f
// Page's (1977) logistic form of the normal CDF is within 0.0002, and several times faster than the exact one.
#define LINEAR 1.5976f
#define CUBIC 0.070566f
// Neighbouring nodes that lie further apart than this, in scores or per unit, call for another pass.
#define SPIKE 0.5f
#define LEAP 0.1f
enum { FIRST_NODES = 24, MOST_PASSES = 5, ROOM = 96, TILE = 512 };

typedef struct {
    const double *weights, *means, *stds;
    count components;
} Mixture;

INLINE int whole_vectors(int size) { return (size + 15) / 16 * 16; }

// The normal scores of the mixture's CDF at the nodes. The way back is Page's too, so for one normal the error cancels.
INLINE void rough_scores(Mixture mixture, const float *nodes, int size, float *scores) {
    int padded = whole_vectors(size);
    float below[ROOM] = {0}, bend = sqrtf(LINEAR / CUBIC / 3);
    for (count each = 0; each < mixture.components; each++) {
        float weight = mixture.weights[each], mean = mixture.means[each], precision = 1 / mixture.stds[each];
        for (int node = 0; node < padded; node++) {
            float score = clipf((nodes[node] - mean) * precision, -7, 7);
            below[node] += weight / (1 + quick_exp(-score * (LINEAR + CUBIC * score * score)));
        }
    }
    // Cardano's formula, in short loops whose turns the processor can overlap.
    float logits[ROOM], logs[ROOM];
    for (int node = 0; node < padded; node++) below[node] = clipf(below[node], 1e-7f, 1 - 1e-7f);
    for (int node = 0; node < padded; node++)
        logits[node] = quick_log(below[node] / (1 - below[node])) * (1.5f / LINEAR / bend);
    for (int node = 0; node < padded; node++)
        logs[node] = quick_log(fabsf(logits[node]) + sqrtf(logits[node] * logits[node] + 1)) / 3;
    for (int node = 0; node < padded; node++) {
        float root = quick_exp(logs[node]);
        // Where the CDF is flat, a slight rise keeps the nodes in order.
        scores[node] = copysignf(bend * (root - 1 / root), logits[node]) + 1e-6f * node;
    }
}

// Replace the nodes by those at every `stride`th score of a table, by interpolation. Return their number.
INLINE int move_nodes(const float *scores, float *nodes, int size, int stride) {
    // Each node marks the first wanted score above it, which unlike a search takes no branches.
    int wanted = (SCORES - 1) / stride + 1, places[ROOM], lefts[ROOM] = {0};
    float slopes[ROOM], per_score = PER_SCORE / stride;
    for (int node = 0; node < size - 1; node++) {
        float place = (scores[node] + REACH) * per_score + 1, rise = scores[node + 1] - scores[node];
        place = place > 0 ? place : 0;
        places[node] = place < wanted ? place : wanted;
        slopes[node] = (nodes[node + 1] - nodes[node]) / (rise < 1e-7f ? 1e-7f : rise);
    }
    for (int node = 1; node < size - 1; node++) lefts[places[node]] = node;
    for (int each = 1; each < wanted; each++)
        lefts[each] = lefts[each] > lefts[each - 1] ? lefts[each] : lefts[each - 1];
    float moved[ROOM];
    for (int each = 0; each < wanted; each++) {
        int left = lefts[each];
        float value = nodes[left] + (each * (stride / PER_SCORE) - REACH - scores[left]) * slopes[left];
        moved[each] = clipf(value, nodes[left], nodes[left + 1]);
    }
    for (int each = 0; each < wanted; each++) nodes[each] = moved[each];
    return wanted;
}

// Nodes that crowd where the density is high.
INLINE void first_nodes(Mixture mixture, float *nodes) {
    double height = 0, moment = 0;
    for (count each = 0; each < mixture.components; each++) {
        height += mixture.weights[each] / mixture.stds[each];
        moment += mixture.weights[each] / mixture.stds[each] * mixture.means[each];
    }
    float centre = clip(moment / height, 0, 1), width = clip(1 / height, 1e-15, 1), reach[2];
    for (int side = 0; side < 2; side++) {
        float widths = (MARGIN + (side ? 1 - centre : centre)) / width;
        reach[side] = quick_log(widths + sqrtf(widths * widths + 1));
    }
    for (int node = 0; node < whole_vectors(FIRST_NODES); node++) {
        float growth = quick_exp((reach[0] + reach[1]) * node / (FIRST_NODES - 1) - reach[0]);
        nodes[node] = centre + width / 2 * (growth - 1 / growth);
    }
}

// Fill `table` [cell, SCORES] from mixtures [cell, component], by moving nodes to even steps of the score.
KERNEL tabulate(const double *weights, const double *means, const double *stds, float *table, count cells,
                count components) {
    for (count cell = 0; cell < cells; cell++) {
        count first = cell * components;
        Mixture mixture = {weights + first, means + first, stds + first, components};
        float nodes[ROOM] = {0}, scores[ROOM];
        first_nodes(mixture, nodes);
        rough_scores(mixture, nodes, FIRST_NODES, scores);
        int size = move_nodes(scores, nodes, FIRST_NODES, 2), unsettled = 1;
        // Beside a spike, or between components that lie apart, it takes more passes to find where the mass is.
        for (int pass = 0; unsettled && pass < MOST_PASSES; pass++) {
            rough_scores(mixture, nodes, size, scores);
            unsettled = 0;
            for (int node = 1; node < size; node++)
                unsettled |= clipf(scores[node], -3, 3) - clipf(scores[node - 1], -3, 3) > SPIKE;
            size = move_nodes(scores, nodes, size, 1);
            for (int node = 11; node < SCORES - 10; node++) unsettled |= nodes[node] - nodes[node - 1] > LEAP;
        }
        memcpy(table + cell * SCORES, nodes, SCORES * sizeof *nodes);
    }
    return 0;
}

// Output within [0, 1] at normal scores [draw], times `sign`.
INLINE void read_table(const float (*lines)[2], const float *scores, float sign, float *restrict out, count draws) {
    for (count from = 0; from < draws; from += TILE) {
        count width = draws - from < TILE ? draws - from : TILE;
        int32_t columns[TILE];
        float found[TILE][2];
        for (count draw = 0; draw < width; draw++) columns[draw] = column_of(sign * scores[from + draw]);
        for (count draw = 0; draw < width; draw++) memcpy(found[draw], lines[columns[draw]], sizeof *found);
        for (count draw = 0; draw < width; draw++) {
            float score = clipf(sign * scores[from + draw], -REACH, REACH);
            out[from + draw] = clipf(found[draw][0] + found[draw][1] * score, 0, 1);
        }
    }
}

// Fill `out` [cell, wanted] from scores [cell, draw], and what is left of it from the same with the other sign.
KERNEL look_up(const float *table, const float *scores, float *out, count cells, count draws, count wanted) {
    if (wanted < draws || wanted > 2 * draws) return -1;
    for (count cell = 0; cell < cells; cell++, table += SCORES, scores += draws, out += wanted) {
        float lines[SCORES - 1][2];  // intercept and slope, side by side for one fetch
        for (int column = 0; column < SCORES - 1; column++) {
            lines[column][1] = (table[column + 1] - table[column]) * PER_SCORE;
            lines[column][0] = table[column] - lines[column][1] * (column / PER_SCORE - REACH);
        }
        read_table((const float(*)[2])lines, scores, 1, out, draws);
        read_table((const float(*)[2])lines, scores, -1, out + draws, wanted - draws);
    }
    return 0;
}

// All steps look up the same scores, so several steps and their mirror images are added side by side.
enum { STEPS = 8, LANES = 2 * STEPS };

// Fill `sums` [step, pair, 2] with the weighted output of all sites, at their scores and at the opposite ones.
KERNEL add_up(const float *table,     // [step, site, SCORES]
              const float *shares,    // [step, site]
              const float *scores,    // [site, pair]
              float *restrict spare,  // [pair, LANES]
              float *restrict sums, count steps, count sites, count pairs) {
    for (count first = 0; first < steps; first += STEPS) {
        count width = steps - first < STEPS ? steps - first : STEPS;
        memset(spare, 0, pairs * LANES * sizeof *spare);
        for (count site = 0; site < sites; site++) {
            _Alignas(64) float values[SCORES][LANES] = {{0}};
            for (count step = 0; step < width; step++) {
                count cell = (first + step) * sites + site;
                for (int column = 0; column < SCORES; column++)
                    values[column][2 * step] = values[SCORES - 1 - column][2 * step + 1] =
                        clipf(table[cell * SCORES + column], 0, 1) * shares[cell];
            }
            for (count from = 0; from < pairs; from += TILE) {
                count length = pairs - from < TILE ? pairs - from : TILE;
                int32_t columns[TILE];
                float beyond[TILE];
                for (count pair = 0; pair < length; pair++) {
                    float score = clipf(scores[site * pairs + from + pair], -REACH, REACH);
                    columns[pair] = column_of(score);
                    beyond[pair] = (score + REACH) * PER_SCORE - columns[pair];
                }
                for (count pair = 0; pair < length; pair++) {
                    const float *left = values[columns[pair]], *right = values[columns[pair] + 1];
                    float *sum = spare + (from + pair) * LANES;
#pragma GCC unroll 1
                    for (int lane = 0; lane < LANES; lane++)
                        sum[lane] += left[lane] + beyond[pair] * (right[lane] - left[lane]);
                }
            }
        }
        for (count step = 0; step < width; step++)
            for (count pair = 0; pair < pairs; pair++)
                memcpy(sums + 2 * ((first + step) * pairs + pair), spare + pair * LANES + 2 * step, 2 * sizeof *sums);
    }
    return 0;
}
