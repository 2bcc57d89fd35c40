"""An instrument's rates confirm nothing that its own triggers speak against.

An excess in rates has neither a class nor a position. If the instrument also triggered on it, the
trigger has both: it may be a solar flare, or a burst in another part of the sky than the seed.
"""

from pjoint.engine.grouping import SAME_EVENT_S
from pjoint.engine.repeats import streams_beside
from pjoint.partners.matching import comparable_positions
from pjoint.settings.rules import Rules
from pjoint.sky import positions
from pjoint.state.triggers import Triggers
from pjoint.values.pairs import Pair
from pjoint.values.status import Status
from pjoint.values.triggers import StoredTrigger

OPEN_TO_OBJECTION: tuple[Status, ...] = ("scored", "disowned", "sky_mismatch")


def may_object(stored: StoredTrigger, rules: Rules) -> bool:
    return bool(stored.trigger.position) or rules.alerts.excludes(stored.trigger.classification)


def status_in_rates(
    seed: StoredTrigger, partner: str, pair: Pair, rules: Rules, triggers: Triggers
) -> Status:
    """Of a pair that has been measured: `scored`, or else the objection to it."""
    own = _triggers_on_excess(seed, partner, pair, rules, triggers)
    if any(rules.alerts.excludes(each.trigger.classification) for each in own):
        return "disowned"
    # To lose a counterpart is the worse error, so one position that agrees is enough.
    compared = filter(None, (comparable_positions(seed, each, rules) for each in own))
    overlaps = [positions.overlap(*both) for both in compared]
    return "sky_mismatch" if overlaps and max(overlaps) < rules.alerts.min_sky_overlap else "scored"


def _triggers_on_excess(
    seed: StoredTrigger, partner: str, pair: Pair, rules: Rules, triggers: Triggers
) -> list[StoredTrigger]:
    """Those that come as near to the loudest boxcar as two reports of one event do."""
    loudest = max(pair.findings.values(), key=lambda finding: finding.snr)
    near_s = loudest.duration_s / 2 + SAME_EVENT_S
    reach_s = abs(loudest.time_s - seed.centre_s) + near_s
    return [
        each
        for stream in streams_beside(partner, rules)
        for each in triggers.near(stream, seed, reach_s)
        if not each.retracted
        and abs(each.centre_s - loudest.time_s) <= near_s + each.duration_s / 2
    ]
