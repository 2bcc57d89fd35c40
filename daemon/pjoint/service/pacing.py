"""How far the daemon has got through its input, and which part of it must wait for the rest.

While a limit is exceeded, the partitions of that input are read only when they are the furthest
behind in event time. So some partition is always read, and a backlog is merged in time order.
"""

from collections.abc import Mapping, Sequence
from math import inf
from time import monotonic

from pjoint.kafka.reader import Reader
from pjoint.logs import log
from pjoint.settings import Settings
from pjoint.state.tasks import AT_ONCE, PATIENCE
from pjoint.state.traffic import Partition

_LOG_EVERY_S = 600.0


class Pacing:
    """The first reader is the one that carries the rates."""

    def __init__(self, settings: Settings, readers: Sequence[Reader]) -> None:
        self._settle_s, self._readers = settings.settle_s, readers
        topics = settings.topics
        self._inputs = dict.fromkeys([topics.triggers, *topics.notices], "triggers")
        self._inputs[topics.rates] = "rates"
        self._reached_s: dict[Partition, float] = {}  # in event time
        self._logged_at: dict[str, float] = {}
        self._listening_since = self._level_at = monotonic()
        self.held: set[str] = set()  # of "triggers" and "rates"
        self.settled_by_s = AT_ONCE  # until when a lack of rates means that none were sent

    @property
    def seen_s(self) -> float:
        """Whatever was published before this time has been read, or is known to be unread."""
        return min(-inf if reader.problem else reader.view.taken_s for reader in self._readers)

    def note(self, earliest_s: Mapping[Partition, float]) -> None:
        self._reached_s.update(earliest_s)

    def is_behind(self, input_: str) -> bool:
        return any(self._inputs[topic] == input_ for topic, _ in self._unread())

    def awaits_rates(self) -> bool:
        return self._rates_are_cut_off() or self.is_behind("rates")

    def horizon_s(self, *, full: bool) -> float:
        """The event time before which no unread message is expected."""
        ends = self._readers[0].view.ends.items()
        in_use = sum(end > 0 and self._inputs.get(topic) == "rates" for (topic, _), end in ends)
        if in_use == 1 and not self.is_behind("triggers"):
            return inf  # one partition of rates has nothing to keep in step with
        return min(self._fronts_s(full).values(), default=inf)

    def hold_back(self, *, busy: bool, full: bool, overflowing: bool) -> None:
        """`full` of waiting seeds, `overflowing` with rates, or `busy` with the seeds it has."""
        held: set[Partition] = set()
        if full or overflowing:
            fronts_s, limited = self._fronts_s(full), {"triggers": full, "rates": overflowing}
            limited["triggers"] &= self.is_behind("rates")  # or no room will come of waiting
            last_s = min(fronts_s.values(), default=inf)
            held = {at for at, s in fronts_s.items() if s > last_s and limited[self._inputs[at[0]]]}
            for input_ in {self._inputs[topic] for topic, _ in held}:
                self._log_hold(input_)
        if busy:
            held |= {at for at in self._unread() if self._inputs[at[0]] == "triggers"}
        self.held = {self._inputs[topic] for topic, _ in held}
        for reader in self._readers:
            reader.hold(frozenset(held))

    def listen(self, now_s: float) -> None:
        """Move `settled_by_s` on. A backlog or an outage delays it, but only by so much."""
        reader, now, patience_s = self._readers[0], monotonic(), PATIENCE * self._settle_s
        if self._rates_are_cut_off():  # their producers will need a moment too
            self._listening_since = now
        if now - self._listening_since >= self._settle_s and not self.is_behind("rates"):
            self.settled_by_s, self._level_at = reader.view.taken_s, now
        elif now - self._level_at > patience_s:
            self.settled_by_s = now_s - patience_s

    def _unread(self) -> list[Partition]:
        return [at for each in self._readers for at in each.forthcoming() if at[0] in self._inputs]

    def _rates_are_cut_off(self) -> bool:
        reader = self._readers[0]
        return bool(reader.outage) or any(self._inputs.get(t) == "rates" for t in reader.faults)

    def _fronts_s(self, full: bool) -> dict[Partition, float]:
        """While there is room for triggers they all go first, in whatever order they are."""
        return {
            at: self._reached_s.get(at, -inf) if full or self._inputs[at[0]] == "rates" else -inf
            for at in self._unread()
        }

    def _log_hold(self, input_: str) -> None:
        if monotonic() - self._logged_at.get(input_, -inf) > _LOG_EVERY_S:
            self._logged_at[input_] = monotonic()
            limit = "max_rates_mb" if input_ == "rates" else "max_waiting_seeds"
            log.info("holding_back", input=input_, limit=limit)
