/* A boxcar's excess over the baseline near it, channel by channel.
 *
 *        outer     inner   flank  boxcar  flank   inner     outer
 *     |---------|---------|-----|========|-----|---------|---------|
 *
 * The baseline is the median of the four quarters, so a burst in one of them does not raise it.
 * If two lie above the second rung's ceiling, it is the mean of the others. Where a quarter is
 * dead it is a straight line through the rest, so a ramp is still no excess.
 */
#pragma once

#include "sums.h"

#define MIN_LIVE_BASELINE 0.4
#define MEDIAN_VARIANCE 0.3 /* of four normal variates */

/* The lengths of the sketch above, in bins. */
typedef struct {
    int64_t bins, flank, quarter;
    /* Whether the flanks count as one more channel. Those of a short boxcar hold no burst, and so
     * witness to the flicker of a source in view. */
    int64_t witness;
} Shape;

/* The baseline as a weighted sum of the quarters' counts. */
typedef struct {
    Lanes shares[4];
    Lanes leverage; /* its variance, as a share of one bin's; NaN if too little is live */
} Baseline;

/* In bins after the boxcar's start. */
static inline int64_t start_of(Shape shape, int q) {
    return (q < 2 ? -shape.flank : shape.bins + shape.flank) + (q - 2) * shape.quarter;
}

/* The middle of a stretch's live bins. */
static inline double middle(Sums sums, int64_t start, int64_t stop) {
    return sum(sums, MOMENT, start, stop) / larger(sum(sums, BINS, start, stop), 1);
}

/* How many bins of each quarter are live, and how much later than the boxcar's they are. */
static inline void place_quarters(Sums sums, Shape shape, int64_t first, double live[4],
                                  double at[4]) {
    for (int q = 0; q < 4; q++) {
        int64_t start = first + start_of(shape, q), stop = start + shape.quarter;
        live[q] = sum(sums, BINS, start, stop);
        at[q] = middle(sums, start, stop) - middle(sums, first, first + shape.bins);
    }
}

/* The least-squares line, in one lane. */
static inline void by_line(Sums sums, Shape shape, int64_t first, Baseline *baseline, int64_t i) {
    double live[4], at[4], spread = 0;
    place_quarters(sums, shape, first, live, at);
    double total = live[0] + live[1] + live[2] + live[3], mean_at = dot(live, at, 4) / total;
    total = enough(total, MIN_LIVE_BASELINE * 4 * shape.quarter);
    for (int q = 0; q < 4; q++) spread += live[q] * (at[q] - mean_at) * (at[q] - mean_at);
    baseline->leverage[i] = 0;
    for (int q = 0; q < 4; q++) {
        double share = baseline->shares[q][i] = 1 / total - (at[q] - mean_at) * mean_at / spread;
        baseline->leverage[i] += share * share * live[q];
    }
}

static inline void choose_baseline(Sums sums, Shape shape, const Batch *batch, double ceiling,
                                   Baseline *restrict baseline) {
    Lanes mean[4], live[4];
    for (int q = 0; q < 4; q++) {
        int64_t start = start_of(shape, q);
        sum_each(sums, TOTAL, batch, start, start + shape.quarter, mean[q]);
        sum_each(sums, BINS, batch, start, start + shape.quarter, live[q]);
        EACH(i, batch) mean[q][i] /= live[q][i];
    }
    const double of_median = MEDIAN_VARIANCE / shape.quarter, of_two = 0.5 / shape.quarter;
    EACH(i, batch) {
        double high = 0;
        for (int q = 0; q < 4; q++) high += mean[q][i] > ceiling ? 1.0 : 0.0;
        for (int q = 0; q < 4; q++) {
            double rank = 0; /* of equals, the earlier is the lower */
            for (int p = 0; p < 4; p++)
                rank += (p < q ? mean[q][i] >= mean[p][i] : mean[q][i] > mean[p][i]) ? 1.0 : 0.0;
            bool chosen = (rank == 1) | (rank == (high == 2 ? 0.0 : 2.0));
            baseline->shares[q][i] = (chosen ? 0.5 : 0.0) / live[q][i];
        }
        baseline->leverage[i] = high == 2 ? of_two : of_median;
    }
    EACH(i, batch) {
        double least = smaller(smaller(live[0][i], live[1][i]), smaller(live[2][i], live[3][i]));
        if (2 * least < shape.quarter) by_line(sums, shape, batch->firsts[i], baseline, i);
    }
}

