"""Fermi/GBM's classic notices: its sub-threshold search and its on-board triggers."""

from functools import partial

from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.notices.voevent import CLASSIC, Reader, VOEvent, pass_over

SUBTHRESH = CLASSIC + "FERMI_GBM_SUBTHRESH"
ALERT = CLASSIC + "FERMI_GBM_ALERT"
FLT_POS = CLASSIC + "FERMI_GBM_FLT_POS"
GND_POS = CLASSIC + "FERMI_GBM_GND_POS"
FIN_POS = CLASSIC + "FERMI_GBM_FIN_POS"
POS_TEST = CLASSIC + "FERMI_GBM_POS_TEST"
TOPICS = (SUBTHRESH, ALERT, FLT_POS, GND_POS, FIN_POS)

ONBOARD = "gbm-onboard"
CONTAINMENT = 0.68  # GBM quotes "1 sigma" radii

# Each stage outranks those before it, and the verdict that there was no burst outranks all.
_STAGES = {ALERT: 1, FLT_POS: 2, POS_TEST: 2, GND_POS: 3, FIN_POS: 4}
_VERDICT_STAGE = 5
_RECORDS_PER_STAGE = 1000
_FIRST_FLIGHT_SEQUENCE = 40  # a first ground position bears a flight record's number, 44 to 59

# The flight software's `Most_Likely_Index`, in the spelling of the on-board catalog.
_CLASSES = {
    1: "UNRELOC",
    2: "LOCLPAR",
    3: "DISTPAR",  # from below the horizon
    4: "GRB",
    5: "SGR",
    6: "TRANSNT",
    7: "DISTPAR",
    8: "SFLARE",
    9: "GALBIN",  # Cyg X-1
    10: "SGR",  # SGR 1806-20
    11: "GALBIN",  # GRO J0422+32
    19: "TGF",
}


def _read_subthreshold(event: VOEvent) -> Notice:
    """`Reliability` is a grade, not an SNR, and `Temporal_Prox_Match` misses most repeats."""
    trigger = Trigger(
        stream="gbm-subthreshold",
        id=event.identifier("Trans_Num"),
        time_s=event.time_s,
        duration_s=event.duration_s("Trans_Duration"),
        position=event.position(CONTAINMENT, systematic_included=True),
        tense=event.tense,
        issued_s=event.issued_s,
    )
    return Notice(SUBTHRESH, (trigger,))


def _read_onboard(topic: str, event: VOEvent) -> Notice:
    """Only ALERT has the trigger's own duration and SNR: the others give their localization's."""
    classification = _classify(topic, event)
    stage = _VERDICT_STAGE if classification == "NOT_GRB" else _STAGES[topic]
    sequence = min(event.integer("Sequence_Num") or 0, _RECORDS_PER_STAGE - 1)
    trigger = Trigger(
        stream=ONBOARD,
        id=event.identifier("TrigID"),
        time_s=event.time_s,
        duration_s=event.duration_s("Trig_Dur"),
        snr=event.snr("Trig_Signif"),
        classification=classification,
        # To be safe, a flight position's radius too is taken as statistical.
        position=event.position(CONTAINMENT, systematic_included=False),
        tense="test" if topic == POS_TEST else event.tense,
        record_number=stage * _RECORDS_PER_STAGE + sequence,
        issued_s=event.issued_s,
    )
    return Notice(topic, (trigger,))


def ground_rank(report: Trigger) -> tuple[float, ...] | None:
    """The rank of a ground position or a later stage, where `Sequence_Num` restarts at 0.

    The time of issue decides, and the sequence only within one second.
    """
    stage, sequence = divmod(report.record_number, _RECORDS_PER_STAGE)
    if report.stream != ONBOARD or not _STAGES[GND_POS] <= stage <= _VERDICT_STAGE:
        return None
    restarted = sequence < _FIRST_FLIGHT_SEQUENCE
    return stage * _RECORDS_PER_STAGE, report.issued_s or 0, restarted, sequence


def _classify(topic: str, event: VOEvent) -> str | None:
    if event.flag("Def_NOT_a_GRB") or event.retracted_ivorns:
        return "NOT_GRB"
    if topic == FIN_POS:  # sent for bursts alone, so it corrects the flight software's guess
        return "GRB"
    index = event.integer("Most_Likely_Index")
    return None if index is None else _CLASSES.get(index, "UNCERT")


READERS: dict[int, Reader] = {
    110: partial(_read_onboard, ALERT),
    111: partial(_read_onboard, FLT_POS),
    112: partial(_read_onboard, GND_POS),
    115: partial(_read_onboard, FIN_POS),
    119: partial(_read_onboard, POS_TEST),
    129: pass_over(CLASSIC + "FERMI_POINTDIR", "a pointing direction"),
    131: _read_subthreshold,
}
