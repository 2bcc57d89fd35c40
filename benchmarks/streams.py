"""False alerts counted against those claimed, for simulated unrelated trigger streams.

    python -m benchmarks.streams

One stream of seeds has three partners. Each stream mixes durations, classes, SNRs, error circles
and triggers without a position, and is out for a fifth of the time. Some seeds have maps, and some
triggers are revised. A real year holds too few accidents to count, so all rates are multiplied by
`--speed-up`. That multiplies accidents by its square, and so do the years that are reported.
"""

from dataclasses import dataclass
from math import asin, degrees

import click
import numpy as np
from msgspec import structs

from benchmarks import trials
from benchmarks.counts import Count, pooled
from benchmarks.false_alarms import START_S
from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.state.store import Store
from pjoint.values.live_time import measure_s, merged
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.sky_maps import SkyMap
from pjoint_models.contents import YEAR_S
from tests.support.sky_maps import from_flat

THRESHOLDS_PER_YEAR = (0.1, 0.02)  # sped up, any higher would meet the ceiling on the chance
SEEDS = "gbm-onboard"
PIXELS = SkyMap.of_pixels(5, np.arange(12 * 4**5), np.ones(12 * 4**5)).centres
GAPS_AN_OUTAGE = 40  # its mean length, in mean gaps between triggers


@dataclass(frozen=True)
class Stream:
    per_year: float
    durations_s: tuple[float, float]
    located: float  # the share with a position
    errors_deg: tuple[float, float]
    window_s: tuple[float, float] = (-30, 30)  # as a partner
    mapped: float = 0.0  # the share of positions that are maps


STREAMS = {
    SEEDS: Stream(2000, (0.016, 8), 0.8, (1, 30), mapped=0.1),
    "svom-grm": Stream(1000, (0.1, 4), 0.2, (5, 30)),
    "svom-eclairs": Stream(1500, (0.02, 160), 0.8, (0.05, 3)),
    "bat-triggers": Stream(1500, (0.004, 30), 0.5, (0.05, 20), window_s=(-5, 60)),
}


