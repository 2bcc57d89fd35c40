"""Which changes are too small to be worth a new record, of an alert or of a result."""

from typing import TypeVar

from msgspec import structs

from pjoint_handlers.alert import Alert, Member
from pjoint_handlers.result import PartnerResult

# A counted rate is refined by every block of rates that comes, for a day and a half. Only a change
# by this factor is news, so a seed makes a handful of records in that time, and not thousands.
FAR_CHANGE = 2.0

_Ranked = TypeVar("_Ranked", Alert, Member, PartnerResult)


def with_rank_of(new: _Ranked, last: _Ranked) -> _Ranked:
    """`new` with the rate and chance last published, if more counting has changed them little."""
    is_counted = "stated_rates" not in (new.far_method, last.far_method)
    has_same_model = (new.p_joint, new.model_far) == (last.p_joint, last.model_far)
    is_close = _is_close(new.far, last.far) and _is_close(new.chance, last.chance)
    breaks_limit = last.far_is_limit and (new.chance or 0) > (last.chance or 0)
    if is_counted and has_same_model and is_close and not breaks_limit:
        names = "far", "far_is_limit", "far_method", "chance"
        return structs.replace(new, **{name: getattr(last, name) for name in names})
    return new


def _is_close(new: float | None, last: float | None) -> bool:
    return 1 / FAR_CHANGE < new / last < FAR_CHANGE if new and last else new == last
