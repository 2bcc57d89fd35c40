"""What the statistical studies share: the engine in memory, and bursts added to real rates."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click
import numpy as np
from msgspec import structs

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.engine.core import Engine
from pjoint.partners.lookup import look_up, statistics_for
from pjoint.partners.registry import open_rates
from pjoint.state.store import Store
from pjoint.statistics.plan import Plan
from pjoint.values.status import CODE
from pjoint_handlers.messages import RateBlock, Trigger
from pjoint_handlers.timescale import from_iso
from pjoint_models import store

NOW_S = 1e11  # after every trial
PARTNER = "bat-rates"
BIN_S = 0.064
TYPICAL_RATE_HZ = 5400.0  # of BAT's counts
HARD, SOFT = (0.08, 0.17, 0.38, 0.37), (0.25, 0.33, 0.29, 0.13)  # shares of BAT's channels
BURSTS_APART_S = 450.0  # so that none is in the windows of the next

rates_argument = click.argument("folder", type=click.Path(exists=True, path_type=Path))
seed_option = click.option("--random-seed", default=2026, show_default=True)


def run(messages, seed, partner, model=None, **overrides):
    """An engine with one pairing, that has seen these messages to their end."""
    pairing = {"seed": seed, "partner": partner, **overrides.pop("pairing", {})}
    rules = settings.load(pairings=[pairing], **overrides).rules
    engine = Engine(rules, {f"{seed}:{partner}": model} if model else {}, Store.in_memory())
    for message in messages:
        engine.add(message, NOW_S)
    engine.finish()
    return engine


def background(engine):
    return engine.monitor.background(engine.rules.pairings[0])


def seeds(times_s, durations_s, snrs=None, stream="gbm"):
    snrs = [None] * len(times_s) if snrs is None else np.asarray(snrs, float).tolist()
    rows = zip(times_s, np.broadcast_to(durations_s, len(times_s)), snrs, strict=True)
    return [
        Trigger(stream=stream, id=str(n), time_s=float(time_s), duration_s=float(span_s), snr=snr)
        for n, (time_s, span_s, snr) in enumerate(rows)
    ]


def partner_snrs(engine):
    """A row for each seed, in the order given: on time, then each shift. NaN if not scored."""
    rows = []
    for seed in sorted(engine.store.triggers.in_time_order(), key=lambda seed: seed.serial):
        shifts = engine.store.pairs.shifts(seed.serial, PARTNER)
        shifted = np.where(shifts["status"] == CODE["scored"], shifts["partner_snr"], np.nan)
        rows.append([engine.store.pairs.of(seed.serial)[PARTNER].partner_snr, *shifted])
    return np.array(rows, float)


def burst_counts(snr, duration_s):
    """The counts that have this SNR against the Poisson noise of the typical rate."""
    return snr * np.sqrt(TYPICAL_RATE_HZ * duration_s)


@dataclass(frozen=True)
class Rates:
    """BAT's rates in 64 ms bins, in time order."""

    blocks: list[RateBlock]

    @classmethod
    def read(cls, folder):
        blocks = Inputs([folder], settings.load().rules).blocks()
        return cls([block for _, block in blocks if block.bin_width_s == BIN_S])

    @cached_property
    def live_bins_s(self):
        return np.sort(np.concatenate([_starts_s(b)[b.counts > 0] for b in self.blocks]))

    @property
    def live_s(self):
        return len(self.live_bins_s) * BIN_S

    def halves(self):
        """The earlier and the later half of the live time."""
        middle_s = np.median(self.live_bins_s)
        return (
            Rates([block for block in self.blocks if block.start_s < middle_s]),
            Rates([block for block in self.blocks if block.start_s >= middle_s]),
        )

    def random_times_s(self, rng, count):
        return rng.choice(self.live_bins_s, count) + rng.uniform(0, BIN_S, count)

    def follow_up(self, triggers, model=None, **overrides):
        """A model alone decides, unless `alerts` are given."""
        overrides.setdefault("alerts", {"model_only": True})
        return run([*self.blocks, *triggers], triggers[0].stream, PARTNER, model, **overrides)

    def injected_snrs(self, rng, durations_s, counts):
        """What the engine finds of each burst, in as many copies of the rates as they need."""
        found, step = np.empty(len(counts)), round(BURSTS_APART_S / BIN_S)
        places = len(self.live_bins_s) // step
        for some in np.array_split(rng.permutation(len(counts)), len(counts) // places + 1):
            bins = rng.integers(step) + step * rng.choice(places, len(some), replace=False)
            times_s = self.live_bins_s[bins] + rng.uniform(0, BIN_S, len(some))
            rates = self.with_bursts(rng, times_s, durations_s[some], counts[some])
            triggers = seeds(times_s, durations_s[some], np.ones(len(some)))
            found[some] = partner_snrs(rates.follow_up(triggers, store.shipped(), shifts=0))[:, 0]
        return found

    def between(self, start, stop):
        """The blocks that start between two dates."""
        start_s, stop_s = (from_iso(f"{date}T00:00:00Z") for date in (start, stop))
        return Rates([block for block in self.blocks if start_s <= block.start_s < stop_s])

    def with_bursts(self, rng, times_s, durations_s, counts, spectra=HARD):
        """A copy with flat pulses, centred on these times, added photon by photon."""
        by_channel = np.asarray(counts)[:, None] * np.broadcast_to(spectra, (len(counts), 4))
        photons_s = []
        for expected in by_channel.T:
            burst = np.repeat(np.arange(len(counts)), rng.poisson(expected))
            within = rng.random(len(burst)) - 0.5
            photons_s.append(np.sort(times_s[burst] + durations_s[burst] * within))

        def lit(block):
            edges_s = np.append(_starts_s(block), block.stop_s)
            added = np.diff([np.searchsorted(each, edges_s) for each in photons_s]).T
            added = (added * (block.counts > 0)[:, None]).astype(np.float32)
            channels = None if block.channels is None else block.channels + added
            return structs.replace(
                block, counts=block.counts + added.sum(axis=1), channels=channels
            )

        return Rates([lit(block) for block in self.blocks])

    @cached_property
    def held(self):
        """As the engine holds them."""
        rates = open_rates(settings.load().rules, Store.in_memory().pages)[PARTNER]
        for block in self.blocks:
            rates.insert(block)
        return rates

    def statistics(self, times_s, duration_s, piece_s=1500):
        """The paper's SNR and the search's, a row each, at times in rising order."""
        rules = settings.load().rules
        plan = Plan.lasting(duration_s, rules.pairings[0])
        both = statistics_for(plan, self.held.source, BIN_S)
        found = np.full((2, len(times_s)), np.nan)
        pieces = times_s // piece_s
        for some in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(pieces)) + 1):
            if lookup := look_up(self.held, "real", BIN_S, times_s[some], both):
                found[:, some] = [each.measure(lookup.window, times_s[some]).snr for each in both]
        return found


def _starts_s(block):
    return block.start_s + block.bin_width_s * np.arange(len(block.counts))
