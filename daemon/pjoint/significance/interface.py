"""What the engine asks about the accidents of one pairing."""

from dataclasses import dataclass
from typing import Protocol

from pjoint.values.counts import Count
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import FarMethod


@dataclass(frozen=True, slots=True)
class Ranking:
    pair: Pair
    far_hz: float
    method: FarMethod
    is_limit: bool = False


class Ranker(Protocol):
    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[Count]: ...

    def rank(
        self, seed: StoredTrigger, pair: Pair, shifted_rate_hz: float | None
    ) -> Ranking | None:
        """None until the pair has been counted."""

    def accidents_hz(self, seed: StoredTrigger, pair: Pair, up_to_hz: float) -> float: ...
