/* The search statistic: the loudest boxcar at each of some times, over both rungs and the
 * detectors. __init__.py has the structures here too, field by field. */
#include "sweep.h"

/* A row for each time, which a louder boxcar overwrites. */
typedef struct {
    double *snr, *by_detector, *vetoed;
    int64_t *first, *bins;
    int64_t *live; /* how many boxcars have been, in all detectors together */
} Peaks;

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
    int64_t between[LANES], count = curve->detectors, bins = sweep->shape.bins;
    Batch batch = batch_of(queue, between);
    Lanes rungs[2][count], sigmas[2], vetoed;
    EACH(i, &batch) vetoed[i] = 0;
    for (int64_t d = 0; d < count; d++) {
        double *snrs[] = {rungs[0][d], rungs[1][d]};
        both_rungs(curve, sweep, &detectors[d], queue->tile, &batch, snrs, sigmas, vetoed);
    }

    EACH(at, queue) {
        int64_t first = queue->firsts[at], row = queue->rows[at], lane = lane_of(queue, &batch, at);
        peaks.vetoed[row] = larger(vetoed[lane], peaks.vetoed[row]);
        if (!can_show_burst(curve, first, bins)) continue;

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

/* `counts` are [bin, detector, channel]. */
ENTRY void pjoint_accumulate(const float *counts, int64_t size, int64_t detectors, int64_t channels,
                             double sums[detectors][CHANNELS + channels][size + 1]) {
    for (int64_t d = 0; d < detectors; d++)
        accumulate(counts + d * channels, detectors * channels, size, channels, sums[d]);
}

/* False if memory ran out. */
ENTRY bool pjoint_sweep(const Curve *curve, const Sweep *sweep, const Peaks *peaks) {
    Detector detectors[curve->detectors];
    bool opened = open_detectors(curve, sweep, detectors);
    Queue queue = {.tile = 0};
    for (Cursor at = {0, 0}; opened && next_queue(sweep, &at, &queue);)
        try_boxcars(curve, sweep, detectors, &queue, *peaks);
    close_detectors(curve, detectors);
    return opened;
}
