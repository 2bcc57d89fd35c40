"""Picks out of a daemon's results what shows the method best, and says why."""

from collections.abc import Collection, Iterable
from math import sqrt

from pjoint.analysis.snapshot import Snapshot
from pjoint.demo.simulation import TRIGGER_EVERY_S
from pjoint.values.rounding import probability_text
from pjoint.views import display, seen
from pjoint.views.report.planes import BAT_ALONE_RHO2
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import to_iso
from pjoint_models import published
from pjoint_models.contents import YEAR_S

BAT_ALONE_SNR = sqrt(BAT_ALONE_RHO2)


def gbm_alone_snr(source_class: str | None) -> float:
    """Where the paper's p_astro reaches 0.9 for a class."""
    return sqrt(published.CLASS_THRESHOLDS_RHO2[source_class or ""])


def promoted(alerts: Iterable[Alert], bursts: Collection[str]) -> tuple[str, str]:
    """`bursts` are the ids of the triggers to which the simulation gave a counterpart."""

    def loudness(alert: Alert) -> float:
        """Of the louder instrument, as a share of what it needs alone."""
        seed, partner = alert.members
        alone_snr = gbm_alone_snr(seed.source_class)
        return max((seed.rate_snr or 0) / alone_snr, (partner.rate_snr or 0) / BAT_ALONE_SNR)

    sure = (a for a in alerts if a.significant and a.members[0].ref_ID in bursts)
    best = min((alert for alert in sure if loudness(alert) < 1), key=loudness, default=None)
    if best is None:
        return "No burst too faint for either instrument was promoted this time.", ""
    seed, partner = best.members
    return (
        f"Alone, the paper needs an SNR of {gbm_alone_snr(seed.source_class):.1f} in GBM, for the "
        f"class {seed.source_class}, or {BAT_ALONE_SNR:.1f} in BAT to be 90% sure. This burst has "
        f"{seed.rate_snr:.1f} and {partner.rate_snr:.1f}, and together they give "
        f"a p_joint of {probability_text(best.p_joint or 0)}.",
        display.alert(best),
    )


def turned_down(snapshot: Snapshot, bursts: Collection[str]) -> tuple[str, str]:
    """The loudest excess in BAT that was no counterpart and gave no alert."""
    pairs = (
        (pair.partner_snr, seed, pair)
        for seed in snapshot.seeds()
        if seed.trigger.stream == published.SEED
        and seed.trigger.id not in bursts
        and snapshot.store.triggers.verdict(seed.serial)[0] == "below_threshold"
        for pair in snapshot.store.pairs.of(seed.serial).values()
        if pair.partner_snr is not None
    )
    snr, seed, pair = max(pairs, key=lambda found: found[0])
    assert pair.score and pair.excerpt  # noqa: PT018
    lines = [
        f"SIMULATED TRIGGER {seed.trigger.id}",
        f"  time       {to_iso(seed.trigger.time_s)}",
        f"  p_joint    {probability_text(pair.score.p_joint or 0)}  "
        f"(an alert needs {snapshot.rules.alerts.p_joint})",
        f"  Fermi-GBM  SNR {seed.trigger.snr:.1f} in {seed.duration_s:g} s",
        f"  Swift-BAT  SNR {snr:.1f} in {pair.excerpt.boxcar_s:g} s",
        f"             {display.sparkline(pair.excerpt.light_curve)}",
    ]
    return (
        f"BAT has an excess of SNR {snr:.1f} here, but GBM's trigger, at {seed.trigger.snr:.1f}, "
        "is no more than its noise makes all day. The simulation put no burst there, and no alert "
        "went out.",
        "\n".join(lines),
    )


def background(snapshot: Snapshot) -> tuple[str, str]:
    (pairing,) = snapshot.rules.pairings_of(published.SEED)
    found = snapshot.background(pairing)
    faster = YEAR_S / snapshot.rules.streams[pairing.seed].rate_per_year / TRIGGER_EVERY_S
    level = found.levels[0]
    papers_share = snapshot.models[pairing.name].tail_fraction(level.p_joint)
    return (
        f"Each trigger was also followed up at {snapshot.rules.shifts} shifted times, where any "
        f"match is an accident. Of those pairs {level.shifted / found.shifted:.2%} score "
        f"{level.p_joint} or more; the paper has {papers_share:.2%}. Simulated triggers come "
        f"about {round(faster, -2):,.0f} times as often as real ones, and the false alarms a year "
        "below are too high by as much. An alert's own rate is the paper's.",
        display.background(found),
    )


def in_gbms_rates(snapshot: Snapshot, burst: Trigger) -> tuple[str, str]:
    (seed,) = snapshot.store.triggers.with_id(burst.id)
    alert, pair = snapshot.store.triggers.alert(seed.serial), snapshot.store.pairs.of(seed.serial)
    peak, count = pair["gbm-rates"].peak, pair["gbm-rates"].count
    if not (alert and peak and count):
        return "GBM's rates did not confirm the trigger of SVOM/ECLAIRs this time.", ""
    return (
        "SVOM/ECLAIRs triggered, and GBM did not. The search summed GBM's twelve detectors as a "
        f"burst from that direction would light them, and found an SNR of {peak.snr:.1f}. No model "
        f"is needed: the same search was repeated at {count.samples:,} other times, and "
        f"{count.reached or 'none'} of them reached that.",
        display.alert(alert),
    )


def without_counterpart(snapshot: Snapshot, merger: Trigger) -> tuple[str, str]:
    (result,) = (each for each in snapshot.results() if each.seed_id == merger.id)
    (rates,) = (each for each in result.partners if each.partner == "gbm-rates")
    lines = [f"{seen.looking(rates, has_position=True)}", *seen.limits(rates)]
    return (
        "Most follow-ups find nothing, like this one of a merger. The answer is then whether GBM "
        "was looking, and how faint a burst it rules out.",
        "\n  ".join([f"SIMULATED RESULT {result.id}", *lines]),
    )
