/* The search statistic: the loudest boxcar at each of some times, over both rungs and the
 * detectors. __init__.py has the structures here too, field by field. */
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

/* A row for each time, which a louder boxcar overwrites. */
typedef struct {
    double *snr, *by_detector, *vetoed;
    int64_t *first, *bins;
    int64_t *live; /* how many boxcars have been, in all detectors together */
} Peaks;

/* Some boxcars of one tile, each with its time's row. */
typedef struct {
    int64_t firsts[LANES], rows[LANES], count, tile;
} Queue;

/* The SNR of the detectors together. With their own in falling order, s₁ ≥ s₂ ≥ …:
 *
 *     SNR = the largest, over k, of (s₁ + … + sₖ) / √k.
 *
 * Each such sum has a variance of 1, and is the best filter for a burst that lights k detectors
 * alike. So no direction need be known. To save time it may be −∞ in place of an SNR that is not
 * above `floor`: by Cauchy and Schwarz, none exceeds the root of the positive SNRs' squares. */
static inline double of_the_best(int64_t detectors, Lanes snrs[detectors], int64_t lane,
                                 double floor) {
    if (detectors == 1) return snrs[0][lane];
    double bound = 0;
    for (int64_t d = 0; d < detectors; d++) bound += pow(larger(snrs[d][lane], 0), 2);
    if (sqrt(bound) * (1 + ROUNDING) < floor) return -INFINITY;

    double total = 0, best = -INFINITY, ranked[detectors];
    int64_t live = 0;
    for (int64_t d = 0; d < detectors; d++) {
        double snr = snrs[d][lane];
        if (isnan(snr)) continue;
        for (int64_t i = 0; i < live; i++) { /* inserts it in order */
            double other = ranked[i];
            ranked[i] = larger(other, snr), snr = smaller(other, snr);
        }
        ranked[live++] = snr;
    }
    for (int64_t k = 1; k <= live; k++) {
        total += ranked[k - 1];
        best = larger(best, total / sqrt(k));
    }
    return best;
}

/* Works out both rungs of the queued boxcars in each detector, and keeps each row's loudest. */
static inline void try_boxcars(const Curve *curve, const Sweep *sweep, Detector *detectors,
                               const Queue *queue, Peaks peaks) {
    /* Where they lie close, it is quicker to take the boxcars between them as well. */
    int64_t lowest = queue->firsts[0], span = queue->firsts[queue->count - 1] - lowest + 1;
    int64_t between[LANES], count = curve->detectors, bins = sweep->shape.bins;
    Batch batch = {queue->firsts, queue->count, false};
    if (span <= LANES && span <= 2 * queue->count) {
        batch = (Batch){between, span, true};
        EACH(i, &batch) between[i] = lowest + i;
    }

    Lanes rungs[2][count], vetoed;
    EACH(i, &batch) vetoed[i] = 0;
    for (int64_t d = 0; d < count; d++) {
        Tile *tile = &detectors[d].tiles[queue->tile];
        if (!tile->noise.weights)
            survey(&detectors[d], sweep->shape, sweep->lattice, curve->spectra, queue->tile);
        double *level = rungs[1][d];
        mean_total(detectors[d].sums, &batch, bins, level);
        EACH(i, &batch) level[i] = level_snr(tile->level, level[i]);
        pulses(detectors[d].sums, sweep->shape, &batch, tile->noise, level, tile->level,
               rungs[0][d], vetoed);
        EACH(i, &batch) level[i] /= curve->level_scale;
    }

    EACH(at, queue) {
        int64_t first = queue->firsts[at], row = queue->rows[at];
        int64_t lane = batch.consecutive ? first - lowest : at;
        peaks.vetoed[row] = larger(vetoed[lane], peaks.vetoed[row]);
        /* Bins shared out from coarser ones may serve as a baseline, but cannot show a burst. */
        int64_t native = curve->native[clipped(first + bins, curve->size)] -
                         curve->native[clipped(first, curve->size)];
        if (native < MIN_LIVE_BOXCAR * bins) continue;

        for (int64_t d = 0; d < count; d++) peaks.live[row] += !isnan(rungs[0][d][lane]);
        for (int rung = 0; rung < 2; rung++) {
            double snr = of_the_best(count, rungs[rung], lane, peaks.snr[row]);
            if (!(snr > peaks.snr[row])) continue;
            peaks.snr[row] = snr, peaks.first[row] = first, peaks.bins[row] = bins;
            for (int64_t d = 0; d < count; d++)
                peaks.by_detector[row * count + d] = rungs[rung][d][lane];
        }
    }
}

/* Goes through each time's boxcars in order. They are queued for as long as they share a tile and
 * move forward, and are then tried together. */
static inline void search(const Curve *curve, const Sweep *sweep, Detector *detectors,
                          Peaks peaks) {
    Queue queue = {.count = 0};
    for (int64_t row = 0, move = 0; row < sweep->times;) {
        int64_t first = sweep->firsts[row] + sweep->moves[move];
        int64_t tile = tile_of(sweep->lattice, first, queue.tile);
        bool fits = !queue.count || (queue.count < LANES && tile == queue.tile &&
                                     first >= queue.firsts[queue.count - 1]);
        if (fits) {
            queue.tile = tile, queue.firsts[queue.count] = first, queue.rows[queue.count++] = row;
            if (++move == sweep->tried) row++, move = 0;
        }
        if (!fits || row == sweep->times) {
            try_boxcars(curve, sweep, detectors, &queue, peaks);
            queue.count = 0;
        }
    }
}

/* `counts` are [bin, detector, channel]. */
ENTRY void pjoint_accumulate(const float *counts, int64_t size, int64_t detectors, int64_t channels,
                             double sums[detectors][CHANNELS + channels][size + 1]) {
    for (int64_t d = 0; d < detectors; d++)
        accumulate(counts + d * channels, detectors * channels, size, channels, sums[d]);
}

/* False if memory ran out. */
ENTRY bool pjoint_sweep(const Curve *curve, const Sweep *sweep, const Peaks *peaks) {
    Detector detectors[curve->detectors];
    bool opened = true;
    for (int64_t d = 0; d < curve->detectors; d++) {
        const double *columns = curve->sums + d * (CHANNELS + curve->channels) * (curve->size + 1);
        Sums sums = {columns, curve->size, curve->channels};
        opened &= open_detector(&detectors[d], sums, sweep->shape, sweep->lattice);
    }
    if (opened) search(curve, sweep, detectors, *peaks);
    for (int64_t d = 0; d < curve->detectors; d++) close_detector(&detectors[d]);
    return opened;
}
