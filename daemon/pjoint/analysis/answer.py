"""All that is known of one seed, from which its words, its draft and its figure are made."""

from dataclasses import dataclass
from typing import NamedTuple

from pjoint.analysis.stretch import Stretch
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.store import Store
from pjoint.values.pairs import Pair
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.result import PartnerResult, Result


class Witness(NamedTuple):
    """One partner: its part of the result, and the pair behind that, which has curves and maps."""

    record: PartnerResult
    pair: Pair
    instrument: str
    in_rates: bool
    stretch: Stretch | None = None  # only where the rates are at hand, and not just the result

    @property
    def lacks_others(self) -> bool:
        """Whether it was to be compared with other times, and the rates held none."""
        counts = self.pair.counts.values()
        return bool(counts) and not any(each.compared for each in counts)

    @property
    def finest_bin_s(self) -> float:
        return min((each.bin_width_s for each in self.pair.findings.values()), default=0.0)


@dataclass(frozen=True, slots=True)
class Answer:
    rules: Rules
    seed: StoredTrigger
    result: Result
    witnesses: tuple[Witness, ...]  # those that may know what they could see come first
    alert: Alert | None  # if it stands
    is_first: bool = False  # the background beyond the seed's own minutes has not been read
    assumed: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # on the files
    rates_span_s: tuple[float, float] | None = None  # of the files, if none has the seed's time
    is_position_given: bool = False  # by the user, and not by a notice
    mapped_by: Trigger | None = None  # the notice whose map was used, if that is known

    @classmethod
    def of(cls, seed: StoredTrigger, result: Result, rules: Rules, store: Store) -> "Answer":
        pairs = store.pairs.of(seed.serial)
        unmeasured = Pair(status="waiting", measured_for=(seed.centre_s, seed.duration_s))
        witnesses = [
            Witness(
                record,
                pairs.get(record.partner, unmeasured),
                rules.instrument_of(record.partner),
                in_rates=record.partner in rules.rates,
            )
            for record in result.partners
        ]
        witnesses.sort(key=lambda w: (not (w.pair.view or w.record.missing), not w.in_rates))
        alert = store.triggers.alert(seed.serial)
        stands = alert is not None and alert.alert_type != "retraction"
        return cls(rules, seed, result, tuple(witnesses), alert if stands else None)

    def pairing(self, witness: Witness) -> Pairing | None:
        """None if the settings have lost it since."""
        return self.rules.pairing(self.seed.trigger.stream, witness.record.partner)

    @property
    def world(self) -> World:
        """A real seed is never measured in other rates, so the seed's world is the answer's."""
        return self.seed.world

    @property
    def searched(self) -> list[Witness]:
        """The rates in which something was measured, and which could see the seed."""
        return [w for w in self.witnesses if w.pair.excerpt and w.pair.status != "hidden"]

    @property
    def own_map(self) -> Position | None:
        """Where the rates alone put an excess, whether or not that is the seed's counterpart."""
        sources = (each.pair.source for each in self.witnesses)
        return next((each.position for each in sources if each and each.position), None)
