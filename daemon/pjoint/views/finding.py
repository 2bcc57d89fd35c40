"""Finds the triggers that a person means by an id or a time."""

from typing import NamedTuple

from pjoint.analysis.results import Results
from pjoint.engine.grouping import alert_id
from pjoint.errors import UsageError
from pjoint.values.events import Event
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import from_iso, to_iso

_MOST_SHOWN = 10
_NEAR_S = 60.0  # catalogs and missions put one burst's time some seconds apart


class Found(NamedTuple):
    events: list[Event]
    remark: str = ""


def find(results: Results, wanted: str) -> Found:
    """By a trigger's id, also as pairs.csv writes it, an alert's id, or a time."""
    start = wanted.replace(" ", "T")
    events = results.store.events.with_id(wanted) or [
        event
        for event in results.store.events.in_time_order()
        if wanted in (alert_id(event, results.rules), spreadsheet_safe(event.trigger.id))
        or (len(wanted) >= 10 and to_iso(event.trigger.time_s).startswith(start))
    ]
    if len(events) > _MOST_SHOWN:
        raise UsageError(f"{len(events)} triggers match {wanted!r}; give more of the time")
    return Found(events) if events else _nearest(results, wanted)


def _nearest(results: Results, wanted: str) -> Found:
    missing = (
        f"no trigger has the id or time {wanted!r}: it has not arrived, was rejected, "
        "or was pruned without a result"
    )
    try:
        time_s = from_iso(wanted)
        events = results.store.events.in_time_order()
        nearest = min(events, key=lambda event: abs(event.trigger.time_s - time_s)).trigger
    except (ValueError, OverflowError):  # no time, or no triggers
        raise UsageError(missing) from None
    offset_s = round(nearest.time_s - time_s, 6)
    if abs(offset_s) > _NEAR_S:
        raise UsageError(f"{missing}; the nearest is at {to_iso(nearest.time_s)}")
    events = results.store.events.in_time_order()
    side = "later" if offset_s > 0 else "earlier"
    return Found(
        [event for event in events if event.trigger.time_s == nearest.time_s],
        f"The nearest trigger is {abs(offset_s):g} s {side}." if offset_s else "",
    )
