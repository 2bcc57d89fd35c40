/* The loudest boxcar at each of some times, over both rungs and the detectors.
 *
 * The kernel's two entries are here. __init__.py has their structures too, field by field.
 */
#include "tiles.h"

typedef struct {
    const double *sums;    /* see `accumulate` */
    const int64_t *native; /* a running count of the bins that are not shared out from coarser ones */
    int64_t size, detectors, channels;
    Spectra spectra;
    double level_scale;
} Curve;

/* Boxcars of one length. */
typedef struct {
    const int64_t *firsts; /* at each time, the first bin of the one that is centred on it */
    const int64_t *moves;  /* the bins by which the others are moved from there */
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

/* The SNR of the loudest detector, or of the loudest two together, and so on: whichever is
 * highest. It may be −∞ in place of one that is not above `floor`. */
static inline double of_the_best(const double *snrs, int64_t detectors, double floor) {
    if (detectors == 1) return snrs[0];
    double bound = 0; /* by Cauchy and Schwarz */
    for (int64_t d = 0; d < detectors; d++) bound += larger(snrs[d], 0) * larger(snrs[d], 0);
    if (sqrt(bound) * (1 + 1e-9) < floor) return -INFINITY;

    double total = 0, best = -INFINITY, ranked[detectors];
    int64_t live = 0;
    for (int64_t d = 0; d < detectors; d++) {
        if (isnan(snrs[d])) continue;
        double snr = snrs[d];
        for (int64_t i = 0; i < live; i++) {
            double other = ranked[i];
            ranked[i] = larger(other, snr), snr = smaller(other, snr);
        }
        ranked[live++] = snr;
    }
    for (int64_t i = 0; i < live; i++) best = larger(best, (total += ranked[i]) / sqrt(i + 1));
    return best;
}

static void search(const Curve *curve, const Sweep *sweep, Detector *detectors, Peaks peaks) {
    const Shape shape = sweep->shape;
    const int64_t count = curve->detectors;
    double rungs[2][count], scratch[2 * (curve->channels + 1)];
    for (int64_t row = 0, number = 0; row < sweep->times; row++) {
        for (int64_t move = 0; move < sweep->tried; move++) {
            int64_t first = sweep->firsts[row] + sweep->moves[move];
            number = tile_of(&sweep->lattice, first, number);
            for (int64_t d = 0; d < count; d++) {
                Sums sums = detectors[d].sums;
                const Tile *tile = &detectors[d].tiles[number];
                if (!tile->noise.weights)
                    survey(&detectors[d], shape, &sweep->lattice, curve->spectra, number);
                double level = level_snr(&tile->level, mean_total(sums, first, shape.bins));
                Pulse pulse =
                    pulse_at(sums, shape, first, &tile->noise, level, tile->level.ceiling, scratch);
                rungs[0][d] = pulse.snr, rungs[1][d] = level / curve->level_scale;
                peaks.vetoed[row] = larger(pulse.vetoed, peaks.vetoed[row]);
            }
            /* Bins shared out from coarser ones may serve as a baseline, but cannot show a burst. */
            int64_t native = curve->native[clipped(first + shape.bins, curve->size)] -
                             curve->native[clipped(first, curve->size)];
            if (native < MIN_LIVE_BOXCAR * shape.bins) continue;

            for (int64_t d = 0; d < count; d++) peaks.live[row] += !isnan(rungs[0][d]);
            for (int rung = 0; rung < 2; rung++) {
                double snr = of_the_best(rungs[rung], count, peaks.snr[row]);
                if (snr > peaks.snr[row]) {
                    peaks.snr[row] = snr, peaks.first[row] = first, peaks.bins[row] = shape.bins;
                    memcpy(peaks.by_detector + row * count, rungs[rung], sizeof rungs[rung]);
                }
            }
        }
    }
}

void pjoint_accumulate(const float *counts, int64_t size, int64_t detectors, int64_t channels,
                       double *sums) {
    accumulate(counts, size, detectors, channels, sums);
}

/* False if memory ran out. */
bool pjoint_sweep(const Curve *curve, const Sweep *sweep, const Peaks *peaks) {
    int64_t columns = CHANNELS + curve->channels;
    Detector detectors[curve->detectors];
    bool opened = true;
    for (int64_t d = 0; d < curve->detectors; d++) {
        Sums sums = {curve->sums + d * columns, curve->size, curve->detectors * columns,
                     curve->channels};
        opened &= open_detector(&detectors[d], sums, sweep->shape, &sweep->lattice);
    }
    if (opened) search(curve, sweep, detectors, *peaks);
    for (int64_t d = 0; d < curve->detectors; d++) close_detector(&detectors[d]);
    return opened;
}
