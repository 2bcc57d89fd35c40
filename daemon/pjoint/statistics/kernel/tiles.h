/* One detector's samples on a lattice, and from them the noise and the level of each tile. */
#pragma once

#include <stdlib.h>

#include "level.h"
#include "pulse.h"

/* See boxcar/lattice.py. Tile t has its middle at step 2 * near + 2 * half_tile * t. */
typedef struct {
    const int64_t *starts; /* of each tile, the first bin of its first boxcar */
    const int64_t *points; /* at each step, the first bin of its sample boxcar */
    int64_t tiles, steps;
    int64_t near, half_tile;
    int64_t clear; /* the steps from a tile's middle at which no sample touches its boxcars */
    double overlap; /* how many samples hold as much as one that is independent */
} Lattice;

typedef struct {
    bool is_surveyed;
    Noise noise[MOST_FILTERS];
    Level level;
} Tile;

typedef struct {
    Sums sums;
    Tile *tiles;
    double *weights;          /* [tile, filter, size] */
    double *counts, *poisson; /* [size, step]: what `excess` gives, or 0 where it is not live */
    double *live, *means;     /* [step] */
} Detector;

/* Takes its samples. False if memory ran out; it is to be closed either way. */
static inline bool open_detector(Detector *detector, Sums sums, Shape shape, Lattice lattice,
                                 int64_t filters) {
    int64_t size = sums.channels + shape.witness, steps = lattice.steps;
    Detector d = *detector = (Detector){
        .sums = sums,
        .tiles = calloc(lattice.tiles, sizeof(Tile)),
        .weights = calloc(lattice.tiles * filters * size, sizeof(double)),
        .counts = malloc(sizeof(double[size][steps])),
        .poisson = malloc(sizeof(double[size][steps])),
        .live = malloc(sizeof(double[steps])),
        .means = malloc(sizeof(double[steps])),
    };
    if (!(d.tiles && d.weights && d.counts && d.poisson && d.live && d.means)) return false;

    for (int64_t step = 0; step < steps; step += LANES) {
        Batch batch = {lattice.points + step, steps - step < LANES ? steps - step : LANES, false};
        mean_total(sums, &batch, shape.bins, d.means + step);
    }
    Baseline baseline;
    Lanes counts[size], poisson[size];
    for (int64_t step = lattice.near, stop = steps - lattice.near; step < stop; step += LANES) {
        Batch batch = {lattice.points + step, stop - step < LANES ? stop - step : LANES, false};
        choose_baseline(sums, shape, &batch, NO_LEVEL, &baseline);
        excess(sums, shape, &batch, &baseline, counts, poisson);
        EACH(i, &batch) d.live[step + i] = isnan(poisson[0][i]) ? 0.0 : 1.0;
        for (int64_t c = 0, at = step; c < size; c++, at += steps) {
            EACH(i, &batch) d.counts[at + i] = isnan(poisson[0][i]) ? 0 : counts[c][i];
            EACH(i, &batch) d.poisson[at + i] = isnan(poisson[0][i]) ? 0 : poisson[c][i];
        }
    }
    return true;
}

static inline void close_detector(Detector *d) {
    free(d->tiles), free(d->weights), free(d->counts), free(d->poisson), free(d->live);
    free(d->means);
}

/* The values at the steps that are near a tile's middle but clear of it, scaled. */
static inline void near_steps(const double *middle, Lattice lattice, double scale,
                              double *restrict out) {
    int64_t side = lattice.near - lattice.clear + 1;
    for (int64_t s = 0; s < side; s++) out[s] = scale * middle[s - lattice.near];
    for (int64_t s = 0; s < side; s++) out[side + s] = scale * middle[s + lattice.clear];
}

/* Works out a tile's noise from the samples near it, and its level from those further out. Each
 * channel is scaled by the mean Poisson error of its samples. */
static inline void survey(Detector *detector, Shape shape, Lattice lattice, Spectra spectra,
                          int64_t number) {
    int64_t middle = 2 * lattice.near + 2 * lattice.half_tile * number;
    int64_t size = detector->sums.channels + shape.witness;
    int64_t count = 2 * (lattice.near - lattice.clear + 1);
    Tile *tile = &detector->tiles[number];

    int64_t channels = detector->sums.channels, filters = filters_of(spectra);
    for (int64_t f = 0; f < filters; f++) {
        double *weights = detector->weights + size * (number * filters + f);
        tile->noise[f] = (Noise){.weights = weights, .poisson = NAN};
    }
    double live[count], scaled[size][count], per_sigma[size];
    near_steps(detector->live + middle, lattice, 1, live);
    double usable = dot(live, live, count);
    if (usable >= FEWEST) {
        for (int64_t c = 0, at = middle; c < size; c++, at += lattice.steps) {
            near_steps(detector->poisson + at, lattice, 1, scaled[c]);
            per_sigma[c] = sqrt(usable / dot(scaled[c], live, count));
            near_steps(detector->counts + at, lattice, per_sigma[c], scaled[c]);
        }
        double covariance[size][size], inverse[size][size];
        Samples samples = {scaled[0], live, size, count, lattice.overlap};
        covariance_of(samples, covariance, inverse);
        for (int64_t f = 0; f < filters; f++)
            weigh(size, covariance, inverse, per_sigma, channels, spectra_of(spectra, f, channels),
                  &tile->noise[f]);
    }

    /* The level takes every second step, out to twice as far. */
    double before[lattice.near], after[lattice.near];
    for (int64_t k = 1; k <= lattice.near; k++) {
        before[k - 1] = detector->means[middle - 2 * k];
        after[k - 1] = detector->means[middle + 2 * k];
    }
    const double *sides[] = {before, after};
    int64_t in_tile = lattice.half_tile / 2;
    tile->level = shape.level ? level_of(sides, lattice.near, in_tile, shape.bins) : NO_LEVEL;
    tile->is_surveyed = true;
}

static inline const Tile *surveyed(Detector *detector, Shape shape, Lattice lattice,
                                   Spectra spectra, int64_t number) {
    if (!detector->tiles[number].is_surveyed) survey(detector, shape, lattice, spectra, number);
    return &detector->tiles[number];
}

/* The tile of a boxcar, looked for from another. */
static inline int64_t tile_of(Lattice lattice, int64_t first, int64_t tile) {
    while (tile > 0 && first < lattice.starts[tile]) tile--;
    while (tile + 1 < lattice.tiles && first >= lattice.starts[tile + 1]) tile++;
    return tile;
}
