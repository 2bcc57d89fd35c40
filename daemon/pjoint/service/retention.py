"""What the daemon forgets. Nothing goes while unread messages might still need it."""

from math import inf
from time import monotonic

from pjoint.engine.core import Engine
from pjoint.logs import log
from pjoint.service.pacing import Pacing
from pjoint.service.slices import for_a_slice
from pjoint.settings import Settings

_PAGES_A_TURN = 500


class Retention:
    def __init__(self, settings: Settings, pacing: Pacing) -> None:
        self._settings, self._pacing = settings, pacing
        self._excess_bytes = 0.0
        self._sweep_at = -inf

    @property
    def overflowing(self) -> bool:
        return self._excess_bytes > 0

    def is_full(self, engine: Engine) -> bool:
        return engine.store.tasks.waiting >= self._settings.max_waiting_seeds

    def prune(self, engine: Engine, now_s: float, *, busy: bool) -> None:
        engine.flush()
        self._excess_bytes = engine.store.pages.size_bytes() - 1e6 * self._settings.max_rates_mb
        pacing = self._pacing
        if busy or pacing.seen_s == -inf:
            return
        if self.overflowing:
            self._make_room(engine)
        if monotonic() >= self._sweep_at and not any(map(pacing.is_behind, ("triggers", "rates"))):
            self._sweep(engine, now_s)

    def _make_room(self, engine: Engine) -> None:
        # A page that goes ends each follow-up that touches it, however far ahead that reaches.
        margin_s = 2 * _reach_s(engine)
        horizon_s = self._pacing.horizon_s(full=self.is_full(engine)) - margin_s
        spent = []
        for key, size_bytes in engine.store.pages.oldest(
            _PAGES_A_TURN, self._pacing.seen_s
        ).items():
            if self.overflowing and key.span_s[1] < horizon_s:
                spent.append(key)
                self._excess_bytes -= size_bytes
        engine.drop_pages(spent, for_a_slice)

    def _sweep(self, engine: Engine, now_s: float) -> None:
        retention_s = 86400 * self._settings.retention_days
        stale = list(engine.store.pages.oldest(_PAGES_A_TURN, now_s - retention_s))
        engine.drop_pages(stale, for_a_slice)
        waiting = engine.store.tasks.waiting
        has_expired = engine.expire(now_s - retention_s, for_a_slice)
        if ended := waiting - engine.store.tasks.waiting:
            log.info("stopped_waiting", follow_ups=ended, limit="retention_days")
        if not (has_expired or stale):
            engine.store.triggers.delete_unscored(now_s - 2 * retention_s)
            engine.prune_tracks(now_s - retention_s)
            self._sweep_at = monotonic() + min(600, retention_s / 10)


def _reach_s(engine: Engine) -> float:
    """How far from a seed its rates can matter, going by the longest seed so far."""
    longest_s = max(
        engine.store.triggers.longest_s(pairing.seed) for pairing in engine.rules.pairings
    )
    reaches_s = (
        partner.reach_s(longest_s, engine.rules.shifts)
        for pairing, partner in engine.partners.items()
        if pairing.partner in engine.rates
    )
    return max(reaches_s, default=0.0)
