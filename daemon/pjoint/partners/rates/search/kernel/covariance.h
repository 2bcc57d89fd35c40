/* The covariance of the channels, from samples in units of Poisson's error.
 *
 * It grows from the quietest samples, so bursts among the others do not widen it. No channel is
 * taken as quieter than Poisson's.
 */
#pragma once

#include <string.h>

#include "order.h"

#define QUIET_SHARE 0.4 /* of the samples, from which it starts: a burst may fill one side */
#define CLIP_SIGMA 6.0
#define CLIP_ROUNDS 2

static inline double dot(const double *a, const double *b, int64_t count) {
    double total = 0;
#pragma omp simd reduction(+ : total) simdlen(8)
    for (int64_t i = 0; i < count; i++) total += a[i] * b[i];
    return total;
}

/* By Gauss and Jordan. A positive definite matrix needs no pivoting. */
static void invert(int64_t size, const double matrix[size][size], double inverse[size][size]) {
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

/* Of the samples whose `kept` is 1. It takes `overlap` of them to hold an independent one's worth. */
static void estimate(int64_t size, int64_t count, const double samples[size][count],
                     const double *kept, double overlap, double covariance[size][size]) {
    double used = larger(dot(kept, kept, count), 1), masked[count], beyond = 0;
    for (int64_t i = 0; i < size; i++) {
        for (int64_t s = 0; s < count; s++) masked[s] = samples[i][s] * kept[s];
        for (int64_t j = 0; j <= i; j++) {
            double more = dot(masked, samples[j], count) / used - (i == j);
            covariance[i][j] = covariance[j][i] = more;
            beyond += (i == j ? 1 : 2) * more * more;
        }
    }
    /* James and Stein: what so few samples would show by chance is taken off. */
    double by_chance = size * (size + 1) * overlap / used;
    double real = 1 - by_chance / larger(beyond, by_chance);
    for (int64_t i = 0; i < size; i++) {
        for (int64_t j = 0; j < size; j++) covariance[i][j] *= real;
        covariance[i][i] = larger((1 + covariance[i][i]) * (1 + 1e-9), 1);
    }
}

/* The square of each sample's Mahalanobis distance. */
static void measure(int64_t size, int64_t count, const double samples[size][count],
                    const double inverse[size][size], double *restrict distance) {
    for (int64_t s = 0; s < count; s++) distance[s] = 0;
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j <= i; j++) {
            double weight = (i == j ? 1 : 2) * inverse[i][j];
            if (weight)
                for (int64_t s = 0; s < count; s++)
                    distance[s] += weight * samples[i][s] * samples[j][s];
        }
}

static void covariance_of(int64_t size, int64_t count, const double samples[size][count],
                          double overlap, double covariance[size][size],
                          double inverse[size][size]) {
    double distance[count], kept[count], was_kept[count];
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j < size; j++) inverse[i][j] = i == j;
    measure(size, count, samples, inverse, distance);
    memcpy(kept, distance, sizeof kept);
    double limit = select_rank(kept, count, (int64_t)(QUIET_SHARE * count));
    for (int round = 0;; round++) {
        for (int64_t s = 0; s < count; s++) kept[s] = distance[s] <= limit ? 1.0 : 0.0;
        if (round && !memcmp(kept, was_kept, sizeof kept)) return;
        estimate(size, count, samples, kept, overlap, covariance);
        invert(size, covariance, inverse);
        if (round == CLIP_ROUNDS) return;
        measure(size, count, samples, inverse, distance);
        memcpy(was_kept, kept, sizeof kept);
        limit = pow(sqrt(size - 1) + CLIP_SIGMA - 1, 2);
    }
}
