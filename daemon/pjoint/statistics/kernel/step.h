/* Telling a step, as when the spacecraft slews, from a burst. shape.h has the sketch.
 *
 * Just above a step the baseline is halfway up, so the boxcar shows half the step as an excess.
 * But it is no higher than the side that stays high, whereas a burst is above both.
 */
#pragma once

#include "noise.h"

/* Both were chosen by trial, on BAT's rates of 2017-11-05 and 06. */
#define STEP_SNR 4.0    /* below which a step cannot be told */
#define STEP_SHARE 0.25 /* of its excess, which a burst keeps over the higher side */

/* Whether an excess is clear enough to be tested, and is not borne out by the second rung. That
 * sees the onset of a long burst, which nearby looks like a step. */
static inline bool may_be_step(double snr, double level_snr) {
    return snr > STEP_SNR && !(level_snr > smaller(snr / 2, STEP_SNR));
}

/* The weighted excess over each side's own line, whichever is smaller. NaN if a quarter is above
 * the ceiling, as it would not be beside a step.
 *
 * These lines are extrapolated, so a burst can bend them. They serve only to lower an SNR. */
static inline double over_higher_side(Sums sums, Shape shape, int64_t first, const double *weights,
                                      double ceiling) {
    double at[4], mean[4];
    for (int q = 0; q < 4; q++) {
        Stretch quarter = quarter_of(shape, first, q);
        if (mean_in(sums, TOTAL, quarter) > ceiling) return NAN;
        at[q] = place_of(sums, shape, first, q), mean[q] = weighted_mean(sums, quarter, weights);
    }
    double before = mean[1] - at[1] * (mean[1] - mean[0]) / (at[1] - at[0]);
    double after = mean[2] - at[2] * (mean[2] - mean[3]) / (at[2] - at[3]);
    if (isnan(ceiling)) /* near a gap, where a step is told by its staying high */
        before = smaller(before, mean[0]), after = smaller(after, mean[3]);
    Stretch boxcar = {first, first + shape.bins};
    return weighted_mean(sums, boxcar, weights) - larger(before, after);
}