@dataclass(frozen=True)
class Sky:
    """Streams that are isotropic, and Poisson while they observe."""

    seeds: int
    speed_up: float = 100.0
    understated: float = 1.0  # the settings give rates this many times too low
    shifts: int = 0

    def counts(self, rng):
        """Alerts at each threshold, and as many as it allows in the time observed."""
        span_s = self.seeds / (0.8 * self._rate_hz(SEEDS))
        outages = {name: self._outages(rng, name, span_s) for name in STREAMS}
        engine = self._engine()
        for name in STREAMS:
            for report in self._reports(rng, name, span_s, outages[name]):
                engine.add(report, trials.NOW_S)
        engine.finish() if self.shifts else engine.settle()
        alerts = engine.publish(trials.NOW_S)

        def years(*names):
            out_s = measure_s(merged(*((1e6 * outages[name]).astype(int) for name in names)))
            return (span_s - out_s) * self.speed_up**2 / YEAR_S

        fars = {
            "far": [member.far for alert in alerts for member in alert.members[1:]],
            "event_far": [alert.event_far for alert in alerts],
        }
        observed = {
            "far": sum(years(SEEDS, name) for name in STREAMS if name != SEEDS),
            "event_far": years(SEEDS),
        }
        return {
            (field, most): Count(
                int(np.sum(np.array(fars[field]) * YEAR_S <= most * self.speed_up**2)),
                most * observed[field],
            )
            for field in fars
            for most in THRESHOLDS_PER_YEAR
        }

    def _rate_hz(self, name):
        return STREAMS[name].per_year * self.speed_up / YEAR_S

    def _engine(self):
        stated = {name: self._rate_hz(name) * YEAR_S / self.understated for name in STREAMS}
        rules = settings.load(
            streams={name: {"rate_per_year": per_year} for name, per_year in stated.items()},
            pairings=[
                {"seed": SEEDS, "partner": name, "window_s": stream.window_s}
                for name, stream in STREAMS.items()
                if name != SEEDS
            ],
            alerts={"far_per_year": max(THRESHOLDS_PER_YEAR) * self.speed_up**2},
            shifts=self.shifts,
        ).rules
        return Engine(rules, {}, Store.in_memory())

    def _outages(self, rng, name, span_s):
        """A row each: start and stop."""
        mean_s = GAPS_AN_OUTAGE / self._rate_hz(name)
        turns_s = rng.exponential([4 * mean_s, mean_s], (int(span_s / mean_s) + 9, 2))
        return turns_s.cumsum().reshape(-1, 2).clip(max=span_s)

    def _reports(self, rng, name, span_s, outages_s):
        stream = STREAMS[name]
        times_s = np.sort(rng.uniform(0, span_s, rng.poisson(span_s * self._rate_hz(name))))
        times_s = times_s[np.searchsorted(outages_s.ravel(), times_s) % 2 == 0]
        for number, time_s in enumerate(times_s.tolist()):
            snr = 4.5 * rng.random() ** (-1 / 1.5)
            trigger = Trigger(
                stream=name,
                id=str(number),
                time_s=START_S + time_s,
                duration_s=_between(rng, stream.durations_s),
                snr=snr if rng.random() < 0.9 else None,
                far_hz=1e-4 * snr**-3 if rng.random() < 0.2 else None,
                classification=(None, "GRB", "GRB", "GRB", "GRB", "SGR")[rng.integers(6)],
                position=_position(rng, stream, snr) if rng.random() < stream.located else None,
            )
            yield trigger
            if rng.random() < 0.1:
                moved_s = trigger.time_s + rng.normal(0, 10)
                yield structs.replace(trigger, time_s=moved_s, record_number=2)


def _between(rng, ends):
    return float(np.exp(rng.uniform(*np.log(ends))))


def _position(rng, stream, snr):
    """Louder triggers are better placed."""
    error_deg = _between(rng, stream.errors_deg) * max(4.5 / snr, 0.2)
    if rng.random() < stream.mapped:
        return _arc(rng, np.radians(error_deg))
    return Position(rng.uniform(0, 360), degrees(asin(rng.uniform(-1, 1))), error_deg)


def _arc(rng, size_rad):
    """A map like a merger's: part of a ring, at least 2° thick and ten times as long."""
    axis, towards = np.linalg.qr(rng.normal(size=(3, 2)))[0].T
    radius_rad, width_rad = rng.uniform(0.5, 1.5), max(size_rad / 3, 0.035)
    middle = np.cos(radius_rad) * axis + np.sin(radius_rad) * towards
    across = (np.arccos(PIXELS @ axis) - radius_rad) / width_rad
    along = np.arccos(PIXELS @ middle) / (10 * width_rad)
    return from_flat(np.exp(-(across**2 + along**2) / 2))


@click.command(help=__doc__)
@click.option("--seeds", default=8000, show_default=True, help="In each run.")
@click.option("--runs", default=3, show_default=True)
@click.option("--speed-up", default=100.0, show_default=True)
@click.option("--understated", default=1.0, show_default=True, help="How much too low rates are.")
@click.option("--shifts", default=0, show_default=True)
@trials.seed_option
def main(runs, random_seed, **sky):
    rng = np.random.default_rng(random_seed)
    for (field, most), count in pooled([Sky(**sky).counts(rng) for _ in range(runs)]).items():
        ratio, error = count.counted / count.claimed, count.counted**0.5 / count.claimed
        print(
            f"{field} ≤ {most:g} a year, in {count.claimed / most:,.0f} years: "
            f"{count.counted} counted / {count.claimed:.0f} claimed = {ratio:.2f} ± {error:.2f}"
        )


if __name__ == "__main__":
    main()
