"""What a run's owner should know of its seeds, beyond how many alerted."""

from collections import Counter, defaultdict
from math import sqrt
from typing import NamedTuple

from pjoint.analysis.coverage import Cause, Coverage, span_text
from pjoint.analysis.shortfalls import shortfalls
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.grouping import alert_id
from pjoint.terminal import counted
from pjoint.values.triggers import World

_MOST_SHORTFALLS = 5  # are spelled out; results.jsonl has all


class Summary(NamedTuple):
    need_background: list[str]
    uncovered: list[str]  # a line for each partner and cause
    warnings: list[str]
    empty_shifts: int  # of seeds without coverage


def summary(snapshot: Snapshot) -> Summary:
    rules, coverage = snapshot.rules, Coverage(snapshot)
    times_s = defaultdict[tuple[str, Cause, World], list[float]](list)
    faint = Counter[str]()
    for seed in snapshot.seeds():
        for partner, pair in snapshot.store.pairs.of(seed.serial).items():
            if pair.status == "no_coverage" and partner in rules.rates:
                cause = coverage.cause(seed, partner, pair)
                times_s[partner, cause, seed.world].append(seed.trigger.time_s)
            if pair.score and pair.score.below_model:
                faint[f"{seed.trigger.stream}:{partner}"] += 1
    uncovered = [
        f"no coverage in {partner} for {counted(len(at_s), 'seed')} of "
        f"{span_text(min(at_s), max(at_s))}; {coverage.words(cause, partner, world)}"
        for (partner, cause, world), at_s in sorted(times_s.items())
    ]
    warnings = [_below_model(snapshot, name, number) for name, number in faint.items()]
    empty_shifts = rules.shifts * sum(map(len, times_s.values()))
    return Summary(_need_background(snapshot), uncovered, warnings, empty_shifts)


def _need_background(snapshot: Snapshot) -> list[str]:
    found = shortfalls(snapshot)
    lines = [
        f"needs background: {alert_id(each.seed, snapshot.rules)}: {each.finding}; {each.remedy}"
        for each in found[:_MOST_SHORTFALLS]
    ]
    if fainter := len(found[_MOST_SHORTFALLS:]):
        lines.append(f"needs background: {counted(fainter, 'fainter pair')} too; see the results")
    return lines


def _below_model(snapshot: Snapshot, pairing: str, seeds: int) -> str:
    model = snapshot.models.get(pairing)
    floor = f" (SNR {sqrt(model.contents.limits.seed_rho2[0]):.3g})" if model else ""
    return (
        f"{pairing}: p_joint says little for {counted(seeds, 'seed')} below the faintest that "
        f"the model knows{floor}, flagged seed_below_model; fit a model to these triggers"
    )
