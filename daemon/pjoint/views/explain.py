"""Why a trigger did or did not alert."""

from collections import Counter
from collections.abc import Iterator
from math import isnan

import numpy as np
from msgspec import structs

from pjoint.analysis.coverage import Coverage
from pjoint.analysis.shortfalls import shortfalls_of
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.results import composed
from pjoint.engine.seed_result import time_offset_s
from pjoint.engine.tally import vetoed_shifts
from pjoint.settings.rules import Alerting, Pairing
from pjoint.significance.scores import CONFIRMING_CHANCE
from pjoint.terminal import printable
from pjoint.values.findings import PAPER
from pjoint.values.pairs import Pair, Score
from pjoint.values.rounding import probability_text
from pjoint.values.status import STATUSES, Status
from pjoint.values.triggers import Outcome, StoredTrigger
from pjoint.views import counting, display, seen
from pjoint.views.finding import find
from pjoint_handlers.result import PartnerResult
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

_OUTCOMES: dict[Outcome | None, str] = {
    "alert": "Alerted: a partner confirms it.",
    "needs_background": "No alert yet: it is louder than all other times, but they are too few.",
    "below_threshold": "No alert: every pair that was scored is below its threshold.",
    "excluded_class": "No alert: its class is among `alerts.exclude_classes`.",
    "retracted": "No alert: the trigger was retracted.",
    "waiting": "No alert yet: it is waiting for a partner's data.",
    "no_coverage": "No alert: there were no usable rates, which is no evidence either way.",
    "no_partner": "No alert: no independent partner was found.",
    None: "It has not been judged yet.",
}
_UNSCORED: dict[Status, str] = {
    "waiting": "the rates at this time have not arrived",
    "no_coverage": "too few live rates at this time",
    "no_partner": "no trigger at this time was received",
    "sky_mismatch": "the positions disagree",
    "disowned": "the instrument's own trigger on this excess is of a class that may not alert",
    "hidden": "the seed was behind the Earth",
    "follow_up": "a follow-up of another alert, so no independent evidence",
}


def explain(snapshot: Snapshot, wanted: str) -> str:
    """`wanted` is a trigger's id, an alert's id, or a time or the start of one."""
    triggers, remark = find(snapshot, wanted)
    accounts = ("\n".join(_account(snapshot, stored)) for stored in triggers)
    return "\n\n".join(filter(None, [remark, *accounts]))


def _account(snapshot: Snapshot, stored: StoredTrigger) -> Iterator[str]:
    trigger, store = stored.trigger, snapshot.store
    snr = "no SNR" if trigger.snr is None else f"SNR {trigger.snr:g}"
    label, assumed = display.label(stored.world), "" if trigger.duration_s else " (assumed)"
    yield printable(
        f"{label}{trigger.stream} trigger {trigger.id} at {to_iso(trigger.time_s)}: "
        f"{snr} in {stored.duration_s:g} s{assumed}, class {trigger.classification or 'unknown'}"
    )
    if pairings := snapshot.rules.pairings_of(trigger.stream):
        yield _OUTCOMES[outcome := store.triggers.verdict(stored.serial).outcome]
        if outcome == "needs_background":
            for each in shortfalls_of(snapshot, stored):
                yield printable(f"  Its {each.finding}; {each.remedy}.")
        if outcome == "excluded_class":
            yield from map(printable, _exclusions(trigger.classification, snapshot.rules.alerts))
    else:
        yield "Its stream holds no seeds: it can only confirm one."
    pairs = store.pairs.of(stored.serial)
    shown = composed(stored, snapshot.rules, store, 0.0).partners if pairings else []
    records = {each.partner: each for each in shown}
    for pairing in pairings:
        pair = pairs.get(pairing.partner)
        found = (
            _finding(snapshot, stored, pairing, pair) if pair else "its rates are still arriving"
        )
        yield printable(f"  {pairing.partner}: {found}")
        if pair:
            details = _details(snapshot, stored, pairing, pair, records[pairing.partner])
            yield from (f"    {printable(line)}" for line in details)
    for seed in store.triggers.paired_with(stored.serial):
        yield printable(f"  It coincides with {seed.trigger.stream} trigger {seed.trigger.id}.")
    if alert := store.triggers.alert(stored.serial):
        yield "\n" + display.alert(alert)


def _exclusions(classification: str | None, alerts: Alerting) -> Iterator[str]:
    for pattern in alerts.exclude_classes:
        if not structs.replace(alerts, exclude_classes=(pattern,)).excludes(classification):
            continue
        if pattern == "*TGF*" and "GRB" in (classification or "").upper():
            yield '  "*TGF*" also takes in the class GRB/TGF, which the paper leaves out too.'
            yield '  A few of those are GRBs. Write "TGF*" in its place to let them alert.'
        else:
            yield f'  It matches "{pattern}". Take that out of the setting to let this class alert.'


