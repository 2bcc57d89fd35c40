"""The seeds that no partner confirms, but of which one can still say something."""

from typing import NamedTuple

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.results import composed
from pjoint.values.rounding import up
from pjoint.values.triggers import StoredTrigger
from pjoint.views import display, seen
from pjoint.views.model_tables import TextTable
from pjoint.views.report import words
from pjoint.views.report.cards import Card, Cards
from pjoint_handlers.result import PartnerResult
from pjoint_handlers.timescale import to_iso

MOST_DRAWN = 20  # each card takes some tens of kB, and years have thousands


class Limited(NamedTuple):
    table: TextTable  # of all, the newest first
    cards: list[Card]  # of the newest


def limited(snapshot: Snapshot, cards: Cards) -> Limited | None:
    """Those with limits, and those that the instrument could not see."""
    found = [(seed, record) for seed in snapshot.seeds() for record in _records(snapshot, seed)][
        ::-1
    ]
    if not found:
        return None
    header = "seed", "time, UTC", "in view", "limit"
    note = (
        f"The 3σ limit is in {seen.FLUX_UNIT} over 10–1000 keV, for the normal spectrum. "
        "The command pjoint explain gives any seed's other limits."
    )
    rows = [_row(seed, record) for seed, record in found]
    drawn = [cards.of_seed(seed) for seed, _ in found[:MOST_DRAWN]]
    return Limited(TextTable("All of them, the newest first", rows, header, note), drawn)


def _records(snapshot: Snapshot, seed: StoredTrigger) -> list[PartnerResult]:
    store = snapshot.store
    if not any(pair.view for pair in store.pairs.of(seed.serial).values()):
        return []
    result = composed(seed, snapshot.rules, store, 0.0)
    if result.outcome in ("alert", "retracted", "needs_background"):
        return []
    return [p for p in result.partners if p.limits or p.in_anomaly or p.status == "hidden"]


def _row(seed: StoredTrigger, record: PartnerResult) -> tuple[str, ...]:
    trigger = seed.trigger
    name = f"{display.label(seed.world)}{trigger.stream} {trigger.name or trigger.id}"
    limit = "in the South Atlantic Anomaly" if record.in_anomaly else "behind the Earth"
    if record.limits:
        quoted = seen.quoted_limit(record.limits)
        limit = f"{seen.scientific(up(quoted.energy_flux, 2))} in {quoted.duration_s:g} s"
    return name, words.utc(to_iso(trigger.time_s), 0), seen.share(record.visible_share or 0), limit
