/* The second rung: the excess over the quiet level of the minutes before and of those after.
 *
 * It sees what fills its own near baseline: a long burst, or one among many. Since it must exceed
 * both levels, a step or a ramp gives nothing. With m the boxcar's counts a bin, and μ and σ the
 * mean and the scatter of a side's quiet samples:
 *
 *     SNR = the smaller of (m − μ) / σ before and after.
 */
#pragma once

#include "numbers.h"

/* These three are round values, chosen by trial on BAT's rates of 2017-11-05 and 06. */
#define FEWEST 16         /* live samples, for either rung */
#define MOST_SKEW 3.0     /* the scatter above the level, over that below it */
#define CEILING_SIGMA 4.0 /* above the level, from which the rates are taken for a burst */

/* A share of a normal distribution, and how many σ from its mean that share ends. */
typedef struct {
    double share, sigmas;
} Quantile;

/* The lower two hold even if a burst fills half a side. */
static const Quantile LOW = {0.1, -1.2815515655446004}, MIDDLE = {0.4, -0.2533471031357997},
                      HIGH = {0.9, 1.2815515655446004};

typedef struct {
    double mean, sigma;
} Normal;

/* In counts a bin. All NaN unless both sides are live. */
typedef struct {
    Normal sides[2];
    double floors[2]; /* of each side, the LOW quantile of the samples beyond the tile */
    double ceiling;   /* above which the rates hold a burst */
} Level;

static const Level NO_LEVEL = {{{NAN, NAN}, {NAN, NAN}}, {NAN, NAN}, NAN};

/* Copies the samples that are not NaN, and counts them. `live` has room for all. */
static inline int64_t copy_live(const double *samples, int64_t count, double *live) {
    int64_t n = 0;
    for (int64_t i = 0; i < count; i++) {
        live[n] = samples[i];
        n += !isnan(samples[i]);
    }
    return n;
}

/* The normal distribution that two quantiles of the live samples imply:
 *
 *     σ = (upper − lower) / (their distance in σ),    μ = upper − σ (its distance from the mean).
 */
static inline Normal normal_through(const double *samples, int64_t count, Quantile low,
                                    Quantile high, int64_t fewest) {
    double live[count + 1];
    int64_t n = copy_live(samples, count, live);
    if (n < fewest) return (Normal){NAN, NAN};
    int64_t upper_rank = (int64_t)(n * high.share);
    double upper = select_rank(live, n, upper_rank);
    double lower = select_rank(live, upper_rank, (int64_t)(n * low.share));
    double sigma = (upper - lower) / (high.sigmas - low.sigmas);
    return (Normal){upper - high.sigmas * sigma, sigma};
}

static inline double floor_of(const double *samples, int64_t count) {
    double live[count + 1];
    int64_t n = copy_live(samples, count, live);
    return n ? select_rank(live, n, (int64_t)(n * LOW.share)) : NAN;
}

/* From the means of sample boxcars on each side of a tile's middle, `count` of them from the
 * nearest outward. The first `in_tile` lie within the tile. */
static inline Level level_of(const double *sides[2], int64_t count, int64_t in_tile, int64_t bins) {
    Level level = {.ceiling = -INFINITY};
    /* A pulsar's peaks stand higher than its troughs lie low, and do so far out on both sides,
     * which a burst does not. So the scatter above the level comes from the far halves. */
    double above = INFINITY;
    for (int side = 0; side < 2; side++) {
        level.sides[side] = normal_through(sides[side], count, LOW, MIDDLE, FEWEST);
        if (isnan(level.sides[side].mean)) return NO_LEVEL;
        level.floors[side] = floor_of(sides[side] + in_tile, count - in_tile);
        const double *far = sides[side] + count / 2;
        above = fmin(above, normal_through(far, count - count / 2, MIDDLE, HIGH, FEWEST / 2).sigma);
    }
    for (Normal *side = level.sides; side < level.sides + 2; side++) {
        double poisson = sqrt(larger(side->mean * bins, 1)) / bins;
        double below = larger(side->sigma, poisson); /* so few samples may be too close by chance */
        side->sigma = smaller(larger(above, below), MOST_SKEW * below);
        level.ceiling = larger(level.ceiling, side->mean + CEILING_SIGMA * side->sigma);
    }
    return level;
}

static inline double level_snr(Level level, double mean) {
    Normal before = level.sides[0], after = level.sides[1];
    return smaller((mean - before.mean) / before.sigma, (mean - after.mean) / after.sigma);
}
