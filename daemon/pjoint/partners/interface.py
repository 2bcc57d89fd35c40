"""What the engine asks of a partner, and what a partner asks of the journal."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from pjoint.values.pairs import Pair, Shifts
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.alert import FarMethod, Member

_Found = TypeVar("_Found", Pair, Shifts)


@dataclass(frozen=True, slots=True)
class Measurement(Generic[_Found]):
    found: _Found
    final: bool  # or more of the partner's data may change it


@dataclass(frozen=True, slots=True)
class Ranking:
    """How often accidents are as good as a pair."""

    pair: Pair  # with what was counted for it
    far_hz: float
    method: FarMethod
    is_limit: bool = False
    improves_within_s: float | None = None  # more data this near the seed would sharpen it


class Sighting(NamedTuple):
    """When a member of an alert saw its event."""

    time_s: float
    trigger: int | None  # its serial; None for an excess in rates


class Partner(Protocol):
    """The partner of one pairing."""

    @property
    def instrument(self) -> str: ...

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre its follow-up, or that of its shifts, can look."""

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        """Whether this revision of a seed must be followed up anew."""

    def has_data_for(self, seed: StoredTrigger) -> bool:
        """False if the seed would have to wait with nothing to show."""

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Measurement[Pair] | None:
        """None while the data are partial and have not `settled`."""

    def shifted(
        self, seed: StoredTrigger, count: int, *, settled: bool
    ) -> Measurement[Shifts] | None:
        """As `on_time`, at each shift."""

    def rank(self, seed: StoredTrigger, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        """`shifted_rate_hz` is the rate of partner triggers met at shifted times, if known."""

    def accidents_hz(self, seed: StoredTrigger, pair: Pair, up_to_hz: float) -> float:
        """The rate of all its accidents, counted no further than `up_to_hz`.

        It is 0 if the partner had no chance to confirm this seed.
        """

    def shows_burst(self, pair: Pair) -> bool:
        """Whether it clearly saw something at the seed, even if that is too little to pass."""

    def sighting(self, seed: StoredTrigger, pair: Pair) -> Sighting | None:
        """When it saw the event, if it can tell."""

    def member(self, seed: StoredTrigger, pair: Pair) -> Member:
        """Its part in an alert."""

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """For how much of a span it was observing."""


class TriggerHistory(Protocol):
    """The triggers received so far."""

    def get(self, serial: int) -> StoredTrigger: ...
    def superseded(self, stored: StoredTrigger) -> list[tuple[float, float, bool]]: ...
    def ever_near(
        self, stream: str, stored: StoredTrigger, reach_s: float
    ) -> list[StoredTrigger]: ...
    def nearest(
        self, stream: str, stored: StoredTrigger, count: int, beyond_s: float
    ) -> list[StoredTrigger]: ...
    def around(
        self, stream: str, stored: StoredTrigger, count: int
    ) -> list[tuple[float, str | None]]: ...
    def bursts(self, world: World, start_s: float, stop_s: float) -> list[tuple[float, float]]: ...
    def span_s(self, stream: str, world: World) -> tuple[float, float] | None: ...
