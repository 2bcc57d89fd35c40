"""Records when the members of each alert saw their event, by which alerts are grouped."""

from msgspec import structs

from pjoint.engine.grouping import SAME_EVENT_S, Grouping
from pjoint.engine.seed_result import SeedResult
from pjoint.settings.rules import Rules
from pjoint.state.sightings import Sighting
from pjoint.state.store import Store


def note_sightings(result: SeedResult, store: Store) -> set[int]:
    """Record what a seed's alert now rests on. Gives the seeds that it may have been linked to."""
    seed = result.seed
    before, sightings = store.sightings.beside(seed.serial, SAME_EVENT_S), []
    if result.outcome == "alert":
        sightings.append(Sighting(seed.trigger.time_s, seed.serial))
        for _, pair, _ in result.confirming:
            if pair.coincidence:
                other = store.triggers.get(pair.coincidence.serial)
                sightings.append(Sighting(other.trigger.time_s, other.serial))
            elif pair.peak:
                sightings.append(Sighting(pair.peak.time_s, None))
    store.sightings.save(seed, sightings)
    return before


def name_earlier_events(rules: Rules, store: Store) -> None:
    """Give an `event_id` to the stored alerts that have none. Subscribers hear nothing of it."""
    seeds = store.triggers.alerted_without_event()
    for seed in seeds:
        note_sightings(SeedResult.of(seed, rules, store), store)
    grouping = Grouping(rules, store)
    for seed in seeds:
        if last := store.triggers.alert(seed.serial):
            alone = {"event_id": last.id, "event_aliases": [last.id]}
            names = group.names(seed) if (group := grouping.of(seed.serial)) else alone
            store.triggers.save_alert(seed.serial, structs.replace(last, **names))
