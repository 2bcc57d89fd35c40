/* How a tile's channels are weighted for a burst, and how noisy their weighted sum is. */
#pragma once

#include "covariance.h"
#include "shape.h"

/* The range of bursts that are looked for. */
typedef struct {
    const double *shares; /* [spectrum, channel] */
    int64_t count;
    int64_t apart; /* whether each has a filter of its own, or one filter serves for all */
} Spectra;

#define MOST_FILTERS 4

static inline int64_t filters_of(Spectra spectra) { return spectra.apart ? spectra.count : 1; }

/* Those that one filter is for. */
static inline Spectra spectra_of(Spectra spectra, int64_t filter, int64_t channels) {
    return spectra.apart ? (Spectra){spectra.shares + filter * channels, 1, false} : spectra;
}

typedef struct {
    double *weights; /* of the channels and the witness */
    double poisson;  /* the variance of their sum from counting; NaN with too few samples */
    double beyond;   /* and from all else */
} Noise;

/* The covariance is in units of Poisson's error. `per_sigma` converts counts to those.
 *
 * In noise of covariance C, the weights with the highest SNR for a spectrum s are those of the
 * matched filter, C⁻¹s. A burst's spectrum is not known, so the filters of all spectra are added,
 * each scaled to a variance of 1:
 *
 *     w = Σ C⁻¹s / √(sᵀC⁻¹s).
 *
 * The weighted sum then has the variance wᵀCw, of which wᵀw is from counting. */
static inline void weigh(int64_t size, double covariance[size][size], double inverse[size][size],
                         const double *per_sigma, int64_t channels, Spectra spectra, Noise *noise) {
    double shape[size], best[size], *weights = noise->weights, whole = 0;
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

static inline double weighted_mean(Sums sums, Stretch stretch, const double *weights) {
    double total = 0;
    for (int64_t c = 0; c < sums.channels; c++)
        total += weights[c] * sum(sums, CHANNELS + c, stretch.start, stretch.stop);
    return total / live_in(sums, stretch);
}

/* Of a weighted excess whose variance from counting is `poisson`.
 *
 * A source flickers in proportion to its brightness. So where the baseline is k times that of the
 * samples, as `poisson` tells, the variance beyond counting is k² times theirs. */
static inline double variance_of(Noise noise, double poisson) {
    double brighter = poisson / noise.poisson;
    return poisson + noise.beyond * brighter * brighter;
}
