/* A boxcar, and the stretches beside it from which its baseline comes.
 *
 *        outer     inner   flank  boxcar  flank   inner     outer
 *     |---------|---------|-----|========|-----|---------|---------|
 *      quarter 0     1                              2         3
 *
 * The flanks keep a burst's wings out of its baseline. boxcar/lattice.py chooses the lengths.
 */
#pragma once

#include "sums.h"

/* A quarter that is less live than this is taken for dead. Assumed. */
#define MIN_LIVE_QUARTER 0.5

/* The lengths of the sketch above, in bins. */
typedef struct {
    int64_t bins, flank, quarter;
    /* Whether the flanks count as one more channel. Those of a short boxcar hold no burst, and so
     * witness to the flicker of a source in view. */
    int64_t witness;
    int64_t level; /* whether the second rung is tried */
    double drift;  /* the error of a baseline that is so far away, as a share of it */
} Shape;

/* Bins from `start` up to `stop`. */
typedef struct {
    int64_t start, stop;
} Stretch;

/* In bins after the boxcar's start. */
static inline int64_t start_of(Shape shape, int q) {
    return (q < 2 ? -shape.flank : shape.bins + shape.flank) + (q - 2) * shape.quarter;
}

static inline Stretch quarter_of(Shape shape, int64_t first, int q) {
    int64_t start = first + start_of(shape, q);
    return (Stretch){start, start + shape.quarter};
}

static inline double live_in(Sums sums, Stretch stretch) {
    return sum(sums, BINS, stretch.start, stretch.stop);
}

/* A column's counts a live bin; NaN if there is none. */
static inline double mean_in(Sums sums, int64_t column, Stretch stretch) {
    return sum(sums, column, stretch.start, stretch.stop) / live_in(sums, stretch);
}

/* How many bins later the middle of a quarter's live bins is than that of the boxcar's. */
static inline double place_of(Sums sums, Shape shape, int64_t first, int q) {
    return mean_in(sums, MOMENT, quarter_of(shape, first, q)) -
           mean_in(sums, MOMENT, (Stretch){first, first + shape.bins});
}
