"""IceCube's single neutrinos. A track comes both as a VOEvent and as JSON, and is one trigger."""

import re
from functools import partial

import msgspec
from msgspec.structs import replace

from pjoint_handlers.decoding import Fields, text_field
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report, Retraction, Trigger
from pjoint_handlers.notices import core_fields
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.notices.voevent import CLASSIC, Reader, VOEvent

STREAM = "icecube"
GOLD = CLASSIC + "ICECUBE_ASTROTRACK_GOLD"
BRONZE = CLASSIC + "ICECUBE_ASTROTRACK_BRONZE"
CASCADE = CLASSIC + "ICECUBE_CASCADE"
TRACKS = "gcn.notices.icecube.gold_bronze_track_alerts"
SEARCH = "gcn.notices.icecube.lvk_nu_track_search"
TOPICS = (GOLD, BRONZE, CASCADE, TRACKS)

CONTAINMENT = 0.9
CLASS = "NEUTRINO"

_YEAR_S = 365.25 * 86400
_LAST_REVISION = 10_000
_LEADING_ZEROS = re.compile(r"(?<![^_])0+(?=\d)")


def read_json(fields: Fields) -> Notice:
    """Its revisions count from 0, as the VOEvents' do."""
    is_update = text_field(fields, "alert_type") == "update"
    fields = {"record_number": msgspec.Raw(b"1" if is_update else b"0")} | fields
    if "signalness" in fields:  # the VOEvents' name for it
        fields.setdefault("p_astro", fields["signalness"])
    notice = core_fields.read_stream(TRACKS, STREAM, fields)
    return replace(notice, reports=tuple(map(_as_in_a_voevent, notice.reports)))


def _as_in_a_voevent(report: Report) -> Report:
    report = replace(report, id=_LEADING_ZEROS.sub("", report.id))
    if isinstance(report, Retraction):
        return report
    return replace(report, classification=CLASS, record_number=_record(report.record_number) + 1)


def _read_voevent(topic: str, event: VOEvent) -> Notice:
    """`RADec_valid` is false in every real notice, so it is not read."""
    neutrino_id = f"{event.identifier('run_id')}_{event.identifier('event_id')}"
    if len(neutrino_id := _LEADING_ZEROS.sub("", neutrino_id)) > 128:
        raise BadMessage("run_id and event_id are too long")
    tense = "test" if event.flag("Test", "InternalTest") else event.tense
    if event.flag("Retraction") or event.retracted_ivorns:
        return Notice(topic, (Retraction(stream=STREAM, id=neutrino_id, tense=tense),))
    far_per_year = event.positive("FAR")
    trigger = Trigger(
        stream=STREAM,
        id=neutrino_id,
        time_s=event.time_s,
        classification=CLASS,
        position=event.position(CONTAINMENT, systematic_included=topic == CASCADE),
        tense=tense,
        record_number=_record(event.integer("Rev") or 0),
        issued_s=event.issued_s,
        far_hz=far_per_year / _YEAR_S if far_per_year else None,
        name=event.text("event_name") or None,
        p_astro=event.probability("signalness"),
    )
    return Notice(topic, (trigger,))


def _record(revision: int) -> int:
    """A VOEvent's. The JSON of the same revision, whose time is finer, has the next."""
    return 2 * min(revision, _LAST_REVISION) + 1


READERS: dict[int, Reader] = {
    173: partial(_read_voevent, GOLD),
    174: partial(_read_voevent, BRONZE),
    176: partial(_read_voevent, CASCADE),
}
