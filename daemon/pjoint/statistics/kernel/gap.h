/* The first rung beside a gap, where a quarter is dead. shape.h has the sketch.
 *
 * What the rates did in the gap is unknown, and any guess at it makes false peaks: a line is bent
 * by a burst among the other quarters, and falls short of the curved rise into the South Atlantic
 * Anomaly. So the boxcar is compared with each side alone, and the smaller SNR counts. Rates that
 * only rise or only fall, in whatever shape, then give no excess. A burst must be seen to begin
 * and to end.
 */
#pragma once

#include "excess.h"
#include "noise.h"

/* The witness's excess, as far as it may count. If a flank or a bin of the boxcar is dead, the
 * witness is off centre, and takes a ramp for flicker. It may then only lower the SNR. */
static inline double as_trusted(Sums sums, Shape shape, int64_t first, Noise noise, double excess) {
    if (noise.weights[sums.channels] * excess <= 0) return excess;
    Stretch wider = {first - shape.flank, first + shape.bins + shape.flank};
    return live_in(sums, wider) < wider.stop - wider.start ? 0 : excess;
}

typedef struct {
    double snr, sigma;
} Measured;

/* The boxcar's SNR with one stretch as its baseline, by the formulas of `excess` and `pulses`.
 * NaN if nothing of the stretch is live. */
static inline Measured snr_over(Sums sums, Shape shape, int64_t first, Noise noise, Stretch base) {
    Stretch boxcar = {first, first + shape.bins};
    double a_bin = 1 / live_in(sums, boxcar), leverage = 1 / live_in(sums, base);
    double as_samples = a_bin + MEDIAN_VARIANCE / shape.quarter;
    double usual = weighted_mean(sums, base, noise.weights);
    double signal = weighted_mean(sums, boxcar, noise.weights) - usual, poisson = 0;
    for (int64_t c = 0; c < sums.channels; c++) {
        double expected = larger(mean_in(sums, CHANNELS + c, base), a_bin);
        poisson += noise.weights[c] * noise.weights[c] * expected * as_samples;
    }
    if (shape.witness) {
        Stretch wider = {first - shape.flank, boxcar.stop + shape.flank};
        double weight = noise.weights[sums.channels], total = mean_in(sums, TOTAL, base);
        double live = live_in(sums, wider) - live_in(sums, boxcar), share = 1 / larger(live, 1);
        double counts =
            sum(sums, TOTAL, wider.start, wider.stop) - sum(sums, TOTAL, first, boxcar.stop);
        signal += weight * as_trusted(sums, shape, first, noise, (counts - live * total) * share);
        poisson += weight * weight * total * share;
    }
    /* The noise was measured against the median of four quarters. One stretch is less sure. */
    double variance = variance_of(noise, poisson) * (a_bin + leverage) / as_samples;
    double sigma = sqrt(variance + pow(shape.drift * usual, 2));
    return (Measured){signal / sigma, sigma};
}

/* The SNR over the side before (0) or after (1). The lower of its live quarters serves, since the
 * other may hold a burst. If both are dead, whatever is live there serves, the flank included. */
static inline Measured snr_over_side(Sums sums, Shape shape, int64_t first, Noise noise, int side) {
    Measured best = {NAN, NAN};
    for (int q = 2 * side; q < 2 * side + 2; q++) {
        Stretch quarter = quarter_of(shape, first, q);
        if (live_in(sums, quarter) < MIN_LIVE_QUARTER * shape.quarter) continue;
        Measured over = snr_over(sums, shape, first, noise, quarter);
        if (isnan(best.snr) || over.snr > best.snr) best = over;
    }
    if (!isnan(best.snr)) return best;
    Stretch before = {quarter_of(shape, first, 0).start, first};
    Stretch after = {first + shape.bins, quarter_of(shape, first, 3).stop};
    return snr_over(sums, shape, first, noise, side ? after : before);
}

/* All are NaN if too little of the boxcar is live, or nothing on one side. */
typedef struct {
    double snr;
    double sigma;    /* the larger of both sides' */
    double unvetoed; /* the mean of both sides' SNRs: what a step would show without the gap */
} Sided;

static inline Sided beside_gap(Sums sums, Shape shape, int64_t first, Noise noise) {
    const Sided none = {NAN, NAN, NAN};
    if (sum(sums, BINS, first, first + shape.bins) < MIN_LIVE_BOXCAR * shape.bins) return none;
    Measured before = snr_over_side(sums, shape, first, noise, 0);
    Measured after = snr_over_side(sums, shape, first, noise, 1);
    if (isnan(before.snr + after.snr)) return none;
    return (Sided){smaller(before.snr, after.snr), larger(before.sigma, after.sigma),
                   (before.snr + after.snr) / 2};
}
