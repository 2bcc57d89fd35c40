"""A seed's stage: where it stands, in the one word by which the pages list it."""

from collections.abc import Collection
from typing import Literal, NamedTuple, get_args

from pjoint_handlers.result import Result

# The journal stores these by name.
Stage = Literal[
    "waiting",
    "hidden",
    "limited",
    "confirmed",
    "needs_background",
    "no_coverage",
    "no_partner",
    "excluded_class",
    "retracted",
]
STAGES: tuple[Stage, ...] = get_args(Stage)

_DECIDED_BY_OUTCOME: dict[str | None, Stage] = {
    "alert": "confirmed",
    "needs_background": "needs_background",
    "excluded_class": "excluded_class",
    "retracted": "retracted",
}
_SEARCHED = ("scored", "sky_mismatch", "disowned")


class Look(NamedTuple):
    """As much of what one partner showed as the stage depends on."""

    status: str
    in_rates: bool


def stage(outcome: str | None, looks: Collection[Look]) -> Stage:
    """Rates that were searched or hidden are an answer, even while another partner's are awaited.

    Those may never come. A stream of triggers is no such answer, since it sets no limit.

    >>> stage("below_threshold", [Look("scored", in_rates=True), Look("waiting", in_rates=True)])
    'limited'
    >>> stage("below_threshold", [Look("scored", in_rates=False), Look("waiting", in_rates=True)])
    'waiting'
    """
    if outcome in _DECIDED_BY_OUTCOME:
        return _DECIDED_BY_OUTCOME[outcome]
    statuses = {look.status for look in looks}
    if outcome == "waiting" and "scored" in statuses:  # a count is under way, and it may yet alert
        return "waiting"
    if any(look.in_rates and look.status in _SEARCHED for look in looks):
        return "limited"
    if "hidden" in statuses:
        return "hidden"
    if outcome in (None, "waiting") or "waiting" in statuses:
        return "waiting"
    if outcome == "below_threshold":
        return "limited"
    return "no_coverage" if outcome == "no_coverage" else "no_partner"


def stage_of(result: Result) -> Stage:
    looks = [
        Look("scored" if each.limits else each.status, in_rates=each.ref_ID is None)
        for each in result.partners
    ]
    return stage(result.outcome, looks)
