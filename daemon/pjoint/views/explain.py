"""Why a trigger did or did not alert."""

from collections import Counter
from collections.abc import Iterator

from msgspec import structs

from pjoint.analysis.results import Results
from pjoint.engine.tally import vetoed_shifts
from pjoint.settings.rules import Alerting, Pairing
from pjoint.terminal import printable
from pjoint.values.events import Event, Outcome
from pjoint.values.pairs import STATUSES, Pair, Score, Status
from pjoint.values.rounding import probability_text
from pjoint.views import display
from pjoint.views.finding import find
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

_OUTCOMES: dict[Outcome | None, str] = {
    "alert": "Alerted: a partner confirms it.",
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
    "follow_up": "a follow-up of another alert, so no independent evidence",
}


def explain(results: Results, wanted: str) -> str:
    """`wanted` is a trigger's id, an alert's id, or a time or the start of one."""
    events, remark = find(results, wanted)
    accounts = ("\n".join(_account(results, event)) for event in events)
    return "\n\n".join(filter(None, [remark, *accounts]))


def _account(results: Results, event: Event) -> Iterator[str]:
    trigger, store = event.trigger, results.store
    snr = "no SNR" if trigger.snr is None else f"SNR {trigger.snr:g}"
    label = {"real": "", "injection": "SIMULATED ", "test": "TEST "}[event.world]
    yield printable(
        f"{label}{trigger.stream} trigger {trigger.id} at {to_iso(trigger.time_s)}: "
        f"{snr} in {event.duration_s:g} s, class {trigger.classification or 'unknown'}"
    )
    if pairings := results.rules.pairings_of(trigger.stream):
        yield _OUTCOMES[outcome := store.events.verdict(event.serial).outcome]
        if outcome == "excluded_class":
            yield from map(printable, _exclusions(trigger.classification, results.rules.alerts))
    else:
        yield "Its stream holds no seeds: it can only confirm one."
    pairs = store.pairs.of(event.serial)
    for pairing in pairings:
        pair = pairs.get(pairing.partner)
        found = _finding(results, pair) if pair else "its rates are still arriving"
        yield printable(f"  {pairing.partner}: {found}")
        if pair and pair.score:
            yield f"    {_against_threshold(results, pair, pair.score)}"
            yield f"    {_shifts(results, event, pairing, pair)}"
    for seed in store.events.paired_with(event.serial):
        yield printable(f"  It coincides with {seed.trigger.stream} trigger {seed.trigger.id}.")
    if alert := store.events.alert(event.serial):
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


def _finding(results: Results, pair: Pair) -> str:
    parts = []
    if pair.partner_serial is not None:
        parts.append(f"trigger {results.store.events.get(pair.partner_serial).trigger.id}")
    if pair.partner_snr is not None:
        parts.append(f"SNR {pair.partner_snr:.2f}")
    if pair.time_offset_s is not None:
        parts.append(f"{pair.time_offset_s:+.3f} s from the seed")
    if pair.bin_width_s:
        parts.append(f"in bins of {pair.bin_width_s:g} s" + " with gaps" * pair.partial)
    if pair.sky_overlap is not None:
        parts.append(f"{pair.separation_deg:.3g}° away, sky overlap {pair.sky_overlap:.3g}")
    return ", ".join([*parts, _UNSCORED[pair.status]] if pair.status in _UNSCORED else parts)


def _against_threshold(results: Results, pair: Pair, score: Score) -> str:
    alerts, verdict = results.rules.alerts, "passes" if score.passes else "fails"
    if score.p_joint is not None:
        model = f"{score.model_version}{', extrapolated' * score.extrapolated}"
        p_joint = probability_text(score.p_joint)
        return f"p_joint {p_joint} ({model}) {verdict} the threshold of {alerts.p_joint:g}"
    how = display.FAR_METHODS[score.far_method or "stated_rates"]
    if pair.chance:
        how += f": {pair.chance.reached:,} of {pair.chance.samples:,} other times reach its SNR"
    return (
        f"a false-alarm rate of {display.far(score.far_hz or 0, score.far_is_limit)} ({how}) "
        f"{verdict} the threshold of {display.far(alerts.far_per_year / YEAR_S)}"
    )


def _shifts(results: Results, seed: Event, pairing: Pairing, pair: Pair) -> str:
    shifts = vetoed_shifts(results.store, seed, pairing.partner)
    counts = Counter(STATUSES[code] for code in shifts["status"])
    text = "shifts: " + (", ".join(f"{n} {status}" for status, n in counts.items()) or "none yet")
    if pair.bin_width_s and pair.partner_snr is not None and counts["scored"]:
        scored = shifts["partner_snr"][shifts["status"] == STATUSES.index("scored")]
        text += f"; {(scored >= pair.partner_snr).sum()} of them reach its SNR"
    return text
