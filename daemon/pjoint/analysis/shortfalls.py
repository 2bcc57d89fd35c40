"""The pairs that are louder than every other time, and lack only the rates to prove it."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from pjoint.analysis.snapshot import Snapshot
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.terminal import counted
from pjoint.values.pairs import Pair
from pjoint.values.triggers import StoredTrigger

_MOST_H = 2 * SAMPLING_REACH_S / 3600
_LIVE_SHARE = 0.8  # both spacecraft lose about a sixth of their time to the South Atlantic Anomaly


class Shortfall(NamedTuple):
    seed: StoredTrigger
    partner: str
    pair: Pair

    @property
    def finding(self) -> str:
        count = self.pair.count
        assert count and self.pair.peak  # noqa: PT018
        others = f"is louder than all {count.compared:,} other times"
        if count.compared < 2:
            others = f"has {counted(count.compared, 'other time')} to be compared with"
        statistic = "coherent" if self.pair.ranked_by == self.pair.scan.coherent else "search"
        return f"{statistic} SNR {self.pair.peak.snr:.1f} in {self.partner} {others}"

    @property
    def remedy(self) -> str:
        assert self.pair.score and self.pair.score.rates_needed_h  # noqa: PT018
        hours = self.pair.score.rates_needed_h
        if hours > _MOST_H:
            return (
                f"an alert would take {hours:,g} live hours of rates, and no more than {_MOST_H:g} "
                "are ever used, so judge it by eye; `pjoint fetch` gets all that can be used"
            )
        side_h = ceil(min(hours / _LIVE_SHARE, _MOST_H) / 2)
        return (
            f"{hours:g} live hours of rates would settle it; get them with `pjoint fetch TRIGGERS "
            f"--rates {self.partner} --background-h {side_h} --out DIR`"
        )


def shortfalls(snapshot: Snapshot) -> list[Shortfall]:
    """Of the seeds that have not alerted, the loudest first."""
    found = (
        each
        for seed in snapshot.store.triggers.with_outcome("needs_background")
        for each in shortfalls_of(snapshot, seed)
    )
    return sorted(found, key=lambda each: -(each.pair.search_snr or 0))


def shortfalls_of(snapshot: Snapshot, seed: StoredTrigger) -> Iterator[Shortfall]:
    for partner, pair in snapshot.store.pairs.of(seed.serial).items():
        if pair.needs_background:
            yield Shortfall(seed, partner, pair)
