/* The noise and the level of each tile of a lattice, worked out when a boxcar first needs them. */
#pragma once

#include <stdlib.h>

#include "level.h"
#include "pulse.h"

/* See lattice.py. Tile t has its middle at step 2 * near + 2 * half_tile * t. */
typedef struct {
    const int64_t *starts; /* of each tile, the first bin of its first boxcar */
    const int64_t *points; /* at each step, the first bin of its sample boxcar */
    int64_t tiles, steps;
    int64_t near, half_tile;
    int64_t clear; /* the steps from a tile's middle at which no sample touches its boxcars */
    double overlap;
} Lattice;

typedef struct {
    Noise noise;
    Level level;
} Tile;

/* One detector's tiles and samples. */
typedef struct {
    Sums sums;
    Tile *tiles;     /* unknown while their weights are NULL */
    double *weights; /* [tile, size] */
    double *samples; /* [step, 2 * size]: the excess and its variance */
    double *means;   /* [step]: counts a bin; NaN if dead */
    uint8_t *states; /* [step] */
} Detector;

enum { UNKNOWN, DEAD, LIVE };

/* False if memory ran out. It is to be closed either way. */
static bool open_detector(Detector *detector, Sums sums, Shape shape, const Lattice *lattice) {
    int64_t size = sums.channels + shape.witness;
    *detector = (Detector){
        .sums = sums,
        .tiles = calloc(lattice->tiles, sizeof(Tile)),
        .weights = malloc(sizeof(double[lattice->tiles][size])),
        .samples = malloc(sizeof(double[lattice->steps][2 * size])),
        .means = malloc(sizeof(double[lattice->steps])),
        .states = calloc(lattice->steps, 1),
    };
    if (!(detector->tiles && detector->weights && detector->samples && detector->means &&
          detector->states))
        return false;
    for (int64_t step = 0; step < lattice->steps; step += 2)
        detector->means[step] = mean_total(sums, lattice->points[step], shape.bins);
    return true;
}

static void close_detector(Detector *detector) {
    free(detector->tiles), free(detector->weights), free(detector->samples);
    free(detector->means), free(detector->states);
}

static void survey(Detector *detector, Shape shape, const Lattice *lattice, Spectra spectra,
                   int64_t number) {
    int64_t near = lattice->near, middle = 2 * near + 2 * lattice->half_tile * number;
    int64_t size = detector->sums.channels + shape.witness, count = 0;
    Tile *tile = &detector->tiles[number];

    const double *live[2 * near + 1];
    for (int64_t step = middle - near; step <= middle + near; step++) {
        if (llabs(step - middle) < lattice->clear) continue;
        double *sample = detector->samples + 2 * size * step;
        if (detector->states[step] == UNKNOWN) {
            int64_t first = lattice->points[step];
            bool found = excess(detector->sums, shape, first, INFINITY, sample, sample + size);
            detector->states[step] = found ? LIVE : DEAD;
        }
        if (detector->states[step] == LIVE) live[count++] = sample;
    }
    tile->noise = (Noise){.weights = detector->weights + size * number, .poisson = NAN};
    if (count >= FEWEST)
        weigh(detector->sums.channels, size, count, live, spectra, lattice->overlap, &tile->noise);

    /* The level takes every second step, out to twice as far. */
    double before[near], after[near];
    for (int64_t k = 1; k <= near; k++) {
        before[k - 1] = detector->means[middle - 2 * k];
        after[k - 1] = detector->means[middle + 2 * k];
    }
    tile->level = level_of((const double *[]){before, after}, near, shape.bins);
}

/* The tile of a boxcar, looked for from that of the one before. */
static inline int64_t tile_of(const Lattice *lattice, int64_t first, int64_t tile) {
    while (tile > 0 && first < lattice->starts[tile]) tile--;
    while (tile + 1 < lattice->tiles && first >= lattice->starts[tile + 1]) tile++;
    return tile;
}
