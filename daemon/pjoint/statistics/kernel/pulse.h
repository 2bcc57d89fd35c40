/* The first rung: the near excess, its channels weighted for a burst against the local noise. */
#pragma once

#include "covariance.h"
#include "excess.h"

#define STEP_SNR 4.0    /* below which a step cannot be told */
#define STEP_SHARE 0.25 /* of its excess, which a burst keeps over the higher side */

/* The range of bursts that are looked for. */
typedef struct {
    const double *shares; /* [spectrum, channel] */
    int64_t count;
} Spectra;

typedef struct {
    double *weights; /* of the channels and the witness */
    double poisson;  /* the variance of their sum from counting; NaN with too few samples */
    double beyond;   /* and from all else */
} Noise;

/* From samples of the excess, in units of Poisson's error. `per_sigma` converts counts to those.
 *
 * C⁻¹s is best for a spectrum s. Their sum, each at unit variance, loses least across the range. */
static inline void weigh(Samples samples, const double *per_sigma, int64_t channels,
                         Spectra spectra, Noise *noise) {
    int64_t size = samples.size;
    double covariance[size][size], inverse[size][size], shape[size], best[size];
    covariance_of(samples, covariance, inverse);

    double *weights = noise->weights, whole = 0;
    for (int64_t c = 0; c < size; c++) weights[c] = 0;
    for (int64_t k = 0; k < spectra.count; k++) {
        for (int64_t c = 0; c < size; c++)
            shape[c] = c < channels ? spectra.shares[k * channels + c] * per_sigma[c] : 0;
        for (int64_t c = 0; c < size; c++) best[c] = dot(inverse[c], shape, size);
        double sigma = sqrt(dot(best, shape, size));
        for (int64_t c = 0; c < size; c++) weights[c] += best[c] / sigma;
    }
    for (int64_t c = 0; c < size; c++) whole += weights[c] * dot(covariance[c], weights, size);
    noise->poisson = dot(weights, weights, size);
    noise->beyond = larger(whole - noise->poisson, 0);
    for (int64_t c = 0; c < size; c++) weights[c] *= per_sigma[c];
}

/* Gives each boxcar's SNR, and raises `vetoed` to what a step would have had.
 * By the second rung's SNR and ceiling, a step is told from the onset of a burst. */
static inline void pulses(Sums sums, Shape shape, const Batch *batch, Noise noise,
                          const double *level_snr, double ceiling, double *restrict snr,
                          double *restrict vetoed) {
    int64_t size = sums.channels + shape.witness;
    Lanes counts[size], variances[size], signal, poisson;
    excess(sums, shape, batch, ceiling, counts, variances);
    EACH(i, batch) signal[i] = poisson[i] = 0;
    for (int64_t c = 0; c < size; c++) {
        double weight = noise.weights[c];
        EACH(i, batch) {
            signal[i] += weight * counts[c][i];
            poisson[i] += weight * weight * variances[c][i];
        }
    }
    EACH(i, batch) {
        /* A source flickers in proportion to its brightness, which the baseline follows. */
        double brighter = poisson[i] / noise.poisson;
        snr[i] = signal[i] / sqrt(poisson[i] + noise.beyond * brighter * brighter);
    }
    EACH(i, batch) {
        if (!(snr[i] > STEP_SNR) || level_snr[i] > smaller(snr[i] / 2, STEP_SNR)) continue;
        double kept = over_higher_side(sums, shape, batch->firsts[i], noise.weights, ceiling);
        if (kept < STEP_SHARE * signal[i]) {
            vetoed[i] = larger(snr[i], vetoed[i]);
            snr[i] *= larger(kept / signal[i], 0);
        }
    }
}
