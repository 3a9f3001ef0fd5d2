#include "kernels.h"

enum { READ, NOT_PLAIN, TOO_MANY_TEXTS };
// With up to 15 digits, the digits and the power of ten are both exact, so their quotient is rounded correctly.
enum { MOST_DIGITS = 15, MOST_PROBES = 200 };
static const double TENS[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

// A distinct text of one column, where it first occurs. Texts are numbered from 1, and 0 is none.
typedef struct {
    int64_t begin, end, column, code, follower;  // the other text that last came below it
} Text;

typedef struct {
    const uint8_t *data;
    count size, separator;
} Cells;

INLINE int ends_cell(Cells cells, count at) {
    return at == cells.size || cells.data[at] == cells.separator || cells.data[at] == '\n';
}

// Read a number such as -12.5, or NaN from an empty cell. Return where it ends, or -1 if it is anything else.
INLINE count read_number(Cells cells, count at, double *number) {
    *number = NAN;
    if (ends_cell(cells, at)) return at;
    int negative = cells.data[at] == '-', digits = 0, whole = -1;
    int64_t value = 0;
    for (at += negative; at < cells.size; at++) {
        uint8_t digit = cells.data[at] - '0';
        if (digit < 10 && digits++ < MOST_DIGITS) value = 10 * value + digit;
        else if (cells.data[at] == '.' && whole < 0) whole = digits;
        else break;
    }
    if (!digits || !ends_cell(cells, at)) return -1;
    *number = value / TENS[whole < 0 ? 0 : digits - whole] * (negative ? -1 : 1);
    return at;
}

INLINE int holds(Cells cells, count at, const Text *text) {
    count size = text->end - text->begin;
    return at + size <= cells.size && ends_cell(cells, at + size) &&
           !memcmp(cells.data + at, cells.data + text->begin, size);
}

// Return the slot that has the text of this cell, or is free for it; NULL after too many tries, lest a file be slow.
INLINE int32_t *slot_for(Cells cells, count at, count column, const Text *texts, int32_t *slots, count width) {
    uint64_t hash = column;
    for (count each = at; !ends_cell(cells, each); each++) hash = (hash ^ cells.data[each]) * 0x100000001B3;
    count slot = (hash * 0x9E3779B97F4A7C15 >> 32) * width >> 32;
    for (int probe = 0; probe < MOST_PROBES; probe++, slot = slot + 1 < width ? slot + 1 : 0)
        if (!slots[slot] || (texts[slots[slot]].column == column && holds(cells, at, texts + slots[slot])))
            return slots + slot;
    return NULL;
}

// Cut `data`, which has no quotes, into rows that all have every column. Return one of the three outcomes above.
KERNEL split_rows(const uint8_t *data,
                  const int64_t *places,  // [column]: its place in `numbers`, or -1 less its place in `codes`
                  double *numbers,        // [numeric, row]
                  int32_t *codes,         // [coded, row]: a column's texts are counted in the order in which they come
                  int64_t *tallies,       // [2, coded], zeros: each column's count of texts, and its latest text
                  Text *texts,            // [room]
                  int32_t *slots,         // [width], zeros: a hash table of texts
                  count separator, count size, count columns, count numeric, count rows, count coded, count room,
                  count width) {
    for (count column = 0; column < columns; column++)
        if (places[column] >= numeric || places[column] < -coded) return -1;
    if (width < 1 || width > INT32_MAX || room < 1 || room > INT32_MAX) return -1;
    Cells cells = {data, size, separator};
    count at = 0, found = 0;
    for (count row = 0; row < rows; row++) {
        if (at >= size || data[at] == '\n') return NOT_PLAIN;
        for (count column = 0; column < columns; column++, at++) {
            if (places[column] >= 0) {
                if ((at = read_number(cells, at, numbers + places[column] * rows + row)) < 0) return NOT_PLAIN;
            } else {
                // Sites and times mostly stay, or come again in the same order, which spares a search.
                count own = -1 - places[column], above = tallies[coded + own], text = above;
                if (!text || !holds(cells, at, texts + text)) {
                    if (!above || !(text = texts[above].follower) || !holds(cells, at, texts + text)) {
                        int32_t *slot = slot_for(cells, at, own, texts, slots, width);
                        if (!slot) return NOT_PLAIN;
                        if (!*slot) {
                            if (++found == room) return TOO_MANY_TEXTS;
                            texts[*slot = found] = (Text){at, at, own, tallies[own]++, 0};
                            while (!ends_cell(cells, texts[found].end)) texts[found].end++;
                        }
                        text = *slot;
                    }
                    tallies[coded + own] = texts[above].follower = text;
                }
                codes[own * rows + row] = texts[text].code;
                at += texts[text].end - texts[text].begin;
            }
            if ((at == size || data[at] == '\n') != (column == columns - 1)) return NOT_PLAIN;
        }
    }
    return at >= size ? READ : NOT_PLAIN;
}
