"""The search statistic, against a slow and obvious version of its recipe."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from scipy.special import ndtri

from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.lattice import Spacing
from pjoint.statistics.plan import Plan, Sweep

WIDTH_S, START_S = 0.5, 1000.125
SPECTRA = np.array([[0.5, 0.3, 0.2], [0.1, 0.3, 0.6]])
SOURCE = RateSource(instrument="x", bin_widths_s=(WIDTH_S,), burst_spectra=((5, 3, 2), (1, 3, 6)))


class Obvious:
    """One detector's counts as [bin, channel], and boxcars of `n` bins."""

    def __init__(self, counts, n, dense):
        self.counts, self.n, self.spacing = counts, n, Spacing.of(n, WIDTH_S, dense=dense)
        self.flank = n if n > 4 else 1
        self.quarter = max(round(min(8 * n * WIDTH_S, 45) / 2 / WIDTH_S), n, 2)
        self.all_bins = n + 4 * self.quarter

    def live(self, start, stop):
        """The middles and the counts of the live bins."""
        at = [i for i in range(start, stop) if not np.isnan(self.counts[i, 0])]
        return np.array(at) + 0.5, self.counts[at]

    def quarters(self, first):
        q, before, after = self.quarter, first - self.flank, first + self.n + self.flank
        return [self.live(at, at + q) for at in (before - 2 * q, before - q, after, after + q)]

    def excess(self, first, ceiling=np.inf, floors=(0, 0)):
        """With its variance from counting."""
        (at, _), quarters = self.live(first, first + self.n), self.quarters(first)
        if len(at) < 0.75 * self.n:
            return None
        live = [len(t) >= self.quarter / 2 for t, _ in quarters]
        chosen = [1, 2]
        if all(live):
            means = [c.mean(axis=0) for _, c in quarters]
            rising = sorted(range(4), key=lambda q: round(means[q].sum(), 9))
            chosen, variance = sorted(rising[1:3]), 0.3 / self.quarter
            if sum(mean.sum() > ceiling for mean in means) == 2:
                chosen, variance = sorted(rising[:2]), 0.5 / self.quarter
            baseline = (means[chosen[0]] + means[chosen[1]]) / 2
            if variance == 0.5 / self.quarter and chosen in ([0, 1], [2, 3]):
                baseline *= max(1, floors[chosen == [0, 1]] / baseline.sum())
        if chosen == [1, 2] and len(at) + sum(len(t) for t, _ in quarters) < self.all_bins:
            if not (live[1] and live[2]):
                return None
            times = np.hstack([np.full(len(t), t.mean()) for t, _ in quarters[1:3]])
            line = np.linalg.pinv(np.vander(times - at.mean(), 2))[1]
            baseline, variance = line @ np.vstack([c for _, c in quarters[1:3]]), line @ line
        return self.over(first, baseline, variance)

    def over(self, first, baseline, variance):
        at, boxcar = self.live(first, first + self.n)
        expected = np.maximum(baseline, 1 / len(at))
        excess, poisson = boxcar.mean(axis=0) - baseline, expected * (1 / len(at) + variance)
        if self.n > 4:
            return excess, poisson
        flanks = [row.sum() for i in (first - 1, first + self.n) for row in self.live(i, i + 1)[1]]
        over = np.mean(flanks) - baseline.sum() if flanks else 0
        return np.append(excess, over), np.append(poisson, expected.sum() / max(len(flanks), 1))

    def points(self, first, steps):
        step_s, _, half_tile = self.spacing
        tile = (START_S + (first + self.n / 2) * WIDTH_S) // (2 * half_tile * step_s)
        times_s = ((2 * tile + 1) * half_tile + np.array(steps)) * step_s
        return np.ceil((times_s - START_S) / WIDTH_S - 1e-4).astype(int) - self.n // 2

    def level(self, first):
        """The SNR, the ceiling, and the floors."""

        def mean(at):
            _, counts = self.live(at, at + self.n)
            return counts.sum(axis=1).mean() if len(counts) >= 0.75 * self.n else np.nan

        def normal(values, low, high, fewest):
            values = sorted(value for value in values if not np.isnan(value))
            if len(values) < fewest:
                return np.nan, np.nan
            sigma = np.ptp([values[int(len(values) * q)] for q in (low, high)]) / np.ptp(
                ndtri([low, high])
            )
            return values[int(len(values) * high)] - ndtri(high) * sigma, sigma

        steps = np.arange(2, 2 * self.spacing.near + 1, 2)
        sides = [[mean(at) for at in self.points(first, sign * steps)] for sign in (-1, 1)]
        level, spread = np.transpose([normal(side, 0.1, 0.4, 16) for side in sides])
        spread = np.maximum(spread, np.sqrt(level / self.n))
        above = np.fmin(*(normal(side[len(side) // 2 :], 0.4, 0.9, 8)[1] for side in sides))
        spread = 3 * spread if np.isnan(above) else np.clip(above, spread, 3 * spread)
        beyond = (np.array(side[self.spacing.half_tile // 2 :]) for side in sides)
        beyond = [np.sort(side[~np.isnan(side)]) for side in beyond]
        floors = [side[len(side) // 10] if len(side) else np.nan for side in beyond]
        return np.min((mean(first) - level) / spread), np.max(level + 4 * spread), floors

    def covariance(self, samples):
        size, (step_s, _, _) = samples.shape[1], self.spacing
        distance = (samples**2).sum(axis=1)
        kept = samples[distance <= np.sort(distance)[int(0.4 * len(samples))]]
        for _ in range(3):
            beyond = kept.T @ kept / len(kept) - np.eye(size)
            by_chance = size * (size + 1) * max(1, 2 / 3 * self.n * WIDTH_S / step_s) / len(kept)
            matrix = np.eye(size) + beyond * max(0, 1 - by_chance / (beyond**2).sum())
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 1))
            distance = np.array([s @ np.linalg.solve(matrix, s) for s in samples])
            kept = samples[np.sqrt(distance) < np.sqrt(size - 1) + 5]
        return matrix

    def pulse(self, first):
        step_s, near, half_tile = self.spacing
        steps = [
            k for k in range(-near, near + 1) if abs(k) >= half_tile + self.n * WIDTH_S / step_s
        ]
        noise = [found for found in map(self.excess, self.points(first, steps)) if found]
        live = len(self.live(first, first + self.n)[0])
        if len(noise) < 16 or live < 0.75 * self.n:
            return np.nan
        scale = np.sqrt(np.mean([poisson for _, poisson in noise], axis=0))
        matrix = self.covariance(np.array([excess for excess, _ in noise]) / scale)
        shapes = np.pad(SPECTRA, [(0, 0), (0, len(scale) - 3)]) / scale
        each = [np.linalg.solve(matrix, shape) for shape in shapes]
        weights = sum(w / np.sqrt(w @ shape) for w, shape in zip(each, shapes, strict=True))
        usual = weights @ weights
        beyond = max(weights @ matrix @ weights - usual, 0)

        def trusted(excess):
            if self.n <= 4 and len(self.live(first - 1, first + self.n + 1)[0]) < self.n + 2:
                excess[3] *= weights[3] * excess[3] < 0
            return weights / scale @ excess

        def snr_of(excess, poisson):
            poisson = (weights / scale) ** 2 @ poisson
            return trusted(excess) / np.sqrt(poisson + beyond * (poisson / usual) ** 2)

        def snr_over(counts):
            as_samples = 0.3 / self.quarter
            less_sure = (1 / live + 1 / len(counts)) / (1 / live + as_samples)
            return snr_of(*self.over(first, counts.mean(axis=0), as_samples)) / np.sqrt(less_sure)

        if any(len(t) < self.quarter / 2 for t, _ in self.quarters(first)):
            return np.min([max(map(snr_over, side), default=np.nan) for side in self.sides(first)])
        own = self.excess(first, *self.level(first)[1:])
        snr, signal = snr_of(*own), trusted(own[0])
        if snr > 4 and not self.level(first)[0] > min(snr / 2, 4):
            kept = self.over_higher_side(first, (weights / scale)[:3]) / signal
            return snr * max(kept, 0) if kept < 0.25 else snr
        return snr

    def sides(self, first):
        """Beside a gap: for each side, the counts of the stretches that may be its baseline."""
        reach, stop = self.flank + 2 * self.quarter, first + self.n
        quarters = [counts for _, counts in self.quarters(first)]
        for two, whole in (
            (quarters[:2], (first - reach, first)),
            (quarters[2:], (stop, stop + reach)),
        ):
            live, rest = [c for c in two if len(c) >= self.quarter / 2], self.live(*whole)[1]
            yield live or ([rest] if len(rest) else [])

    def over_higher_side(self, first, weights):
        parts = [*self.quarters(first), self.live(first, first + self.n)]
        ceiling = self.level(first)[1]
        if any(not len(t) or c.sum() / len(t) > ceiling for t, c in parts[:4]):
            return np.nan
        a, b, c, d, (at, own) = ((t.mean(), counts.mean(axis=0) @ weights) for t, counts in parts)
        lines = (
            np.polyfit([t0 - at, t1 - at], [y0, y1], 1) for (t0, y0), (t1, y1) in ((a, b), (c, d))
        )
        sides = [line[1] for line in lines]
        return own - max(np.minimum(sides, [a[1], d[1]]) if np.isnan(ceiling) else sides)


def obvious_snr(counts, time_s, durations_s, latest_s):
    best = np.nan
    for n in (round(duration_s / WIDTH_S) for duration_s in durations_s):
        dense = counts.shape[1] == len(durations_s) == 1
        detectors = [Obvious(each, n, dense) for each in counts.swapaxes(0, 1)]
        centred = int(np.floor((time_s - START_S) / WIDTH_S - n / 2 + 0.5))
        moves = range(-1, round(latest_s / WIDTH_S) + 2)
        on_grid = moves[(len(moves) - 1) // 2] % (stride := max(1, n // 4))
        steps = [move for move in moves if move % stride == on_grid]
        ends = (
            end for end in (moves[0], moves[-1]) if min(abs(end - s) for s in steps) >= stride / 2
        )
        for move in (*steps, *ends):
            first_rung = [detector.pulse(centred + move) for detector in detectors]
            second = [detector.level(centred + move)[0] for detector in detectors]
            for snrs in (first_rung, np.divide(second, SOURCE.level_scale)):
                snrs = sorted((snr for snr in snrs if not np.isnan(snr)), reverse=True)
                for count in range(1, len(snrs) + 1):
                    best = np.fmax(best, sum(snrs[:count]) / np.sqrt(count))
    return best


def fast_snrs(counts, times_s, durations_s, latest_s):
    names = tuple(f"d{at}" for at in range(counts.shape[1]))
    totals, arrived = counts.sum(axis=2), np.ones(len(counts), bool)
    knots = np.array([0.0, len(counts)])
    window = Window(
        totals.sum(axis=1), names, totals, *[arrived] * 3, knots, START_S + knots * WIDTH_S, None
    )
    source = structs.replace(SOURCE, detectors=names)
    curve = Cleaned(window, source, counts, SPECTRA, ~arrived, ~arrived)
    plan = Plan(tuple(Sweep(duration_s, 0, latest_s) for duration_s in durations_s), 1.0)
    return peaks.find(curve, times_s, plan.boxcars(WIDTH_S)).snr


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    detectors=st.integers(1, 2),
    durations_s=st.sampled_from([(0.5,), (1.5,), (4.0,), (0.5, 4.5)]),
    latest_s=st.sampled_from([0, 0.5]),
    feature=st.sampled_from([slice(0), slice(400, 402), slice(400, 440), slice(400, None)]),
    gaps=st.integers(0, 8),
)
def test_the_fast_search_equals_the_obvious_one(
    seed, detectors, durations_s, latest_s, feature, gaps
):
    rng = np.random.default_rng(seed)
    pulsar = 60 * rng.random() * (1 + np.sin(np.arange(800) / 3))
    expected = 200 + np.arange(800)[:, None] / 20 + np.outer(pulsar, [1, 0.5, 0.1])
    expected[feature] += 300
    counts = rng.poisson(expected[:, None], (800, detectors, 3)) + rng.random((800, detectors, 3))
    for at in rng.integers(250, 550, gaps):
        counts[at : at + rng.choice([1, 2, 10, 60]), rng.integers(detectors)] = np.nan
    times_s = START_S + WIDTH_S * np.array([rng.uniform(300, 500), 400 + durations_s[0] + 0.1])
    slow = [obvious_snr(counts, time_s, durations_s, latest_s) for time_s in times_s]
    assert fast_snrs(counts, times_s, durations_s, latest_s) == pytest.approx(
        slow, abs=1e-3, nan_ok=True
    )


def test_times_shared_out_between_threads_keep_their_snrs():
    counts = np.random.default_rng(0).poisson(200, (800, 2, 3)).astype(float)
    times_s = START_S + WIDTH_S * np.arange(300, 501, 0.5)
    together = fast_snrs(counts, times_s, (0.5, 4.5), 60)
    alone = [fast_snrs(counts, times_s[[at]], (0.5, 4.5), 60)[0] for at in range(len(times_s))]
    assert together.tolist() == alone
