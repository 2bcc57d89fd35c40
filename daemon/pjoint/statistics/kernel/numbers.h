/* What the other files ask of plain numbers. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* A function that Python calls. Where it can, the compiler adds a copy for wider vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define ENTRY __attribute__((flatten, target_clones("avx2", "default")))
#else
#define ENTRY
#endif

#define ROUNDING 1e-9 /* a share that is well above the error of a sum of doubles */

/* These give `b` if either is NaN. */
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

/* NaN in place of a count that is too small, so that whatever it divides is unknown. */
static inline double enough(double count, double least) { return count >= least ? count : NAN; }

static inline double dot(const double *a, const double *b, int64_t count) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int64_t i = 0; i < count; i++) total += a[i] * b[i];
    return total;
}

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

/* The value that would be at `rank` were they sorted, by Hoare's selection with the median of
 * three as its pivot. The `rank` smallest are left at the front. */
static inline double select_rank(double *values, int64_t count, int64_t rank) {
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
