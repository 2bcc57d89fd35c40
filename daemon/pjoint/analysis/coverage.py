"""Why a seed has no coverage in an instrument's rates."""

from functools import cache
from typing import Literal

from pjoint.analysis.snapshot import Snapshot
from pjoint.values.pairs import Pair
from pjoint.values.status import Lack
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.timescale import clock_s, to_iso

Cause = Literal["none_at_all", "other_time", "gap", "dead_time", "too_few_rates"]
Span = tuple[float, float]

LACKS: dict[Lack, str] = {
    "no_rates": "the rates do not reach that time",
    "dead_time": "dead time: the rates are there, but the instrument was not counting",
    "too_few_rates": "too few live rates around that time",
}
_AHEAD_S = 86400.0  # no rates are taken in from so far in the future


class Coverage:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._span_s = cache(self._live_span_s)

    def cause(self, seed: StoredTrigger, partner: str, pair: Pair) -> Cause:
        """Of a pair without an SNR. The first release recorded none, so the span must tell."""
        if pair.lack in ("dead_time", "too_few_rates"):
            return pair.lack
        if (span_s := self._span_s(partner, seed.world)) is None:
            return "none_at_all"
        if not span_s[0] <= seed.centre_s <= span_s[1]:
            return "other_time"
        return "gap" if pair.lack else "too_few_rates"

    def words(self, cause: Cause, partner: str, world: World) -> str:
        instrument = self._snapshot.rules.rates[partner].instrument
        if cause in ("dead_time", "too_few_rates"):
            return LACKS[cause]
        if (span_s := self._span_s(partner, world)) is None:
            simulated = self._span_s(partner, "injection") or self._span_s(partner, "test")
            others = " that are real, as a real seed needs" if simulated and world == "real" else ""
            return f"no live rates of {instrument} at all{others}"
        where = "a gap in the rates" if cause == "gap" else "rates of another time"
        return f"{where}: those of {instrument} span {span_text(*span_s)}"

    def _live_span_s(self, partner: str, world: World) -> Span | None:
        """Of the rates that a seed of this world may use."""
        times_s: list[float] = []
        for each in {world, "real"}:
            live = self._snapshot.store.pages.live.between(partner, each, 0, clock_s() + _AHEAD_S)
            times_s += (live.spans.ravel() / 1e6).tolist()
            times_s += (3600 * (hour + end) for hour in live.unplaced_s for end in (0, 1))
        return (min(times_s), max(times_s)) if times_s else None


def span_text(start_s: float, stop_s: float) -> str:
    return " to ".join(dict.fromkeys(f"{to_iso(time_s)[:19]}Z" for time_s in (start_s, stop_s)))
