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

typedef struct {
    Stretch quarters[4], before, boxcar, after;
} Parts;

static inline Parts parts_of(Sums sums, Shape shape, int64_t first) {
    int64_t q = shape.quarter, left = first - shape.flank, right = first + shape.bins + shape.flank;
    return (Parts){
        {stretch(sums, left - 2 * q, q), stretch(sums, left - q, q), stretch(sums, right, q),
         stretch(sums, right + q, q)},
        stretch(sums, left, shape.flank),
        stretch(sums, first, shape.bins),
        stretch(sums, first + shape.bins, shape.flank),
    };
}

/* The two baselines give counts a bin at the boxcar, and return their variance as a share of one
 * bin's: NaN if too little is live. */

static inline double median_baseline(const Parts *parts, int64_t channels, Shape shape,
                                     double ceiling, double *baseline) {
    double mean[4];
    int by_rank[4] = {0}, high = 0;
    for (int q = 0; q < 4; q++) {
        mean[q] = sum(parts->quarters[q], TOTAL) / sum(parts->quarters[q], BINS);
        high += mean[q] > ceiling;
    }
    for (int q = 0; q < 4; q++) {
        int rank = 0;
        for (int other = 0; other < 4; other++)
            rank += other < q ? mean[q] >= mean[other] : mean[q] > mean[other];
        by_rank[rank] = q;
    }
    bool crowded = high == 2;
    Stretch a = parts->quarters[by_rank[1]], b = parts->quarters[by_rank[crowded ? 0 : 2]];
    double of_a = 0.5 / sum(a, BINS), of_b = 0.5 / sum(b, BINS);
    for (int64_t c = 0; c < channels; c++)
        baseline[c] = of_a * sum(a, CHANNELS + c) + of_b * sum(b, CHANNELS + c);
    return (crowded ? 0.5 : MEDIAN_VARIANCE) / shape.quarter;
}

static double line_baseline(const Parts *parts, int64_t channels, Shape shape, double *baseline) {
    double live[4], at[4], total = 0, mean_at = 0, spread = 0, variance = 0;
    for (int q = 0; q < 4; q++) {
        total += live[q] = sum(parts->quarters[q], BINS);
        at[q] = middle(parts->quarters[q]) - middle(parts->boxcar);
        mean_at += live[q] * at[q];
    }
    if (total < MIN_LIVE_BASELINE * 4 * shape.quarter) return NAN;
    mean_at /= total;
    for (int q = 0; q < 4; q++) spread += live[q] * (at[q] - mean_at) * (at[q] - mean_at);
    for (int64_t c = 0; c < channels; c++) baseline[c] = 0;
    for (int q = 0; q < 4; q++) {
        double share = 1 / total - (at[q] - mean_at) * mean_at / spread; /* by least squares */
        variance += share * share * live[q];
        for (int64_t c = 0; c < channels; c++)
            baseline[c] += share * sum(parts->quarters[q], CHANNELS + c);
    }
    return variance;
}

/* Gives the excess in counts a bin, and its variance from counting alone, for each channel and
 * the witness. False if too little is live. */
static inline bool excess(Sums sums, Shape shape, int64_t first, double ceiling,
                          double *restrict counts, double *restrict poisson) {
    Parts parts = parts_of(sums, shape, first);
    double live = sum(parts.boxcar, BINS), *baseline = counts;
    if (live < MIN_LIVE_BOXCAR * shape.bins) return false;
    bool whole = true;
    for (int q = 0; q < 4; q++) whole &= 2 * sum(parts.quarters[q], BINS) >= shape.quarter;
    double leverage = whole ? median_baseline(&parts, sums.channels, shape, ceiling, baseline)
                            : line_baseline(&parts, sums.channels, shape, baseline);
    if (isnan(leverage)) return false;

    double a_bin = 1 / live, all_baseline = 0, all_expected = 0;
    for (int64_t c = 0; c < sums.channels; c++) {
        double expected = larger(baseline[c], a_bin); /* no counts is not no noise */
        all_baseline += baseline[c];
        all_expected += expected;
        counts[c] = sum(parts.boxcar, CHANNELS + c) * a_bin - baseline[c];
        poisson[c] = expected * (a_bin + leverage);
    }
    if (shape.witness) {
        live = sum(parts.before, BINS) + sum(parts.after, BINS);
        double over = sum(parts.before, TOTAL) + sum(parts.after, TOTAL) - live * all_baseline;
        a_bin = 1 / larger(live, 1);
        counts[sums.channels] = over * a_bin;
        poisson[sums.channels] = all_expected * a_bin;
    }
    return true;
}

static double weighted_mean(Stretch over, int64_t channels, const double *weights) {
    double total = 0;
    for (int64_t c = 0; c < channels; c++) total += weights[c] * sum(over, CHANNELS + c);
    return total / sum(over, BINS);
}

/* The weighted excess over each side's own line, whichever is smaller. NaN unless both sides are
 * live and below the ceiling, as those of a step would be. */
static double over_higher_side(Sums sums, Shape shape, int64_t first, const double *weights,
                               double ceiling) {
    Parts parts = parts_of(sums, shape, first);
    double mean[4], at[4];
    for (int q = 0; q < 4; q++) {
        Stretch quarter = parts.quarters[q];
        if (!sum(quarter, BINS) || sum(quarter, TOTAL) > ceiling * sum(quarter, BINS)) return NAN;
        mean[q] = weighted_mean(quarter, sums.channels, weights);
        at[q] = middle(quarter) - middle(parts.boxcar);
    }
    double before = mean[1] - at[1] * (mean[1] - mean[0]) / (at[1] - at[0]);
    double after = mean[2] - at[2] * (mean[2] - mean[3]) / (at[2] - at[3]);
    return weighted_mean(parts.boxcar, sums.channels, weights) - larger(before, after);
}
