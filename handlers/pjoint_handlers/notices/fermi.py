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

ONBOARD, SUBTHRESHOLD = "gbm-onboard", "gbm-subthreshold"
CONTAINMENT = 0.68  # GBM quotes "1 sigma" radii

# Each stage outranks those before it, and the verdict that there was no burst outranks all.
_STAGES = {ALERT: 1, FLT_POS: 2, POS_TEST: 2, GND_POS: 3, FIN_POS: 4}
_VERDICT_STAGE = 5
_RECORDS_PER_STAGE = 1000
_FIRST_FLIGHT_SEQUENCE = 40  # a first ground position bears a flight record's number, 44 to 59

# The flight software's classes: `Most_Likely_Index` in a VOEvent, the name in JSON, and the
# spelling of the on-board catalog, which is pjoint's.
_CLASSES = (
    (1, "UNRELIABLE_LOCATION", "UNRELOC"),
    (2, "LOCAL_PARTICLES", "LOCLPAR"),
    (3, "BELOW_HORIZON", "DISTPAR"),
    (4, "GRB", "GRB"),
    (5, "GENERIC_SGR", "SGR"),
    (6, "GENERIC_TRANSIENT", "TRANSNT"),
    (7, "DISTANT_PARTICLES", "DISTPAR"),
    (8, "SOLAR_FLARE", "SFLARE"),
    (9, "CYG_X1", "GALBIN"),
    (10, "SGR_1806_20", "SGR"),
    (11, "GROJ_0422_32", "GALBIN"),
    (19, "TGF", "TGF"),
)


def _read_subthreshold(event: VOEvent) -> Notice:
    """`Reliability` is a grade, not an SNR, and `Temporal_Prox_Match` misses most repeats."""
    trigger = Trigger(
        stream=SUBTHRESHOLD,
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
    is_disowned = event.flag("Def_NOT_a_GRB") or bool(event.retracted_ivorns)
    classification = classify(topic, event.integer("Most_Likely_Index"), is_disowned)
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
        record_number=record_number(topic, event.integer("Sequence_Num") or 0, classification),
        issued_s=event.issued_s,
    )
    return Notice(topic, (trigger,))


def classify(topic: str, guess: int | str | None, is_disowned: bool) -> str | None:
    """The class that a notice gives, from the flight software's `guess` as an index or a name."""
    if is_disowned:
        return "NOT_GRB"
    if topic == FIN_POS:  # sent for bursts alone, so it corrects the flight software's guess
        return "GRB"
    if guess is None:
        return None
    if isinstance(guess, str):
        guess = guess.upper().replace(" ", "_")
    return next((spellings[-1] for spellings in _CLASSES if guess in spellings), "UNCERT")


def record_number(topic: str, sequence: int, classification: str | None) -> int:
    stage = _VERDICT_STAGE if classification == "NOT_GRB" else _STAGES[topic]
    return stage * _RECORDS_PER_STAGE + min(sequence, _RECORDS_PER_STAGE - 1)


def position_rank(report: Trigger) -> tuple[float, ...] | None:
    """The rank of a flight position or of a later stage; None for any other report.

    Within a stage the time of issue decides, and the sequence only within one second. That is
    because a trigger's VOEvents and its JSON are numbered apart, and because the VOEvents'
    numbers restart at 0 after the first ground position.
    """
    stage, sequence = divmod(report.record_number, _RECORDS_PER_STAGE)
    if report.stream != ONBOARD or not _STAGES[FLT_POS] <= stage <= _VERDICT_STAGE:
        return None
    restarted = stage >= _STAGES[GND_POS] and sequence < _FIRST_FLIGHT_SEQUENCE
    return stage * _RECORDS_PER_STAGE, report.issued_s or 0, restarted, sequence


READERS: dict[int, Reader] = {
    110: partial(_read_onboard, ALERT),
    111: partial(_read_onboard, FLT_POS),
    112: partial(_read_onboard, GND_POS),
    115: partial(_read_onboard, FIN_POS),
    119: partial(_read_onboard, POS_TEST),
    129: pass_over(CLASSIC + "FERMI_POINTDIR", "a pointing direction"),
    131: _read_subthreshold,
}
