/* Order statistics. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "sums.h"

/* Moves the values below a pivot, or up to it, to the front, and counts them. It has no branch on
 * the values, which in noise no processor could predict. */
static inline int64_t partition(double *values, int64_t count, double pivot, bool or_equal) {
    int64_t front = 0;
    for (int64_t i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[front];
        values[front] = value;
        front += or_equal ? value <= pivot : value < pivot;
    }
    return front;
}

/* The value that would be at `rank` were they sorted. It is left there, with none larger before. */
static double select_rank(double *values, int64_t count, int64_t rank) {
    while (count > 1) {
        double a = values[0], b = values[count / 2], c = values[count - 1];
        double pivot = larger(smaller(a, b), smaller(larger(a, b), c));
        int64_t front = partition(values, count, pivot, false);
        if (!front) {
            front = partition(values, count, pivot, true);
            if (rank < front || !front) return pivot; /* only a NaN is not up to itself */
        }
        if (rank < front) {
            count = front;
        } else {
            values += front, count -= front, rank -= front;
        }
    }
    return values[0];
}
