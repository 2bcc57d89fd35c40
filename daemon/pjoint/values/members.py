"""A trigger as a member of an alert."""

from typing import Any

from pjoint_handlers.alert import Member
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.timescale import to_iso


def trigger_member(trigger: Trigger, instrument: str) -> Member:
    return Member(
        ref_instrument=instrument,
        ref_ID=trigger.id,
        stream=trigger.stream,
        trigger_time=to_iso(trigger.time_s),
        independent=True,
        rate_snr=trigger.snr,
        rate_duration=trigger.duration_s,
        source_class=trigger.classification,
        **location_fields(trigger.position),
    )


def location_fields(position: Position | None) -> dict[str, Any]:
    if position is None:
        return {}
    location: dict[str, Any] = {"ra": position.ra_deg, "dec": position.dec_deg}
    if position.error_deg is not None:
        location["ra_dec_error"] = position.error_deg
        location["containment_probability"] = position.containment
        location["systematic_included"] = position.systematic_included
    return location
