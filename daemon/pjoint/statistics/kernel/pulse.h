/* The first rung: the near excess, its channels weighted for a burst against the local noise. */
#pragma once

#include "excess.h"
#include "gap.h"
#include "noise.h"
#include "step.h"

/* Gives each boxcar's SNR, and raises `vetoed` to what a step would have had.
 *
 * With the weights w, and each channel's excess e and baseline b:
 *
 *     SNR = w·e / √(variance of w·e + (drift w·b)²).
 *
 * By the second rung's SNR and ceiling, a step is told from the onset of a burst. */
static inline void pulses(Sums sums, Shape shape, const Batch *batch, Noise noise,
                          const double *level_snr, Level level, double *restrict snr,
                          double *restrict vetoed) {
    int64_t size = sums.channels + shape.witness;
    Baseline baseline;
    Lanes counts[size], variances[size], signal, poisson, drift;
    choose_baseline(sums, shape, batch, level, &baseline);
    excess(sums, shape, batch, &baseline, counts, variances);
    if (shape.witness) EACH(i, batch) {
        double *witness = &counts[sums.channels][i];
        *witness = as_trusted(sums, shape, batch->firsts[i], noise, *witness);
    }
    EACH(i, batch) signal[i] = poisson[i] = drift[i] = 0;
    for (int64_t c = 0; c < size; c++) {
        double weight = noise.weights[c];
        EACH(i, batch) {
            signal[i] += weight * counts[c][i];
            poisson[i] += weight * weight * variances[c][i];
        }
    }
    if (shape.drift) EACH(i, batch) {
        Stretch boxcar = {batch->firsts[i], batch->firsts[i] + shape.bins};
        drift[i] = shape.drift * (weighted_mean(sums, boxcar, noise.weights) - signal[i]);
    }
    EACH(i, batch) snr[i] = signal[i] / sqrt(variance_of(noise, poisson[i]) + drift[i] * drift[i]);

    EACH(i, batch) {
        if (has_dead_quarter(shape, &baseline, i)) {
            Sided sided = beside_gap(sums, shape, batch->firsts[i], noise);
            snr[i] = sided.snr;
            if (may_be_step(sided.unvetoed, level_snr[i]) && snr[i] < STEP_SHARE * sided.unvetoed)
                vetoed[i] = larger(sided.unvetoed, vetoed[i]);
        } else if (may_be_step(snr[i], level_snr[i])) {
            double kept =
                over_higher_side(sums, shape, batch->firsts[i], noise.weights, level.ceiling);
            if (kept < STEP_SHARE * signal[i]) {
                vetoed[i] = larger(snr[i], vetoed[i]);
                snr[i] *= larger(kept / signal[i], 0);
            }
        }
    }
}
