"""An engine on a database in memory, and made-up data for it."""

import numpy as np

from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.engine.tally import vetoed_shifts
from pjoint.state.store import Store
from pjoint_handlers.messages import RateBlock, Trigger
from pjoint_handlers.timescale import from_iso

T0 = from_iso("2020-03-01T00:00:00.017Z")
NOW = T0 + 10 * 86400
BIN_S = 0.064


def light_curve(seconds, bursts=(), *, seed=0, start_s=T0, width_s=BIN_S, **fields):
    """Poisson noise. Each burst is (seconds from the start, length in bins, counts a bin)."""
    counts = np.random.default_rng(seed).poisson(5400 * width_s, round(seconds / width_s))
    for at_s, bins, excess in bursts:
        first = round(at_s / width_s) - bins // 2
        counts[first : first + bins] += excess
    fields = {"instrument": "Swift-BAT", **fields}
    return RateBlock(start_s=start_s, bin_width_s=width_s, counts=counts.astype("f4"), **fields)


def piece(block, start_s, stop_s=None):
    """The part of a block between two times, in seconds from its start."""
    first = round(start_s / block.bin_width_s)
    stop = None if stop_s is None else round(stop_s / block.bin_width_s)
    return block.cut(first, stop)


def trigger(at_s, id="1", **fields):
    fields = {"stream": "gbm", "duration_s": 0.1, "snr": 9.0, **fields}
    return Trigger(id=id, time_s=T0 + at_s, **fields)


class Rig:
    def __init__(self, **overrides):
        self.rules = settings.load(**{"shifts": 2, **overrides}).rules
        self.store = Store.in_memory()
        self.engine = Engine(self.rules, configured_models(self.rules), self.store)

    def add(self, *messages, settle=True):
        """The alerts that these messages lead to."""
        for message in messages:
            self.engine.add(message, NOW)
        if settle:
            self.engine.settle()
        else:
            while self.engine.step() or self.engine.step_background():
                pass
        return self.engine.publish(NOW)

    def restart(self, on_fault=None):
        self.engine.flush()
        self.store = Store(self.store.triggers.db)
        self.engine = Engine(self.rules, self.engine.models, self.store, on_fault)

    def drop_rates(self):
        self.engine.flush()
        self.engine.drop_pages(self.engine.store.pages.ending_before(np.inf))

    def seed(self, id="1"):
        (seed,) = self.store.triggers.with_id(id)
        return seed

    def pair(self, id="1", partner="bat-rates"):
        return self.store.pairs.of(self.seed(id).serial)[partner]

    def shifts(self, id="1", partner="bat-rates"):
        return vetoed_shifts(self.store, self.seed(id), partner)

    def outcome(self, id="1"):
        return self.store.triggers.verdict(self.seed(id).serial).outcome

    def background(self):
        self.engine.flush()
        self.engine.monitor.refresh()
        return self.engine.monitor.background(self.rules.pairings[0])
