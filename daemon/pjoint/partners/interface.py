"""What the engine asks of a partner, and what a partner asks of the journal."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from pjoint.values.findings import Visibility
from pjoint.values.pairs import Pair
from pjoint.values.shifts import Shifts
from pjoint.values.steps import Steps
from pjoint.values.triggers import Neighbour, StoredTrigger, World

_Found = TypeVar("_Found", Pair, Shifts)


@dataclass(frozen=True, slots=True)
class Measurement(Generic[_Found]):
    found: _Found
    final: bool  # if not, more of the partner's data may change it


class Partner(Protocol):
    """The partner of one pairing. It knows which data a seed needs, and measures them.

    How significant a measurement is, is for `significance/` to say.
    """

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre its follow-up, or that of so many shifts, can look.

        This is for finding the seeds that some data may concern, when only a duration is at hand.
        """

    def reach_of(self, seed: StoredTrigger, shifts: int = 0) -> float:
        """The same for one seed."""

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        """Whether this revision of a seed must be followed up anew."""

    def has_data_for(self, seed: StoredTrigger) -> bool:
        """False if the seed would have to wait with nothing to show."""

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Steps[Measurement[Pair] | None]:
        """Gives None while the data have a gap and have not `settled`, as more may be coming."""

    def shifted(
        self, seed: StoredTrigger, count: int, *, settled: bool
    ) -> Steps[Measurement[Shifts] | None]:
        """As `on_time`, at each shift."""

    def view(self, seed: StoredTrigger) -> Visibility | None:
        """What its spacecraft could see of the seed, if its orbit is known."""

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """For how much of a span it was observing."""


class TriggerHistory(Protocol):
    """The triggers received so far. `state/timeline.py` says what each method gives."""

    def get(self, serial: int) -> StoredTrigger: ...
    def superseded(self, stored: StoredTrigger) -> list[tuple[float, float, bool]]: ...
    def ever_near(
        self, stream: str, stored: StoredTrigger, reach_s: float
    ) -> list[StoredTrigger]: ...
    def nearest(
        self, stream: str, stored: StoredTrigger, count: int, beyond_s: float
    ) -> list[StoredTrigger]: ...
    def around(self, stream: str, stored: StoredTrigger, count: int) -> list[Neighbour]: ...
    def bursts(self, world: World, start_s: float, stop_s: float) -> list[tuple[float, float]]: ...
    def span_s(self, stream: str, world: World) -> tuple[float, float] | None: ...
