"""What a seed's alert rests on, and the record of it by which alerts are grouped into events."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from msgspec import structs

from pjoint.engine.grouping import SAME_EVENT_S, Grouping
from pjoint.partners.interface import Sighting
from pjoint.partners.registry import Partners, open_rates, partners_of
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.store import Store
from pjoint.values.pairs import Pair, Score
from pjoint.values.triggers import StoredTrigger

_UNSCORED = Score()


class Evidence(NamedTuple):
    pairing: Pairing
    pair: Pair
    score: Score

    @property
    def vouched(self) -> float:
        """Its p_joint, if it passes by that."""
        return 0.0 if self.score.turned_down else self.score.p_joint or 0.0


def evidence_of(seed: StoredTrigger, pairs: Mapping[str, Pair], rules: Rules) -> list[Evidence]:
    """A seed's pairs, in the order of its pairings."""
    return [
        Evidence(pairing, pair, pair.score or _UNSCORED)
        for pairing in rules.pairings_of(seed.trigger.stream)
        if (pair := pairs.get(pairing.partner))
    ]


def confirming(evidence: list[Evidence]) -> list[Evidence]:
    """The pairs that pass, the strongest first, and then the follow-ups."""
    return sorted(
        (each for each in evidence if each.score.passes or each.pair.status == "follow_up"),
        key=lambda e: (
            not e.score.passes,
            not e.score.significant,
            -e.vouched,
            e.score.far_hz or inf,
        ),
    )


def note_sightings(seed: StoredTrigger, rules: Rules, store: Store, partners: Partners) -> set[int]:
    """Record what a seed's alert now rests on. Gives the seeds that it may have been linked to."""
    before, sightings = store.sightings.beside(seed.serial, SAME_EVENT_S), []
    if store.triggers.verdict(seed.serial).outcome == "alert":
        sightings.append(Sighting(seed.trigger.time_s, seed.serial))
        for pairing, pair, _ in confirming(evidence_of(seed, store.pairs.of(seed.serial), rules)):
            if sighting := partners[pairing].sighting(seed, pair):
                sightings.append(sighting)
    store.sightings.save(seed, sightings)
    return before


def name_earlier_events(rules: Rules, store: Store) -> None:
    """Give an `event_id` to the stored alerts that have none. Subscribers hear nothing of it."""
    if not (seeds := store.triggers.alerted_without_event()):
        return
    partners = partners_of(rules, store.triggers, open_rates(rules, store.pages))
    for seed in seeds:
        note_sightings(seed, rules, store, partners)
    grouping = Grouping(rules, store)
    for seed in seeds:
        if last := store.triggers.alert(seed.serial):
            group = grouping.of(seed.serial)
            names = (
                group.names(seed) if group else {"event_id": last.id, "event_aliases": [last.id]}
            )
            store.triggers.save_alert(seed.serial, structs.replace(last, **names))
