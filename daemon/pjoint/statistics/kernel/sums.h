/* Running sums of a light curve, from which any stretch comes in two look-ups.
 *
 * Boxcars are taken in batches, a lane each, so that the loops over them compile to vectors.
 */
#pragma once

#include "numbers.h"

/* A boxcar that is less live has no SNR, as in the paper's statistic. Assumed. */
#define MIN_LIVE_BOXCAR 0.75

#define LANES 128
#define EACH(lane, batch) for (int64_t lane = 0, count_ = (batch)->count; lane < count_; lane++)
typedef double Lanes[LANES];

typedef struct {
    const int64_t *firsts; /* each boxcar's first bin, none lower than the one before */
    int64_t count;
    bool consecutive; /* whether each is one more than the one before */
} Batch;

/* The columns of the sums, all over live bins alone: the counts of all channels, the number of
 * bins, the sum of their middles, and from CHANNELS on the counts of each channel. */
enum { TOTAL, BINS, MOMENT, CHANNELS };

/* Of one detector. */
typedef struct {
    const double *columns; /* [column, size + 1] */
    int64_t size, channels;
} Sums;

static inline int64_t clipped(int64_t bin, int64_t size) {
    return bin < 0 ? 0 : bin > size ? size : bin;
}

/* Nothing is live beyond the curve's ends. */
static inline double sum(Sums sums, int64_t column, int64_t start, int64_t stop) {
    const double *running = sums.columns + column * (sums.size + 1);
    return running[clipped(stop, sums.size)] - running[clipped(start, sums.size)];
}

/* The same for a batch, where `start` and `stop` count from each first bin. */
static inline void sum_each(Sums sums, int64_t column, const Batch *batch, int64_t start,
                            int64_t stop, double *restrict out) {
    const double *running = sums.columns + column * (sums.size + 1);
    const int64_t *firsts = batch->firsts, first = firsts[0];
    if (first + start < 0 || firsts[batch->count - 1] + stop > sums.size) {
        EACH(i, batch) out[i] = sum(sums, column, firsts[i] + start, firsts[i] + stop);
    } else if (batch->consecutive) {
        EACH(i, batch) out[i] = running[first + i + stop] - running[first + i + start];
    } else {
        EACH(i, batch) out[i] = running[firsts[i] + stop] - running[firsts[i] + start];
    }
}

/* Counts a bin in each boxcar, over all channels; NaN if too little of it is live. */
static inline void mean_total(Sums sums, const Batch *batch, int64_t bins, double *restrict mean) {
    Lanes live;
    sum_each(sums, BINS, batch, 0, bins, live);
    sum_each(sums, TOTAL, batch, 0, bins, mean);
    EACH(i, batch) mean[i] /= enough(live[i], MIN_LIVE_BOXCAR * bins);
}

/* From one detector's counts: NaN where it is not live, and `stride` apart from bin to bin. */
static inline void accumulate(const float *counts, int64_t stride, int64_t size, int64_t channels,
                              double columns[restrict CHANNELS + channels][size + 1]) {
    for (int64_t column = 0; column < CHANNELS + channels; column++) columns[column][0] = 0;
    for (int64_t bin = 0; bin < size; bin++, counts += stride) {
        bool live = !isnan(counts[0]);
        double total = 0;
        for (int64_t c = 0; c < channels; c++) {
            double count = live ? counts[c] : 0;
            columns[CHANNELS + c][bin + 1] = columns[CHANNELS + c][bin] + count;
            total += count;
        }
        columns[TOTAL][bin + 1] = columns[TOTAL][bin] + total;
        columns[BINS][bin + 1] = columns[BINS][bin] + live;
        columns[MOMENT][bin + 1] = columns[MOMENT][bin] + live * (bin + 0.5);
    }
}
