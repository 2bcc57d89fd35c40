/* Running sums of a light curve, from which any stretch comes in two look-ups. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define MIN_LIVE_BOXCAR 0.75

/* The columns of a row of sums. All are about live bins alone. */
enum { TOTAL, BINS, MOMENT, CHANNELS };

/* One detector's sums. */
typedef struct {
    const double *rows;
    int64_t size;   /* in bins; there is one more row */
    int64_t stride; /* from one row to the next */
    int64_t channels;
} Sums;

typedef struct {
    const double *start, *stop;
} Stretch;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline int64_t clipped(int64_t bin, int64_t size) {
    return bin < 0 ? 0 : bin > size ? size : bin;
}

/* Nothing is live beyond the curve's ends. */
static inline Stretch stretch(Sums sums, int64_t first, int64_t bins) {
    return (Stretch){sums.rows + sums.stride * clipped(first, sums.size),
                     sums.rows + sums.stride * clipped(first + bins, sums.size)};
}

static inline double sum(Stretch over, int64_t column) {
    return over.stop[column] - over.start[column];
}

/* Of its live bins. */
static inline double middle(Stretch of) { return sum(of, MOMENT) / larger(sum(of, BINS), 1); }

/* Counts a bin in a boxcar, over all channels; NaN if too little of it is live. */
static inline double mean_total(Sums sums, int64_t first, int64_t bins) {
    Stretch boxcar = stretch(sums, first, bins);
    double live = sum(boxcar, BINS);
    return live >= MIN_LIVE_BOXCAR * bins ? sum(boxcar, TOTAL) / live : NAN;
}

/* `counts` are [bin, detector, channel], and NaN where a detector is not live.
 * `rows` becomes [bin + 1, detector, column]. */
static void accumulate(const float *counts, int64_t size, int64_t detectors, int64_t channels,
                       double *rows) {
    int64_t columns = CHANNELS + channels, stride = detectors * columns;
    for (int64_t i = 0; i < stride; i++) rows[i] = 0;
    for (int64_t bin = 0; bin < size; bin++) {
        for (int64_t d = 0; d < detectors; d++, counts += channels, rows += columns) {
            bool live = !isnan(counts[0]);
            double total = 0, *next = rows + stride;
            for (int64_t c = 0; c < channels; c++) {
                double count = live ? counts[c] : 0;
                next[CHANNELS + c] = rows[CHANNELS + c] + count;
                total += count;
            }
            next[TOTAL] = rows[TOTAL] + total;
            next[BINS] = rows[BINS] + live;
            next[MOMENT] = rows[MOMENT] + live * (bin + 0.5);
        }
    }
}