/* Gives the excess in counts a bin, and its variance from counting alone, for each channel and
 * the witness. They are NaN where too little is live. */
static inline void excess(Sums sums, Shape shape, const Batch *batch, double ceiling,
                          Lanes *restrict counts, Lanes *restrict poisson) {
    Baseline baseline;
    choose_baseline(sums, shape, batch, ceiling, &baseline);
    Lanes a_bin, parts[4], all_usual, all_expected;
    sum_each(sums, BINS, batch, 0, shape.bins, a_bin);
    EACH(i, batch) {
        a_bin[i] = 1 / enough(a_bin[i], MIN_LIVE_BOXCAR * shape.bins);
        all_usual[i] = all_expected[i] = 0;
    }
    for (int64_t c = 0; c < sums.channels; c++) {
        for (int q = 0; q < 4; q++) {
            int64_t start = start_of(shape, q);
            sum_each(sums, CHANNELS + c, batch, start, start + shape.quarter, parts[q]);
        }
        sum_each(sums, CHANNELS + c, batch, 0, shape.bins, counts[c]);
        EACH(i, batch) {
            double usual = 0;
            for (int q = 0; q < 4; q++) usual += baseline.shares[q][i] * parts[q][i];
            double expected = larger(usual, a_bin[i]); /* an empty channel still has noise */
            counts[c][i] = counts[c][i] * a_bin[i] - usual;
            poisson[c][i] = expected * (a_bin[i] + baseline.leverage[i]);
            all_usual[i] += usual, all_expected[i] += expected;
        }
    }
    if (!shape.witness) return;
    for (int side = 0; side < 2; side++) {
        int64_t start = side ? shape.bins : -shape.flank;
        sum_each(sums, BINS, batch, start, start + shape.flank, parts[side]);
        sum_each(sums, TOTAL, batch, start, start + shape.flank, parts[2 + side]);
    }
    EACH(i, batch) {
        double live = parts[0][i] + parts[1][i], share = 1 / larger(live, 1);
        counts[sums.channels][i] = (parts[2][i] + parts[3][i] - live * all_usual[i]) * share;
        poisson[sums.channels][i] = all_expected[i] * share;
    }
}

static inline double weighted_mean(Sums sums, int64_t start, int64_t stop, const double *weights) {
    double total = 0;
    for (int64_t c = 0; c < sums.channels; c++)
        total += weights[c] * sum(sums, CHANNELS + c, start, stop);
    return total / sum(sums, BINS, start, stop);
}

/* The weighted excess over each side's own line, whichever is smaller. NaN unless both sides are
 * live and below the ceiling, as those of a step would be. */
static inline double over_higher_side(Sums sums, Shape shape, int64_t first, const double *weights,
                                      double ceiling) {
    double live[4], at[4], mean[4];
    place_quarters(sums, shape, first, live, at);
    for (int q = 0; q < 4; q++) {
        int64_t start = first + start_of(shape, q), stop = start + shape.quarter;
        if (!live[q] || sum(sums, TOTAL, start, stop) > ceiling * live[q]) return NAN;
        mean[q] = weighted_mean(sums, start, stop, weights);
    }
    double before = mean[1] - at[1] * (mean[1] - mean[0]) / (at[1] - at[0]);
    double after = mean[2] - at[2] * (mean[2] - mean[3]) / (at[2] - at[3]);
    if (isnan(ceiling)) /* near a gap, where a step is told by its staying high */
        before = smaller(before, mean[0]), after = smaller(after, mean[3]);
    return weighted_mean(sums, first, first + shape.bins, weights) - larger(before, after);
}