def _finding(snapshot: Snapshot, seed: StoredTrigger, pairing: Pairing, pair: Pair) -> str:
    parts = []
    if met := pair.coincidence:
        parts.append(f"trigger {snapshot.store.triggers.get(met.serial).trigger.id}")
    if pair.partner_snr is not None:
        parts.append(f"SNR {pair.partner_snr:.2f}")
    offset_s = time_offset_s(seed, pair, snapshot.store.triggers)
    if offset_s is not None and not pair.peak:
        parts.append(f"{offset_s:+.3f} s from the seed")
    if shown := pair.excerpt:
        parts.append(f"in bins of {shown.bin_width_s:g} s" + " with gaps" * shown.partial)
    if met and met.sky_overlap is not None:
        parts.append(f"{met.separation_deg:.3g}° away, sky overlap {met.sky_overlap:.3g}")
    why_not = _UNSCORED.get(pair.status)
    if pair.status == "sky_mismatch" and pair.excerpts:
        why_not = "the instrument puts this excess elsewhere in the sky"
    if pair.status == "no_coverage" and pairing.partner in snapshot.rules.rates:
        coverage = Coverage(snapshot)
        cause = coverage.cause(seed, pairing.partner, pair)
        why_not = coverage.words(cause, pairing.partner, seed.world)
    return ", ".join([*parts, why_not] if why_not else parts)


def _details(
    snapshot: Snapshot, seed: StoredTrigger, pairing: Pairing, pair: Pair, record: PartnerResult
) -> Iterator[str]:
    if looking := seen.looking(record, has_position=bool(seed.trigger.position)):
        yield looking
    if peak := pair.findings.get(pair.scan.search):
        offset_s = peak.offset_s(seed.trigger.time_s)
        yield display.search(peak.snr, offset_s, peak.duration_s, peak.detectors)
    if record.coherent_snr is not None:
        yield display.coherent(record)
        yield from display.excess(record)
    elif peak and "attitude" in (record.missing or ()):
        yield "without its attitude there is no position, flux or limit"
    if pair.score:
        yield from _against_thresholds(
            snapshot.rules.alerts, pair.score, counting.scans(pair, pairing)
        )
        yield _shifts(snapshot, seed, pairing, pair)
    yield from (f"flag {display.flag(flag)}" for flag in pair.flags)
    yield from seen.limits(record)


def _against_thresholds(
    alerts: Alerting, score: Score, scans: list[counting.CountedScan]
) -> Iterator[str]:
    by_model = score.p_joint is not None and score.passes and not score.turned_down
    if score.p_joint is not None:
        p_joint = f"p_joint {probability_text(score.p_joint)} ({score.model_version})"
        yield f"{p_joint} {'passes' if by_model else 'fails'} the threshold of {alerts.p_joint:g}"
    for scan in scans:
        yield from counting.steps(scan)
    if score.chance and score.seeds_per_year and score.seed_weight:
        yield (
            f"{'the lower ' * (len(scans) > 1)}chance {display.chance(score.chance)}, "
            f"× {display.figure(score.seeds_per_year, 4)} seeds a year, "
            f"÷ a weight of {display.figure(score.seed_weight, 3)}"
        )
    if score.far_hz and score.far_method and score.far_method != "model":
        rate = display.far(score.far_hz, score.far_is_limit)
        rate = f"a false-alarm rate of {rate} ({display.FAR_METHODS[score.far_method]})"
        is_rare = score.far_hz * YEAR_S <= alerts.far_per_year
        threshold = display.far(alerts.far_per_year / YEAR_S)
        if is_rare and (score.chance or 0) > CONFIRMING_CHANCE:
            yield f"{rate} would pass, but a chance above 1 in 100 confirms nothing"
        else:
            passes = is_rare if score.p_joint is not None else score.passes
            yield f"{rate} {'passes' if passes else 'fails'} the threshold of {threshold}"


def _shifts(snapshot: Snapshot, seed: StoredTrigger, pairing: Pairing, pair: Pair) -> str:
    """Each SNR is held against the shifts that have it. The paper's needs the most rates."""
    shifts = vetoed_shifts(snapshot.store, seed, pairing.partner)
    counts = Counter(STATUSES[code] for code in shifts["status"])
    text = "shifts: " + (", ".join(f"{n} {status}" for status, n in counts.items()) or "none yet")
    names = {PAPER: "the paper's SNR", pair.scan.search: "a search SNR"}
    for column, name in names.items() if pair.excerpt else ():
        own, others = pair.snr(column), shifts.snrs(column)
        if not isnan(own) and (measured := np.count_nonzero(~np.isnan(others))):
            text += f"; {(others >= own).sum()} of the {measured} with {name} are as loud"
    return text
