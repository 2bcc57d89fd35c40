/* The covariance of the channels, from samples in units of Poisson's error.
 *
 * It grows from the quietest samples, so bursts among the others do not widen it. No channel is
 * taken as quieter than Poisson's.
 */
#pragma once

#include "numbers.h"

/* Round values, chosen while the search was developed on BAT's rates of 2017-11-05 and 06. */
#define QUIET_SHARE 0.4 /* of the samples, from which it starts: a burst may fill one side */
#define CLIP_SIGMA 5.0  /* beyond the usual distance, from which a sample is taken for a burst */
#define CLIP_ROUNDS 2   /* in which it may grow */

typedef struct {
    const double *values; /* [size, count]; 0 where a sample is not live */
    const double *live;   /* 1 or 0 */
    int64_t size, count;
    double overlap; /* how many hold as much as one that is independent */
} Samples;

/* By Gauss and Jordan. A positive definite matrix needs no pivoting. */
static inline void invert(int64_t size, double matrix[size][size], double inverse[size][size]) {
    memcpy(inverse, matrix, sizeof(double[size][size]));
    for (int64_t k = 0; k < size; k++) {
        double scale = 1 / inverse[k][k];
        inverse[k][k] = 1;
        for (int64_t j = 0; j < size; j++) inverse[k][j] *= scale;
        for (int64_t i = 0; i < size; i++) {
            if (i == k) continue;
            double share = inverse[i][k];
            inverse[i][k] = 0;
            for (int64_t j = 0; j < size; j++) inverse[i][j] -= share * inverse[k][j];
        }
    }
}

/* From the n samples x whose `kept` is 1, in p channels. With I for counting alone:
 *
 *     B = Σ x xᵀ / n − I,    C = I + B max(0, 1 − E / |B|²),    E = p (p + 1) overlap / n.
 *
 * |B|² is the sum of B's squares, and E is what it would be by chance: each of the p² entries has
 * a variance of 1/n, and those on the diagonal twice that. This is the shrinkage of James and
 * Stein. Without it, the weights would chase the noise of so few samples. */
static inline void estimate(Samples samples, const double *kept,
                            double covariance[samples.size][samples.size]) {
    int64_t size = samples.size, count = samples.count;
    double used = larger(dot(kept, kept, count), 1), masked[count], beyond = 0;
    for (int64_t i = 0; i < size; i++) {
        for (int64_t s = 0; s < count; s++) masked[s] = samples.values[i * count + s] * kept[s];
        for (int64_t j = 0; j <= i; j++) {
            double more = dot(masked, samples.values + j * count, count) / used - (i == j);
            covariance[i][j] = covariance[j][i] = more;
            beyond += (i == j ? 1 : 2) * more * more;
        }
    }
    double by_chance = size * (size + 1) * samples.overlap / used;
    double real = 1 - by_chance / larger(beyond, by_chance);
    for (int64_t i = 0; i < size; i++) {
        for (int64_t j = 0; j < size; j++) covariance[i][j] *= real;
        /* A hair more, so that it can be inverted even if two channels are the same. */
        covariance[i][i] = larger((1 + covariance[i][i]) * (1 + ROUNDING), 1);
    }
}

/* xᵀC⁻¹x, the square of each sample's Mahalanobis distance; infinite if it is not live. */
static inline void measure(Samples samples, double inverse[samples.size][samples.size],
                           double *restrict distance) {
    int64_t count = samples.count;
    for (int64_t s = 0; s < count; s++) distance[s] = samples.live[s] ? 0 : INFINITY;
    for (int64_t i = 0; i < samples.size; i++)
        for (int64_t j = 0; j <= i; j++) {
            const double *a = samples.values + i * count, *b = samples.values + j * count;
            double weight = (i == j ? 1 : 2) * inverse[i][j];
            if (weight)
                for (int64_t s = 0; s < count; s++) distance[s] += weight * a[s] * b[s];
        }
}

/* Estimates it from the quietest samples, then again from all that lie within the clip of that
 * estimate, until those stay the same or the rounds are used up. */
static inline void covariance_of(Samples samples, double covariance[samples.size][samples.size],
                                 double inverse[samples.size][samples.size]) {
    int64_t size = samples.size, count = samples.count;
    double distance[count], kept[count], was_kept[count];
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j < size; j++) inverse[i][j] = i == j;
    measure(samples, inverse, distance);
    int64_t quiet = (int64_t)(QUIET_SHARE * dot(samples.live, samples.live, count));
    double limit = select_rank(memcpy(kept, distance, sizeof kept), count, quiet);
    for (int round = 0;; round++) {
        for (int64_t s = 0; s < count; s++) kept[s] = distance[s] <= limit ? 1.0 : 0.0;
        if (round && !memcmp(kept, was_kept, sizeof kept)) return;
        estimate(samples, kept, covariance);
        invert(size, covariance, inverse);
        if (round == CLIP_ROUNDS) return;
        measure(samples, inverse, distance);
        memcpy(was_kept, kept, sizeof kept);
        /* In p channels, noise most often lies at a distance of √(p − 1). */
        limit = pow(sqrt(size - 1) + CLIP_SIGMA, 2);
    }
}
