/* A boxcar's excess over the baseline near it, channel by channel. shape.h has the sketch.
 *
 * The baseline is the median of the four quarters, that is the mean of the middle two. So a burst
 * in one quarter does not raise it, and on a ramp it is the mean of the inner two, which is right.
 * If two lie above the second rung's ceiling, they hold a burst, and it is the mean of the others.
 * Where a quarter is dead, only the noise's samples use this baseline; gap.h has the boxcar's own.
 *
 * No quarter ever has a negative share. If one had, as when a line is extrapolated, a burst in it
 * would push the baseline down, and flat rates would show an excess.
 */
#pragma once

#include "level.h"
#include "shape.h"

/* Of the median of four normal variates of variance 1: 0.298. */
#define MEDIAN_VARIANCE 0.3

/* The baseline as a weighted sum of the quarters' counts. */
typedef struct {
    Lanes shares[4];
    Lanes leverage;   /* its variance, as a share of one bin's; NaN if too little is live */
    Lanes least_live; /* the bins of the quarter that has fewest */
} Baseline;

static inline bool has_dead_quarter(Shape shape, const Baseline *baseline, int64_t lane) {
    return baseline->least_live[lane] < MIN_LIVE_QUARTER * shape.quarter;
}

/* In one lane, the line between the inner quarters, at the middle of the boxcar's live bins.
 * Dead bins move all three middles, so that on a ramp the plain mean would be off. */
static inline void interpolate(Sums sums, Shape shape, int64_t first, Baseline *baseline,
                               int64_t lane) {
    double least = MIN_LIVE_QUARTER * shape.quarter;
    double before = enough(live_in(sums, quarter_of(shape, first, 1)), least);
    double after = enough(live_in(sums, quarter_of(shape, first, 2)), least);
    double back = -place_of(sums, shape, first, 1), ahead = place_of(sums, shape, first, 2);
    double of_before = ahead / (back + ahead), of_after = back / (back + ahead);
    baseline->shares[0][lane] = baseline->shares[3][lane] = 0;
    baseline->shares[1][lane] = of_before / before;
    baseline->shares[2][lane] = of_after / after;
    baseline->leverage[lane] = of_before * of_before / before + of_after * of_after / after;
}

/* In one lane, where a burst fills a side, so that the baseline comes from the other alone. If the
 * rates rise towards the burst, that is too low, and the ramp would show an excess. So it is
 * raised to the floor of the burst's side, which on such a ramp is above the boxcar's true
 * baseline, and on level rates is below it. */
static inline void raise_to_floor(Level level, Lanes mean[4], Baseline *baseline, int64_t lane) {
    for (int side = 0; side < 2; side++) {
        int q = 2 * side;
        if (!(baseline->shares[q][lane] > 0 && baseline->shares[q + 1][lane] > 0)) continue;
        double too_low = level.floors[1 - side] / ((mean[q][lane] + mean[q + 1][lane]) / 2);
        if (too_low > 1 && isfinite(too_low))
            baseline->shares[q][lane] *= too_low, baseline->shares[q + 1][lane] *= too_low;
    }
}

/* For each boxcar, the two quarters that serve, and their shares. */
static inline void choose_baseline(Sums sums, Shape shape, const Batch *batch, Level level,
                                   Baseline *restrict baseline) {
    Lanes mean[4], live[4], live_boxcar, in_burst;
    for (int q = 0; q < 4; q++) {
        int64_t start = start_of(shape, q);
        sum_each(sums, TOTAL, batch, start, start + shape.quarter, mean[q]);
        sum_each(sums, BINS, batch, start, start + shape.quarter, live[q]);
        EACH(i, batch) mean[q][i] /= live[q][i];
    }
    const double of_median = MEDIAN_VARIANCE / shape.quarter, of_two = 0.5 / shape.quarter;
    EACH(i, batch) {
        double high = 0;
        for (int q = 0; q < 4; q++) high += mean[q][i] > level.ceiling ? 1.0 : 0.0;
        for (int q = 0; q < 4; q++) {
            double rank = 0; /* from 0 for the lowest; of equals, the earlier is the lower */
            for (int p = 0; p < 4; p++)
                rank += (p < q ? mean[q][i] >= mean[p][i] : mean[q][i] > mean[p][i]) ? 1.0 : 0.0;
            bool chosen = (rank == 1) | (rank == (high == 2 ? 0.0 : 2.0));
            baseline->shares[q][i] = (chosen ? 0.5 : 0.0) / live[q][i];
        }
        in_burst[i] = high;
        baseline->leverage[i] = high == 2 ? of_two : of_median;
        baseline->least_live[i] =
            smaller(smaller(live[0][i], live[1][i]), smaller(live[2][i], live[3][i]));
    }
    sum_each(sums, BINS, batch, 0, shape.bins, live_boxcar);
    EACH(i, batch) {
        if (in_burst[i] == 2) raise_to_floor(level, mean, baseline, i);
        bool is_whole = baseline->least_live[i] == shape.quarter && live_boxcar[i] == shape.bins;
        if (is_whole) continue;
        /* On a ramp the median is of the inner two. */
        bool may_be_ramp = baseline->shares[1][i] > 0 && baseline->shares[2][i] > 0;
        if (may_be_ramp || has_dead_quarter(shape, baseline, i))
            interpolate(sums, shape, batch->firsts[i], baseline, i);
    }
}

/* Gives the excess in counts a bin, and its variance from counting alone, for each channel and
 * the witness. They are NaN where too little is live.
 *
 * With n live bins in the boxcar, d counts a bin there and a baseline of b:
 *
 *     excess = d - b,    variance = b (1/n + leverage).
 */
static inline void excess(Sums sums, Shape shape, const Batch *batch, const Baseline *baseline,
                          Lanes *restrict counts, Lanes *restrict poisson) {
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
            for (int q = 0; q < 4; q++) usual += baseline->shares[q][i] * parts[q][i];
            double expected = larger(usual, a_bin[i]); /* an empty channel still has noise */
            counts[c][i] = counts[c][i] * a_bin[i] - usual;
            poisson[c][i] = expected * (a_bin[i] + baseline->leverage[i]);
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
