"""Rates confirm nothing that is known to be something else than the seed's counterpart.

The seed may have been behind the Earth. The excess may lie in another part of the sky, by the
rates' own map or by the instrument's own trigger on it. And that trigger may call it no burst.
"""

from msgspec import structs

from pjoint.engine.grouping import SAME_EVENT_S
from pjoint.engine.repeats import streams_beside
from pjoint.partners.matching import comparable_positions
from pjoint.settings.rules import Rules
from pjoint.sky import positions
from pjoint.sky.spread import with_error
from pjoint.state.triggers import Triggers
from pjoint.values.findings import PAPER, SEARCH, Emission, Finding
from pjoint.values.pairs import Pair
from pjoint.values.status import Status
from pjoint.values.triggers import StoredTrigger

_OPEN_TO_OBJECTION: tuple[Status, ...] = ("scored", "disowned", "sky_mismatch", "hidden")


def may_object(stored: StoredTrigger, rules: Rules) -> bool:
    return bool(stored.trigger.position) or rules.alerts.excludes(stored.trigger.classification)


def after_objections(
    seed: StoredTrigger, partner: str, pair: Pair, rules: Rules, triggers: Triggers
) -> Pair:
    """With the status that holds now. If that has changed, it has lost its score.

    Each scan is taken by itself, so that a flare in the wide one costs the narrow one nothing.
    """
    if pair.view and pair.view.is_hidden and pair.status != "follow_up":
        return structs.replace(pair, status="hidden", barred_scans=(), score=None)
    if pair.status == "hidden" and not pair.findings:  # a revision has moved it into view
        return structs.replace(pair, status="waiting" if pair.lack == "no_rates" else "no_coverage")
    if not (pair.excerpts and pair.status in _OPEN_TO_OBJECTION):
        return pair
    excesses = {name: pair.findings[name] for name in pair.contenders}
    if SEARCH not in pair.findings and PAPER in pair.findings:
        excesses = {SEARCH: pair.findings[PAPER]} | excesses
    statuses = {
        name: _status_of(excess, seed, _triggers_on(excess, seed, partner, rules, triggers), rules)
        for name, excess in excesses.items()
    }
    barred = tuple(name for name, status in statuses.items() if status != "scored")
    status = "scored" if len(barred) < len(statuses) else next(iter(statuses.values()), "scored")
    if (status, barred) == (pair.status, pair.barred_scans):
        return pair
    return structs.replace(pair, status=status, barred_scans=barred, score=None)


def sky_overlap(seed: StoredTrigger, source: Emission | None, rules: Rules) -> float | None:
    """Of an excess's own map and the seed's position, as published. None unless both are known."""
    stream = rules.streams.get(seed.trigger.stream)
    if not (stream and seed.trigger.position and source and source.position):
        return None
    of_seed = with_error(seed.trigger.position), stream.systematic_deg
    return float(f"{positions.overlap(*of_seed, source.position, ()):.4g}")


def _status_of(
    excess: Finding, seed: StoredTrigger, own: list[StoredTrigger], rules: Rules
) -> Status:
    """Of an excess on which its instrument has these triggers."""
    if any(rules.alerts.excludes(each.trigger.classification) for each in own):
        return "disowned"
    # To lose a counterpart is the worse error, so one position that agrees is enough.
    compared = filter(None, (comparable_positions(seed, each, rules) for each in own))
    overlaps = [positions.overlap(*both) for both in compared]
    if (by_own_map := sky_overlap(seed, excess.source, rules)) is not None:
        overlaps.append(by_own_map)
    return "sky_mismatch" if overlaps and max(overlaps) < rules.alerts.min_sky_overlap else "scored"


def _triggers_on(
    excess: Finding, seed: StoredTrigger, partner: str, rules: Rules, triggers: Triggers
) -> list[StoredTrigger]:
    """Those that come as near to its boxcar as two reports of one event do."""
    near_s = excess.duration_s / 2 + SAME_EVENT_S
    reach_s = abs(excess.time_s - seed.centre_s) + near_s
    return [
        each
        for stream in streams_beside(partner, rules)
        if rules.streams[stream].overrules_rates
        for each in triggers.near(stream, seed, reach_s)
        if not each.retracted and abs(each.centre_s - excess.time_s) <= near_s + each.duration_s / 2
    ]
