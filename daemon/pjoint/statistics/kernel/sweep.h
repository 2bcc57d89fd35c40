/* Goes through boxcars of one length in batches, and works out both rungs in each detector.
 * peaks.c and filters.c differ only in what they make of those. __init__.py has the structures
 * here too, field by field. */
#pragma once

#include "tiles.h"

typedef struct {
    const double *sums; /* [detector, column, size + 1] */
    /* A running count of the bins that are not shared out from coarser ones. */
    const int64_t *native;
    int64_t size, detectors, channels;
    Spectra spectra;
    double level_scale; /* divides the second rung, whose tail is wider */
} Curve;

/* Boxcars of one length. */
typedef struct {
    const int64_t *firsts; /* at each time, the first bin of the one that is centred on it */
    const int64_t *moves;  /* the bins by which the others are moved from there, in order */
    int64_t times, tried;
    Shape shape;
    Lattice lattice;
} Sweep;

/* Some boxcars of one tile, each with its time's row and the number of its move. */
typedef struct {
    int64_t firsts[LANES], rows[LANES], moves[LANES], count, tile;
} Queue;

/* How far a sweep has got. */
typedef struct {
    int64_t row, move;
} Cursor;

/* Refills the queue with the next boxcars, for as long as they share a tile and move forward.
 * False when there are none left. */
static inline bool next_queue(const Sweep *sweep, Cursor *at, Queue *queue) {
    for (queue->count = 0; at->row < sweep->times && queue->count < LANES; queue->count++) {
        int64_t first = sweep->firsts[at->row] + sweep->moves[at->move], last = queue->count - 1;
        int64_t tile = tile_of(sweep->lattice, first, queue->tile);
        if (queue->count && (tile != queue->tile || first < queue->firsts[last])) break;
        queue->tile = tile, queue->firsts[last + 1] = first;
        queue->rows[last + 1] = at->row, queue->moves[last + 1] = at->move;
        if (++at->move == sweep->tried) at->row++, at->move = 0;
    }
    return queue->count;
}

/* Where the queued boxcars lie close, it is quicker to take those between them as well. `between`
 * has room for their first bins. */
static inline Batch batch_of(const Queue *queue, int64_t *between) {
    int64_t lowest = queue->firsts[0], span = queue->firsts[queue->count - 1] - lowest + 1;
    if (span > LANES || span > 2 * queue->count) return (Batch){queue->firsts, queue->count, false};
    for (int64_t i = 0; i < span; i++) between[i] = lowest + i;
    return (Batch){between, span, true};
}

static inline int64_t lane_of(const Queue *queue, const Batch *batch, int64_t at) {
    return batch->consecutive ? queue->firsts[at] - queue->firsts[0] : at;
}

/* Bins shared out from coarser ones may serve as a baseline, but cannot show a burst. */
static inline bool can_show_burst(const Curve *curve, int64_t first, int64_t bins) {
    int64_t native = curve->native[clipped(first + bins, curve->size)] -
                     curve->native[clipped(first, curve->size)];
    return native >= MIN_LIVE_BOXCAR * bins;
}

/* One detector's first rung in each filter, and then its second, as `snrs` and their `sigmas`.
 * `vetoed` is raised to what a step would have had. If it is NULL, no step is vetoed. */
static inline void both_rungs(const Curve *curve, const Sweep *sweep, Detector *detector,
                              int64_t tile_number, const Batch *batch, double *snrs[],
                              Lanes *sigmas, double *vetoed) {
    Shape shape = sweep->shape;
    Sums sums = detector->sums;
    const Tile *tile = surveyed(detector, shape, sweep->lattice, curve->spectra, tile_number);
    int64_t filters = filters_of(curve->spectra);

    double *level = snrs[filters];
    mean_total(sums, batch, shape.bins, level);
    EACH(i, batch) level[i] = level_snr(tile->level, level[i]);
    Lanes bears_out, unused; /* a second rung that bears every excess out leaves none a step */
    EACH(i, batch) bears_out[i] = vetoed ? level[i] : INFINITY;

    Baseline baseline;
    Lanes counts[sums.channels + shape.witness], variances[sums.channels + shape.witness];
    choose_baseline(sums, shape, batch, tile->level, &baseline);
    excess(sums, shape, batch, &baseline, counts, variances);
    for (int64_t f = 0; f < filters; f++)
        pulses(sums, shape, batch, (Excess){&baseline, counts, variances}, tile->noise[f],
               bears_out, tile->level, snrs[f], sigmas[f], vetoed ? vetoed : unused);

    double sigma = larger(tile->level.sides[0].sigma, tile->level.sides[1].sigma);
    EACH(i, batch) level[i] /= curve->level_scale, sigmas[filters][i] = sigma * curve->level_scale;
}

/* False if memory ran out. They are to be closed either way. */
static inline bool open_detectors(const Curve *curve, const Sweep *sweep, Detector *detectors) {
    bool opened = true;
    for (int64_t d = 0; d < curve->detectors; d++) {
        const double *columns = curve->sums + d * (CHANNELS + curve->channels) * (curve->size + 1);
        Sums sums = {columns, curve->size, curve->channels};
        opened &= open_detector(&detectors[d], sums, sweep->shape, sweep->lattice,
                                filters_of(curve->spectra));
    }
    return opened;
}

static inline void close_detectors(const Curve *curve, Detector *detectors) {
    for (int64_t d = 0; d < curve->detectors; d++) close_detector(&detectors[d]);
}
