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

typedef struct {
    double snr;
    double vetoed; /* the SNR that a step would have had, or 0 */
} Pulse;

/* Each of the `samples` is what `excess` gives: `size` counts, and then their variances.
 *
 * C⁻¹s is best for a spectrum s. Their sum, each at unit variance, loses least across the range. */
static void weigh(int64_t channels, int64_t size, int64_t count, const double *samples[count],
                  Spectra spectra, double overlap, Noise *noise) {
    double per_sigma[size], scaled[size][count], covariance[size][size], inverse[size][size];
    for (int64_t c = 0; c < size; c++) {
        double poisson = 0;
#pragma omp simd reduction(+ : poisson) simdlen(4)
        for (int64_t s = 0; s < count; s++) poisson += samples[s][size + c];
        per_sigma[c] = sqrt(count / poisson);
        for (int64_t s = 0; s < count; s++) scaled[c][s] = samples[s][c] * per_sigma[c];
    }
    covariance_of(size, count, scaled, overlap, covariance, inverse);

    double *weights = noise->weights, shape[size], best[size], whole = 0;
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

/* By the second rung's SNR and ceiling, a step is told from the onset of a burst. `scratch` has
 * room for a sample. */
static inline Pulse pulse_at(Sums sums, Shape shape, int64_t first, const Noise *noise,
                             double level_snr, double ceiling, double *scratch) {
    int64_t size = sums.channels + shape.witness;
    double *counts = scratch, *variances = scratch + size, signal = 0, poisson = 0;
    if (isnan(noise->poisson) || !excess(sums, shape, first, ceiling, counts, variances))
        return (Pulse){NAN, 0};
    for (int64_t c = 0; c < size; c++) {
        signal += noise->weights[c] * counts[c];
        poisson += noise->weights[c] * noise->weights[c] * variances[c];
    }
    /* A source flickers in proportion to its brightness, which the baseline follows. */
    double brighter = poisson / noise->poisson;
    double snr = signal / sqrt(poisson + noise->beyond * brighter * brighter);

    if (snr > STEP_SNR && !(level_snr > smaller(snr / 2, STEP_SNR))) {
        double kept = over_higher_side(sums, shape, first, noise->weights, ceiling) / signal;
        if (kept < STEP_SHARE) return (Pulse){snr * larger(kept, 0), snr};
    }
    return (Pulse){snr, 0};
}
