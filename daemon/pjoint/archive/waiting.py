"""Which seeds wait for GBM's rates, as their results tell, and which times those need."""

from collections.abc import Callable
from datetime import date

from msgspec import structs

from pjoint.archive import gbm
from pjoint.archive.needs import needs_of
from pjoint.archive.spans import Span, Spans
from pjoint.settings.rules import Rules
from pjoint.values.triggers import fold, world_of
from pjoint_handlers.messages import MAX_DURATION_S, Trigger
from pjoint_handlers.result import Result
from pjoint_handlers.timescale import from_iso

_CTIME_S = 0.256  # the coarsest bins in which photons are searched, to be compared with CTIME's
_ASSUMED_REACH_S = 220.0  # for a stream that these settings do not pair: as far as a merger's
# Einstein Probe's scan needs 3,934 s. A seed of an hour would need two days of photons, or 12 GB.
_LONGEST_REACH_S = 4000.0


class WaitingSeeds:
    """A seed that has waited is kept, with its latest time, until its day's counts are out.

    Its status alone would not do. A seed is measured as soon as part of its window has come, and
    may yet need another detector, the next hour, or the time to which a revision moves it.
    """

    def __init__(self, rules: Rules, rates: str) -> None:
        source = rules.rates[rates]
        widths_s = tuple(width_s for width_s in source.bin_widths_s if width_s <= _CTIME_S)
        sources = {**rules.rates, rates: structs.replace(source, bin_widths_s=widths_s)}
        self._rules, self._rates = structs.replace(rules, rates=sources, shifts=0), rates
        self._seeds: dict[str, Trigger] = {}  # by their results' id

    def __len__(self) -> int:
        return len(self._seeds)

    def note(self, result: Result) -> None:
        """Give it each record, in their order."""
        status = next(
            (each.status for each in result.partners if each.partner == self._rates), None
        )
        may_alert = result.outcome not in ("retracted", "excluded_class")
        if world_of(result.alert_tense) != "real" or not may_alert or status in (None, "hidden"):
            self._seeds.pop(result.id, None)
        elif status == "waiting" or result.id in self._seeds:
            self._seeds[result.id] = Trigger(
                stream=result.stream,
                id=result.seed_id,
                time_s=from_iso(result.trigger_time),
                duration_s=min(result.seed_duration_s or 0, MAX_DURATION_S) or None,
            )

    def stretches(self, is_awaited: Callable[[date], bool]) -> Spans:
        """All that their follow-ups read. Seeds none of whose days are awaited are forgotten."""
        windows = {
            id: window
            for id, window in self._windows().items()
            if any(is_awaited(gbm.day_of(end_s)) for end_s in window)
        }
        self._seeds = {id: self._seeds[id] for id in windows}
        return Spans(windows.values())

    def _windows(self) -> dict[str, Span]:
        offsets: dict[tuple[str, float | None], Span] = {}  # seeds of one kind have the same
        windows = {}
        for id, seed in self._seeds.items():
            if (kind := (seed.stream, seed.duration_s)) not in offsets:
                offsets[kind] = self._offsets_s(structs.replace(seed, time_s=0.0))
            before_s, after_s = offsets[kind]
            windows[id] = seed.time_s + before_s, seed.time_s + after_s
        return windows

    def _offsets_s(self, seed_at_zero: Trigger) -> Span:
        stream = self._rules.streams.get(seed_at_zero.stream)
        seeds = [fold(0, [seed_at_zero], stream)] if stream else []
        for need in needs_of(seeds, self._rules, self._rates, background_s=0):
            reach_s = min(need.window_s, _LONGEST_REACH_S)
            return need.centre_s - reach_s, need.centre_s + reach_s
        return -_ASSUMED_REACH_S, _ASSUMED_REACH_S
