"""Made-up records of the alerts and results topics."""

from pjoint_handlers.alert import Alert, Member
from pjoint_handlers.result import PartnerResult, Result
from pjoint_handlers.timescale import to_iso
from tests.support.rig import NOW


def alert(name, number=1, *, stream="lvk", tense="current", shares=(), at_s=NOW, **fields):
    """`shares` are the names of the other alerts on its event."""
    prefix = f"{tense}:" * (tense in ("test", "injection")) + f"pjoint:{stream}:"
    ids = sorted(prefix + each for each in (name, *shares))
    common = {"trigger_time": to_iso(at_s - 60), "independent": True}
    usual = {
        "id": prefix + name,
        "record_number": number,
        "alert_type": "initial" if number == 1 else "update",
        "alert_tense": tense,
        "alert_datetime": to_iso(at_s),
        "trigger_time": common["trigger_time"],
        "significant": False,
        "members": [
            Member(ref_instrument="LVK", ref_ID=name, stream=stream, **common),
            Member(ref_instrument="Fermi-GBM", ref_ID="rates-1", stream="gbm-rates", **common),
        ],
        "quality_flags": [],
        "event_id": ids[0],
        "event_aliases": ids,
        "far": 1.5e-8,
        "ra": 197.45,
        "dec": -23.38,
        "ra_dec_error": 4.2,
        "containment_probability": 0.9,
        "position_from": "LVK",
    }
    return Alert(**usual | fields)


def retraction(name, number=2, **fields):
    seed = alert(name, **fields).members[:1]
    gone = dict.fromkeys(("far", "ra", "dec", "ra_dec_error", "containment_probability"))
    said = {"alert_type": "retraction", "additional_info": "The seed was retracted."}
    return alert(name, number, members=seed, **gone | said | fields)


def result(name, number=1, outcome="below_threshold", *, partners=None, at_s=NOW, **fields):
    measured = PartnerResult(partner="gbm-rates", status="scored", search_snr=2.5)
    return Result(
        id=f"pjoint:lvk:{name}",
        record_number=number,
        result_datetime=to_iso(at_s),
        alert_tense="current",
        seed_id=name,
        stream="lvk",
        trigger_time=to_iso(at_s - 60),
        outcome=outcome,
        significant=False,
        partners=partners or [measured],
        **fields,
    )
