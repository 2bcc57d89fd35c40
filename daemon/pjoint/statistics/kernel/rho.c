/* The paper's statistic; ../paper.py has its source. With M(x) the mean of x over the windows on
 * both sides, and d the counts:
 *
 *     b = M(d),    z = Σ(d − b) / √Σb over the boxcar,    ρ = (z − M(z)) / √(M(z²) − M(z)²).
 */
#include <stdlib.h>

#include "numbers.h"

/* With less live data than this there is no result, rather than a noisy one. Both are assumed. */
#define MIN_LIVE_BOXCAR 0.75
#define MIN_LIVE_SIDES 0.5

#define LEAST_VARIANCE 1e-6 /* of z, which is 1 in noise. Less is the rounding of constant rates. */

/* A boxcar and the windows on each side of it, in bins. */
typedef struct {
    int64_t boxcar, half_gap, side;
} Template;

/* Running sums of two series, over the places where the first is known. */
typedef struct {
    double *first, *second, *known;
} Running;

static inline void run_through(const double *first, const double *second, int64_t count,
                               Running sums) {
    double a = 0, b = 0, known = 0;
    sums.first[0] = sums.second[0] = sums.known[0] = 0;
    for (int64_t i = 0; i < count; i++) {
        if (!isnan(first[i])) a += first[i], b += second[i], known += 1;
        sums.first[i + 1] = a, sums.second[i + 1] = b, sums.known[i + 1] = known;
    }
}

static inline double both_sides(const double *sums, int64_t start, Template t) {
    int64_t across = start + t.side + 2 * t.half_gap + 1;
    return (sums[start + t.side] - sums[start]) + (sums[across + t.side] - sums[across]);
}

/* M, of the bin whose earlier window begins at `start`. */
static inline double side_mean(const double *sums, const double *known, int64_t start, Template t) {
    return both_sides(sums, start, t) /
           enough(both_sides(known, start, t), MIN_LIVE_SIDES * 2 * t.side);
}

/* Gives the first `wanted` values. Each step shortens the series. False if memory ran out. */
ENTRY bool pjoint_rho(const double *counts, int64_t size, const Template *template, int64_t wanted,
                      double *restrict rho) {
    const Template t = *template;
    const int64_t arm = t.half_gap + t.side;
    double (*rows)[size + 1] = malloc(5 * sizeof *rows);
    if (!rows) return false;
    Running sums = {rows[0], rows[1], rows[2]};

    double *restrict background = rows[3], *restrict excess = rows[4];
    run_through(counts, counts, size, sums);
    size -= 2 * arm;
    for (int64_t i = 0; i < size; i++) {
        background[i] = side_mean(sums.first, sums.known, i, t);
        excess[i] = counts[i + arm] - background[i];
    }

    run_through(excess, background, size, sums);
    double *z = excess, *square = background;
    size -= t.boxcar - 1;
    for (int64_t i = 0, end = t.boxcar; i < size; i++, end++) {
        double value = (sums.first[end] - sums.first[i]) / sqrt(sums.second[end] - sums.second[i]);
        bool is_live = sums.known[end] - sums.known[i] >= MIN_LIVE_BOXCAR * t.boxcar;
        z[i] = is_live & (fabs(value) < INFINITY) ? value : NAN;
        square[i] = z[i] * z[i];
    }

    run_through(z, square, size, sums);
    for (int64_t i = 0; i < wanted; i++) {
        double mean = side_mean(sums.first, sums.known, i, t);
        double variance = side_mean(sums.second, sums.known, i, t) - mean * mean;
        rho[i] = (z[i + arm] - mean) / sqrt(variance > LEAST_VARIANCE ? variance : NAN);
    }
    free(rows);
    return true;
}
