/* The first rung: the near excess, its channels weighted for a burst against the local noise. */
#pragma once

#include "excess.h"
#include "gap.h"
#include "noise.h"
#include "step.h"

/* What `excess` gives for a batch, with its baseline. All of a detector's filters share it. */
typedef struct {
    const Baseline *baseline;
    Lanes *counts, *variances; /* of each channel and the witness */
} Excess;

/* Gives each boxcar's SNR and the σ that it is in, and raises `vetoed` to what a step would have
 * had. With the weights w, and each channel's excess e and baseline b:
 *
 *     SNR = w·e / σ,    σ² = variance of w·e + (drift w·b)².
 *
 * By the second rung's SNR and ceiling, a step is told from the onset of a burst. */
static inline void pulses(Sums sums, Shape shape, const Batch *batch, Excess found, Noise noise,
                          const double *level_snr, Level level, double *restrict snr,
                          double *restrict sigma, double *restrict vetoed) {
    Lanes witness, signal, poisson, drift;
    if (shape.witness) EACH(i, batch) {
        double in_flanks = found.counts[sums.channels][i];
        witness[i] = as_trusted(sums, shape, batch->firsts[i], noise, in_flanks);
    }
    EACH(i, batch) signal[i] = poisson[i] = drift[i] = 0;
    for (int64_t c = 0; c < sums.channels + shape.witness; c++) {
        double weight = noise.weights[c];
        const double *counts = c < sums.channels ? found.counts[c] : witness;
        EACH(i, batch) {
            signal[i] += weight * counts[i];
            poisson[i] += weight * weight * found.variances[c][i];
        }
    }
    if (shape.drift) EACH(i, batch) {
        Stretch boxcar = {batch->firsts[i], batch->firsts[i] + shape.bins};
        drift[i] = shape.drift * (weighted_mean(sums, boxcar, noise.weights) - signal[i]);
    }
    EACH(i, batch) {
        sigma[i] = sqrt(variance_of(noise, poisson[i]) + drift[i] * drift[i]);
        snr[i] = signal[i] / sigma[i];
    }

    EACH(i, batch) {
        if (has_dead_quarter(shape, found.baseline, i)) {
            Sided sided = beside_gap(sums, shape, batch->firsts[i], noise);
            snr[i] = sided.snr, sigma[i] = sided.sigma;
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
