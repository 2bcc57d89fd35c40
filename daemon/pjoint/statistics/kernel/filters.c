/* What the coherent statistic starts from: every boxcar's SNR in each detector and filter. There is
 * a filter for each spectrum, and the second rung comes after those as one more. */
#include "sweep.h"

/* A boxcar's place is its time's row × the number of moves + the number of its move. */
typedef struct {
    /* [filter, place, detector], and 0 where the detector is not live. A gain is the SNR that one
     * more count a bin would add, if it had the filter's spectrum. */
    float *snrs, *gains;
    /* [place]. The largest, over the filters, of the root of the positive SNRs' squares. By Cauchy
     * and Schwarz, no sum of the detectors with a variance of 1 exceeds it. */
    float *bounds;
    float *vetoed; /* the highest SNR that a step would have had; NULL if none is to be vetoed */
    int64_t *live; /* how many detectors are */
} Filtered;

static inline void filter_boxcars(const Curve *curve, const Sweep *sweep, Detector *detectors,
                                  const Queue *queue, Filtered out) {
    int64_t between[LANES], filters = filters_of(curve->spectra), count = curve->detectors;
    int64_t places = sweep->times * sweep->tried;
    Batch batch = batch_of(queue, between);
    Lanes snrs[count][filters + 1], sigmas[count][filters + 1], vetoed;
    double signals[count][filters + 1]; /* of one count a bin, once it is weighted */
    EACH(i, &batch) vetoed[i] = 0;
    for (int64_t d = 0; d < count; d++) {
        double *each[filters + 1];
        for (int64_t f = 0; f <= filters; f++) each[f] = snrs[d][f];
        both_rungs(curve, sweep, &detectors[d], queue->tile, &batch, each, sigmas[d],
                   out.vetoed ? vetoed : NULL);
        for (int64_t f = 0; f < filters; f++) {
            const double *weights = detectors[d].tiles[queue->tile].noise[f].weights;
            const double *shares = spectra_of(curve->spectra, f, curve->channels).shares;
            signals[d][f] = dot(weights, shares, curve->channels);
        }
        signals[d][filters] = 1;
    }

    EACH(at, queue) {
        int64_t place = queue->rows[at] * sweep->tried + queue->moves[at];
        int64_t lane = lane_of(queue, &batch, at), live = 0;
        bool can_show = can_show_burst(curve, queue->firsts[at], sweep->shape.bins);
        double most = 0;
        for (int64_t f = 0; f <= filters; f++) {
            double squares = 0;
            for (int64_t d = 0, cell = (f * places + place) * count; d < count; d++, cell++) {
                bool is_live = can_show && !isnan(snrs[d][f][lane]);
                double snr = is_live ? snrs[d][f][lane] : 0;
                out.snrs[cell] = snr;
                out.gains[cell] = is_live ? signals[d][f] / sigmas[d][f][lane] : 0;
                squares += larger(snr, 0) * larger(snr, 0);
                live += is_live && f == 0;
            }
            most = larger(squares, most);
        }
        out.bounds[place] = sqrt(most), out.live[place] = live;
        if (out.vetoed) out.vetoed[place] = vetoed[lane];
    }
}

/* False if memory ran out. */
ENTRY bool pjoint_filter(const Curve *curve, const Sweep *sweep, const Filtered *out) {
    Detector detectors[curve->detectors];
    bool opened = open_detectors(curve, sweep, detectors);
    Queue queue = {.tile = 0};
    for (Cursor at = {0, 0}; opened && next_queue(sweep, &at, &queue);)
        filter_boxcars(curve, sweep, detectors, &queue, *out);
    close_detectors(curve, detectors);
    return opened;
}
