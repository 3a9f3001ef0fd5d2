#include "kernels.h"

// Bytes that one value may touch: its digits, a point, a comma and brackets.
enum { MOST_DECIMALS = 30, ROOM = 64, PATHS = 16, DIGITS = 6, QUICK_TICKS = 1000000 };

// A tick is a unit of the last decimal. They are rounded half to even, as a sum with 2^52 has no fraction.
INLINE double ticks_of(float mw, double scale, double top) {
    double ticks = mw * scale > 0 ? mw * scale : 0;
    ticks = ticks + 0x1p52 - 0x1p52;
    return ticks < top ? ticks : top;
}

// The plain way. Zeros at the end are dropped, but for one after the point.
INLINE char *write_number(char *text, uint64_t ticks, int decimals) {
    char digits[ROOM];
    int size = 0, dropped = 0;
    for (; ticks || size <= decimals; ticks /= 10) digits[size++] = '0' + ticks % 10;
    while (dropped < decimals - 1 && digits[dropped] == '0') dropped++;
    while (size > dropped) {
        *text++ = digits[--size];
        if (size == decimals) *text++ = '.';
    }
    *text++ = ',';
    return text;
}

// The quick way, for up to six digits: the text and its comma fit one word, with the first character in its lowest
// byte. Without branches, many numbers are made at once. A size of 0 means that the plain way must be taken.
INLINE void numbers_in_words(const int32_t *restrict ticks, int decimals, uint64_t *restrict words,
                             uint32_t *restrict sizes) {
    uint32_t fronts[PATHS], backs[PATHS], firsts[PATHS], ends[PATHS], point = 8 * (DIGITS - decimals);
#pragma GCC unroll 1
    for (int path = 0; path < PATHS; path++) {
        // Both halves of `front` are split into two digits at once. The fractions are a hundredth and a tenth.
        uint32_t hundreds = (int32_t)((ticks[path] + 0.5f) * 0.01f), top = hundreds * 5243 >> 19;
        uint32_t front = top | (hundreds - 100 * top) << 16, back = ticks[path] - 100 * hundreds;
        uint32_t front_tens = front * 103 >> 10 & 0xF000F, back_tens = back * 103 >> 10;
        fronts[path] = front = front_tens | (front - 10 * front_tens) << 8;
        backs[path] = back = back_tens | (back - 10 * back_tens) << 8;
        // In bits: where the text begins, past zeros in front, and where its comma is, in place of zeros behind.
        uint32_t first = 8 * (!(front << 24) + !(front << 16) + !(front << 8) + !front);
        uint32_t end = 56 - 8 * (!(back >> 8) + !back + !(back | front >> 24) + !(back | front >> 16));
        firsts[path] = first < point - 8 ? first : point - 8, ends[path] = end > point + 16 ? end : point + 16;
        sizes[path] = ((ends[path] - firsts[path]) / 8 + 1) * (ticks[path] < QUICK_TICKS);
    }
    uint64_t whole = ((uint64_t)1 << point) - 1, zeros = 0x3030303030303030 - ((uint64_t)('0' - '.') << point);
#pragma GCC unroll 1
    for (int path = 0; path < PATHS; path++) {
        uint64_t digits = fronts[path] | (uint64_t)backs[path] << 32, first = firsts[path], end = ends[path];
        uint64_t text = (digits & whole) + ((digits & ~whole) << 8) + zeros;
        words[path] = (text - (((text >> end & 0xFF) - ',') << end)) >> first;
    }
}

// Write each scenario as JSON lists [step][site] with a comma after it. Return -1 if they may not fit.
KERNEL write_scenarios(const float *mw,           // [step, site, all], of which `wanted` from `first` on are written
                       const double *tops,        // [step, site]: the most ticks
                       const int64_t *decimals,   // [site]
                       const double *scales,      // [site]: ticks in one MW
                       uint64_t *restrict words,  // [step, site, PATHS]
                       uint32_t *restrict sizes,  // [step, site, PATHS]
                       int64_t *restrict ends,    // [wanted]: of each one's text
                       char *restrict out, count first, count steps, count sites, count all, count wanted, count room) {
    if (first < 0 || wanted < 1 || first + wanted > all || !steps || !sites || room < ROOM) return -1;
    for (count site = 0; site < sites; site++)
        if (decimals[site] < 1 || decimals[site] > MOST_DECIMALS) return -1;
    char *text = out, *last = out + room - ROOM;
    for (count from = first; from < first + wanted; from += PATHS) {
        count width = first + wanted - from < PATHS ? first + wanted - from : PATHS;
        for (count step = 0, cell = 0; step < steps; step++)
            for (count site = 0; site < sites; site++, cell++) {
                int places = decimals[site];
                if (places >= DIGITS || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__) {
                    memset(sizes + cell * PATHS, 0, PATHS * sizeof *sizes);
                    continue;
                }
                float few[PATHS] = {0};
                const float *own = mw + cell * all + from;
                if (width < PATHS) own = memcpy(few, own, width * sizeof *few);
                int32_t bounded[PATHS];
                double scale = scales[site], top = tops[cell] < QUICK_TICKS ? tops[cell] : QUICK_TICKS;
#pragma GCC unroll 1
                for (int path = 0; path < PATHS; path++) bounded[path] = ticks_of(own[path], scale, top);
                numbers_in_words(bounded, places, words + cell * PATHS, sizes + cell * PATHS);
            }
        for (count path = 0; path < width; path++) {
            *text++ = '[';
            for (count step = 0, cell = 0; step < steps; step++) {
                *text++ = '[';
                for (count site = 0; site < sites; site++, cell++) {
                    count size = sizes[cell * PATHS + path];
                    if (text > last) return -1;
                    memcpy(text, words + cell * PATHS + path, sizeof *words);
                    text += size;
                    if (__builtin_expect(size != 0, 1)) continue;
                    double ticks = ticks_of(mw[cell * all + from + path], scales[site], tops[cell]);
                    if (!(ticks < 0x1p63)) return -1;
                    text = write_number(text, ticks, decimals[site]);
                }
                memcpy(text++ - 1, "],", 2);
            }
            memcpy(text++ - 1, "],", 2);
            *ends++ = text - out;
        }
    }
    return 0;
}
