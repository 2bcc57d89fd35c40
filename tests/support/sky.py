"""Made-up triggers and rates, and what a daemon has made of them."""

import json
from contextlib import closing
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.state.journal import Journal
from pjoint_handlers.timescale import from_iso, to_iso

START_S = from_iso("2024-03-01T00:00:00Z")
BIN_S, BLOCK_BINS, BURST_BINS = 0.064, 250, 8
MARGIN_S = 1000  # without seeds at each end, so that every shifted window is whole


def trigger(id, at_s, snr=9.0, **fields):
    known = {"trigger_time": to_iso(START_S + at_s), "rate_duration": BURST_BINS * BIN_S}
    return _encoded({"id": id, **known, "rate_snr": snr, **fields})


def rates(at_s, counts, **fields):
    known = {"instrument": "Swift-BAT", "start_time": to_iso(START_S + at_s), "bin_width_s": BIN_S}
    return _encoded({**known, "counts": counts, **fields})


def _encoded(message):
    return json.dumps({"alert_tense": "injection", **message}).encode()


class Sky:
    """Poisson rates and scattered seeds. Every fourth seed is a burst that the rates show too.

    Times are seconds from `START_S`. `messages` has (time, value) in time order, by topic.
    """

    def __init__(self, hours, seeds, start_s=0, random_seed=1):
        rng = np.random.default_rng(random_seed)
        self.start_s, self.stop_s = start_s, start_s + 3600 * hours
        counts = rng.poisson(350, round(3600 * hours / BIN_S))
        step_s = (3600 * hours - 2 * MARGIN_S) / seeds
        centres = (MARGIN_S + step_s * (np.arange(seeds) + rng.uniform(0.2, 0.8, seeds))) // BIN_S
        self.bursts, self.messages = {}, {"triggers": [], "rates": []}
        for number, centre in enumerate(centres.astype(int).tolist()):
            id, at_s, snr = f"t{start_s}-{number}", start_s + centre * BIN_S, rng.uniform(5.5, 9)
            if number % 4 == 0:
                self.bursts[id], snr = at_s, rng.uniform(8, 10)
                counts[centre - BURST_BINS // 2 : centre + BURST_BINS // 2] += 60
            self.messages["triggers"].append((at_s, trigger(id, at_s, round(snr, 2))))
        for first in range(0, len(counts), BLOCK_BINS):
            at_s, block = start_s + first * BIN_S, counts[first : first + BLOCK_BINS]
            self.messages["rates"].append((at_s, rates(at_s, block.tolist())))

    def values(self, role, start_s=-inf, stop_s=inf):
        return [value for at_s, value in self.messages[role] if start_s <= at_s < stop_s]

    def send(self, daemon, start_s=-inf, stop_s=inf):
        for role in self.messages:
            daemon.send(role, self.values(role, start_s, stop_s))

    def bursts_in(self, start_s, stop_s):
        """Those that the rates up to `stop_s` are enough to alert on."""
        return [id for id, at_s in self.bursts.items() if start_s <= at_s + 130 < stop_s]


def one_burst(number=0):
    """An hour with a single seed. Different numbers give different hours."""
    return Sky(1, 1, start_s=200_000 + 7200 * number, random_seed=number)


def coincidence(id, hour):
    """Two triggers that alert by themselves, without rates."""
    return [trigger(id, 3600 * hour, stream=stream) for stream in ("gbm-subthreshold", "svom-grm")]


class Progress(NamedTuple):
    read: int
    follow_ups: int
    unsent: list[bytes]


def progress(daemon):
    """What the daemon has committed."""
    # A task that is under way is set to settle at infinity.
    work = """SELECT (SELECT count(*) FROM tasks WHERE due OR settle_at_s = 9e999)
        + (SELECT count(*) FROM pairs WHERE stale) + (SELECT count(todo) FROM triggers)"""
    inputs = {daemon.topics["triggers"], daemon.topics["rates"]}
    with closing(Journal.read(daemon.state)) as journal:
        return Progress(
            sum(at.next for (topic, _), at in journal.offsets.all().items() if topic in inputs),
            journal.db.execute(work).fetchone()[0],
            [letter.value for letter in journal.unsent.oldest("alerts", 0, -1)],
        )


def catch_up(daemon):
    """Wait until all that `daemon.send` has sent is read, followed up and published."""
    done = Progress(daemon.sent, 0, [])
    daemon.until(lambda: progress(daemon) == done, f"{done}", timeout_s=300)


@dataclass(frozen=True)
class Outcome:
    alerts: list  # every record on the topic, less what depends on when it was made
    background: tuple


def outcome(daemon, output=None):
    """Once it has caught up. `output` is the alerts' broker, if it is not the input's."""
    catch_up(daemon)
    alerts = [json.loads(v) for v in (output or daemon.broker).read(daemon.topics["alerts"])]
    for alert in alerts:
        del alert["alert_datetime"]
        alert.pop("monitor", None)
    with Snapshot(daemon.state) as results:
        found = results.background(results.rules.pairings[0])
    counts = found.on_time, found.shifted, found.on_time_snrs, found.shifted_snrs
    tails = [(level.on_time, level.shifted) for level in found.levels]
    return Outcome(sorted(alerts, key=lambda a: a["id"]), (*counts, tails, round(found.live_s)))


def seed_ids(alerts):
    return [alert["members"][0]["ref_ID"] for alert in alerts]
