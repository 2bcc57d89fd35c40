"""What the engine asks about the accidents of one pairing."""

from typing import NamedTuple, Protocol

from pjoint.values.counts import Count
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import FarMethod


class Chance(NamedTuple):
    """The probability that an unrelated seed would have as good a partner."""

    value: float
    method: FarMethod
    pair: Pair  # with what was worked out for it on the way
    share: float = 1.0  # of the pairing's false alarms, by which `value` has been divided


class Ranker(Protocol):
    def chances(self, seed: StoredTrigger, pair: Pair) -> list[Chance]:
        """One for each way of ranking the pair; none if it needs `count` first, which is slow."""

    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[dict[str, Count]]:
        """How often other times are as good, for each statistic that can rank the pair."""
