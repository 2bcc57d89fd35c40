"""What is kept of an alert or a result: its verdict, its event, and the lines that tell of it."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from pjoint.notifications.inert import inert, inert_id
from pjoint.values.rounding import probability_text, up
from pjoint.views import display
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Tense
from pjoint_handlers.result import PartnerResult, Result
from pjoint_handlers.timescale import from_iso

Origin = Literal["alert", "result"]
# "open" is a result that is no non-detection: it waits, has an alert, or may not have one.
# "undecided" is the outcome `needs_background`.
Gist = Literal["open", "retracted", "non_detection", "undecided", "alert", "significant"]

# With these, a digest has a greatest size whatever is on the topic. Real records have far less.
_LONGEST_ID = 400
_MOST_ITEMS = 40


class Digest(Struct, frozen=True, kw_only=True):
    origin: Origin
    id: str
    record_number: int
    made_s: float
    tense: Tense
    gist: Gist
    aliases: tuple[str, ...]  # two digests that share one are on one event
    lines: tuple[str, ...]  # with all of the notice's text made inert

    @property
    def key(self) -> str:
        """A seed's alert and its result have the same id."""
        return f"{self.origin} {self.id}"

    def follows(self, other: "Digest") -> bool:
        """The time counts too, since a daemon that lost its state numbers its records anew."""
        return self.record_number > other.record_number or self.made_s > other.made_s


def digest_of(record: Alert | Result) -> Digest:
    origin: Origin
    if isinstance(record, Alert):
        origin, made, aliases = "alert", record.alert_datetime, record.event_aliases or []
        gist, lines = _alert_gist(record), list(_alert_lines(record))
    else:
        origin, made, aliases = "result", record.result_datetime, []
        gist = _result_gist(record)
        lines = list(_result_lines(record, gist))
    return Digest(
        origin=origin,
        id=record.id[:_LONGEST_ID],
        record_number=record.record_number,
        made_s=from_iso(made),
        tense=record.alert_tense,
        gist=gist,
        aliases=tuple(sorted({name[:_LONGEST_ID] for name in [record.id, *aliases[:_MOST_ITEMS]]})),
        lines=tuple(lines[:_MOST_ITEMS]),
    )


def _alert_gist(alert: Alert) -> Gist:
    if alert.alert_type == "retraction":
        return "retracted"
    return "significant" if alert.significant else "alert"


def _result_gist(result: Result) -> Gist:
    """It is not enough to wait for all partners: the rates of one may never come."""
    if result.outcome == "retracted":
        return "retracted"
    if result.outcome == "needs_background":
        return "undecided"
    if result.outcome in ("alert", "excluded_class"):
        return "open"
    rates_have_answered = any(
        each.search_snr is not None or each.limits or each.status == "hidden"
        for each in result.partners
    )
    statuses = [result.outcome, *(each.status for each in result.partners)]
    return "non_detection" if rates_have_answered or "waiting" not in statuses else "open"


def _alert_lines(alert: Alert) -> Iterator[str]:
    if alert.alert_type == "retraction":
        yield f"Verdict: retracted. {inert(alert.additional_info or '')}".strip()
    else:
        yield f"Verdict: {', '.join(_scores(alert))}"
        yield f"Position: {_position(alert)}"
        if alert.area_deg2:
            yield f"Sky map: {_area(alert.area_deg2)}"
        instruments = dict.fromkeys(m.ref_instrument for m in alert.members if m.independent)
        yield f"Seen by: {inert(', '.join(instruments))}"
    yield from _seed_lines(alert)
    if alert.event_id not in (None, alert.id):
        yield f"Event: {inert_id(str(alert.event_id))}"
    yield from (f"Caution: {display.flag(name)}" for name in alert.quality_flags)


def _scores(alert: Alert) -> Iterator[str]:
    yield "significant" if alert.significant else "not significant"
    if alert.far:
        yield f"false alarms {display.far(alert.far, alert.far_is_limit)}"
    if alert.p_joint is not None:
        yield f"p_joint {probability_text(alert.p_joint)}"


def _position(alert: Alert) -> str:
    if alert.ra is None or alert.dec is None:
        return "none known"
    parts = [f"RA {alert.ra:.3f}, Dec {alert.dec:+.3f}"]
    if alert.ra_dec_error is not None:
        share = alert.containment_probability
        radius = f"radius {display.figure(alert.ra_dec_error, 3, up)}°"
        parts.append(f"{radius} ({share:.0%})" if share else radius)
    if alert.position_from:
        parts.append(f"from {inert(alert.position_from)}")
    return ", ".join(parts)


def _area(area_deg2: float) -> str:
    return f"90% in {display.figure(area_deg2, 3, up)} deg²"


def _seed_lines(record: Alert | Result) -> Iterator[str]:
    yield f"Time: {record.trigger_time[:40]}"  # its decoder has held it to the form of a time
    if record.source_class:
        yield f"Class: {inert(record.source_class)}"


def _result_lines(result: Result, gist: Gist) -> Iterator[str]:
    if gist == "open":
        return
    if gist == "retracted":
        yield "Verdict: retracted. The seed was retracted."
        yield from _seed_lines(result)
        return
    if gist == "undecided":
        yield "Verdict: louder than at all other times, but those are too few to tell"
    elif any(each.status == "scored" or each.limits for each in result.partners):
        yield "Verdict: no partner confirms it"
    else:
        yield "Verdict: no partner could be measured, which says nothing about a signal"
    yield from _seed_lines(result)
    for each in result.partners:
        if each.status not in ("no_partner", "waiting"):
            yield f"In {inert(each.partner)}: {', '.join(_findings(each, gist))}"
    for status, heading in (("no_partner", "No trigger in"), ("waiting", "Still waiting for")):
        if names := [each.partner for each in result.partners if each.status == status]:
            yield f"{heading}: {', '.join(map(inert, names[:_MOST_ITEMS]))}"


_STATUSES = {
    "scored": "measured",
    "hidden": "behind the Earth",
    "no_coverage": "too few live rates",
    "sky_mismatch": "a trigger elsewhere in the sky",
    "follow_up": "only a follow-up",
    "disowned": "an excess of a class that may not alert",
}


def _findings(partner: PartnerResult, gist: Gist) -> Iterator[str]:
    if partner.search_snr is None or partner.status != "scored":
        yield _STATUSES.get(partner.status) or inert(partner.status)
    else:
        yield f"search SNR {partner.search_snr:.1f}"
    if partner.visible_share is not None:
        by_prediction = " by a predicted orbit" * bool(partner.visibility_is_predicted)
        yield f"{partner.visible_share:.0%} of the position in view{by_prediction}"
    if gist == "undecided":  # the position and flux of mere noise would mislead
        if partner.ra is not None and partner.dec is not None:
            yield f"RA {partner.ra:.3f}, Dec {partner.dec:+.3f}"
        if partner.area_deg2:
            yield _area(partner.area_deg2)
        if partner.energy_flux:
            yield f"flux {partner.energy_flux:.1e} erg/cm²/s in 10–1000 keV"
    elif partner.limits:  # the one that circulars most often quote; the page has all
        limit = min(
            partner.limits, key=lambda at: (at.spectrum != "normal", abs(at.duration_s - 1))
        )
        yield (
            f"3σ limit {up(limit.energy_flux, 2):.1e} erg/cm²/s in 10–1000 keV"
            f" ({limit.duration_s:g} s, {limit.spectrum} spectrum)"
        )
