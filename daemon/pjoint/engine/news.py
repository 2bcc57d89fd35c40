"""Which changes are too small to be worth a new record, of an alert or of a result."""

from math import inf
from typing import TypeVar

from msgspec import structs

from pjoint_handlers.alert import Alert, Member
from pjoint_handlers.result import PartnerResult

# A counted rate is refined by every block of rates that comes, for a day and a half. Only a change
# by this factor is news, so a seed makes a handful of records in that time, and not thousands.
FAR_CHANGE = 2.0

_Ranked = TypeVar("_Ranked", Alert, Member, PartnerResult)


def with_rank_of(new: _Ranked, last: _Ranked) -> _Ranked:
    """`new` with the false-alarm rate last published, and what explains it, if that is close."""
    is_sampled = new.far_method == last.far_method == "sampled_rates"
    factor = new.far / last.far if new.far and last.far else inf
    if new.far == last.far or (is_sampled and 1 / FAR_CHANGE < factor < FAR_CHANGE):
        names = "far", "far_is_limit", "chance", "model_far"
        return structs.replace(new, **{name: getattr(last, name) for name in names})
    return new
