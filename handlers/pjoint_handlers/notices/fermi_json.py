"""Fermi/GBM's notices in JSON. They repeat its VOEvents, and are read as the same triggers."""

from msgspec.structs import replace

from pjoint_handlers.decoding import Fields, text_field
from pjoint_handlers.messages import Position, Report, Trigger
from pjoint_handlers.notices import core_fields, fermi
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.vocabulary import names_in

# GCN's site has the first name. The second follows from the schema's, as other topics' names do.
TOPICS = ("gcn.notices.fermi.gbm", "gcn.notices.fermi.gbm.trigger")

_CLASSIC_TOPICS = {
    "INITIAL_ALERT": fermi.ALERT,
    "FLIGHT_POSITION": fermi.FLT_POS,
    "GROUND_POSITION": fermi.GND_POS,
    "FINAL_POSITION": fermi.FIN_POS,
}


def read(fields: Fields, onboard_stream: str = fermi.ONBOARD) -> Notice:
    """One schema serves on-board and sub-threshold triggers. Only the latter have a reliability."""
    if "reliability" in fields:
        notice = core_fields.read_stream(TOPICS[-1], fermi.SUBTHRESHOLD, fields)
        reports = (_as_subthreshold(report, fields) for report in notice.reports)
    else:
        # A retraction that gives the time is read as a trigger, which then gets the class NOT_GRB.
        is_disowned = text_field(fields, "alert_type") == "retraction" and "trigger_time" in fields
        kept = {name: raw for name, raw in fields.items() if name != "alert_type"}
        notice = core_fields.read_stream(
            TOPICS[-1], onboard_stream, kept if is_disowned else fields
        )
        reports = (_as_onboard(report, fields, is_disowned) for report in notice.reports)
    return replace(notice, reports=tuple(_numbered(report, fields) for report in reports))


def _numbered(report: Report, fields: Fields) -> Report:
    """Of the ids 745121685 and bn240812094, the VOEvents have the first."""
    return replace(report, id=next(filter(str.isdecimal, names_in(fields, "id")), report.id))


def _as_subthreshold(report: Report, fields: Fields) -> Report:
    if not isinstance(report, Trigger):
        return report
    return replace(report, position=_position(report, fields, systematic_included=True))


def _as_onboard(report: Report, fields: Fields, is_disowned: bool) -> Report:
    """Only the first alert has the trigger's duration and SNR: the others give their position's."""
    if not isinstance(report, Trigger):
        return report
    unnamed = fermi.ALERT if text_field(fields, "alert_type") in ("", "initial") else fermi.FLT_POS
    topic = _CLASSIC_TOPICS.get(text_field(fields, "subtype").upper(), unnamed)
    is_first = topic == fermi.ALERT
    classification = fermi.classify(topic, report.classification, is_disowned)
    return replace(
        report,
        duration_s=report.duration_s if is_first else None,
        snr=report.snr if is_first else None,
        classification=classification,
        position=_position(report, fields, systematic_included=False),
        record_number=fermi.record_number(topic, report.record_number, classification),
    )


def _position(trigger: Trigger, fields: Fields, *, systematic_included: bool) -> Position | None:
    """A circle is taken as the VOEvent's is, so that it does not matter which of them came last."""
    position = trigger.position
    if position is None or position.sky_map:
        return position
    if "containment_probability" not in fields:
        position = replace(position, containment=fermi.CONTAINMENT)
    return replace(position, systematic_included=systematic_included)
