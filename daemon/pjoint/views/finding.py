"""Finds the triggers that a person means by an id, a name or a time."""

import re
from typing import NamedTuple

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.grouping import alert_id
from pjoint.errors import UsageError
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import from_iso, to_iso

_MOST_SHOWN = 10
_NEAR_S = 60.0  # catalogs and missions put one burst's time some seconds apart


class Picked(NamedTuple):
    triggers: list[StoredTrigger]
    remark: str = ""


def find(snapshot: Snapshot, wanted: str) -> Picked:
    """By a trigger's id, also as pairs.csv writes it, its name, an alert's id, or a time."""
    start = wanted.replace(" ", "T")
    triggers = snapshot.store.triggers.with_id(wanted) or [
        stored
        for stored in snapshot.store.triggers.in_time_order()
        if wanted in (alert_id(stored, snapshot.rules), spreadsheet_safe(stored.trigger.id))
        or (stored.trigger.name and _spelling(stored.trigger.name) == _spelling(wanted))
        or (len(wanted) >= 10 and to_iso(stored.trigger.time_s).startswith(start))
    ]
    if len(triggers) > _MOST_SHOWN:
        raise UsageError(f"{len(triggers)} triggers match {wanted!r}; give more of the time")
    return Picked(triggers) if triggers else _nearest(snapshot, wanted)


def _spelling(name: str) -> str:
    """GRB 170817A, GRB170817A and grb-170817a are one name."""
    return re.sub(r"[\s_-]", "", name).casefold()


def _nearest(snapshot: Snapshot, wanted: str) -> Picked:
    missing = (
        f"no trigger has the id, name or time {wanted!r}: it has not arrived, was rejected, "
        "or was pruned without a result"
    )
    try:
        time_s = from_iso(wanted)
        triggers = snapshot.store.triggers.in_time_order()
        nearest = min(triggers, key=lambda stored: abs(stored.trigger.time_s - time_s)).trigger
    except (ValueError, OverflowError):  # no time, or no triggers
        raise UsageError(missing) from None
    offset_s = round(nearest.time_s - time_s, 6)
    if abs(offset_s) > _NEAR_S:
        raise UsageError(f"{missing}; the nearest is at {to_iso(nearest.time_s)}")
    triggers = snapshot.store.triggers.in_time_order()
    side = "later" if offset_s > 0 else "earlier"
    return Picked(
        [stored for stored in triggers if stored.trigger.time_s == nearest.time_s],
        f"The nearest trigger is {abs(offset_s):g} s {side}." if offset_s else "",
    )
