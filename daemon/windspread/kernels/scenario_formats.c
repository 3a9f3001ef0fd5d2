#include "kernels.h"

// Bytes that one value may touch: its digits, a point, a comma and brackets.
enum { MOST_DECIMALS = 30, ROOM = 64, PATHS = 16, IN_TABLE = 1000000 };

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

// Pieces of text are copied as 8 bytes, and then partly written over. The last byte is the length.
typedef uint8_t Piece[8];

INLINE char *write_piece(char *text, const Piece piece) {
    uint8_t size = piece[7];
    memcpy(text, piece, sizeof(Piece));
    return text + size;
}

// Write scenarios as JSON lists [scenario][step][site], and return the bytes written; -1 if they may not fit.
KERNEL write_scenarios(const float *mw,          // [step, site, all], of which `wanted` from `first` on are written
                       const double *tops,       // [step, site]: the most ticks
                       const int64_t *decimals,  // [site]
                       const double *scales,     // [site]: ticks in one MW
                       const Piece *wholes,      // [10000]: "0." to "9999."
                       const Piece *hundredths,  // [100]: "0,", "01," to "99,"
                       uint32_t *restrict spare,  // [step, site, PATHS]
                       char *restrict out, count first, count wanted, count steps, count sites, count all, count room) {
    if (first < 0 || wanted < 1 || first + wanted > all || !steps || !sites || room < ROOM) return -1;
    for (count site = 0; site < sites; site++)
        if (decimals[site] < 1 || decimals[site] > MOST_DECIMALS) return -1;
    char *text = out, *last = out + room - ROOM;
    *text++ = '[';
    for (count from = first; from < first + wanted; from += PATHS) {
        count width = first + wanted - from < PATHS ? first + wanted - from : PATHS;
        for (count step = 0, cell = 0; step < steps; step++)
            for (count site = 0; site < sites; site++, cell++)
                for (count path = 0; path < width; path++) {
                    double ticks = ticks_of(mw[cell * all + from + path], scales[site], tops[cell]);
                    spare[cell * PATHS + path] = (int32_t)(ticks < IN_TABLE ? ticks : IN_TABLE);
                }
        for (count path = 0; path < width; path++) {
            *text++ = '[';
            for (count step = 0, cell = 0; step < steps; step++) {
                *text++ = '[';
                for (count site = 0; site < sites; site++, cell++) {
                    uint32_t few = spare[cell * PATHS + path];
                    if (text > last) return -1;
                    if (__builtin_expect(decimals[site] == 2 && few < IN_TABLE, 1)) {
                        text = write_piece(write_piece(text, wholes[few / 100]), hundredths[few % 100]);
                        continue;
                    }
                    double ticks = ticks_of(mw[cell * all + from + path], scales[site], tops[cell]);
                    if (!(ticks < 0x1p63)) return -1;
                    text = write_number(text, ticks, decimals[site]);
                }
                memcpy(text++ - 1, "],", 2);
            }
            memcpy(text++ - 1, "],", 2);
        }
    }
    text[-1] = ']';
    return text - out;
}
