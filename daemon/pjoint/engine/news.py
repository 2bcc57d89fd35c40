"""Which changes are too small to be worth a new record, of an alert or of a result."""

from typing import TypeVar

from msgspec import structs

from pjoint_handlers.alert import Alert, Member
from pjoint_handlers.result import PartnerResult

# A counted rate is refined by every block of rates that comes, for a day and a half. Only a change
# by this factor is news, so a seed makes a handful of records in that time, and not thousands.
FAR_CHANGE = 2.0

_Ranked = TypeVar("_Ranked", Alert, Member, PartnerResult)


def with_far_of(new: _Ranked, last: _Ranked) -> _Ranked:
    """`new` with the false-alarm rate last published, if that is still close."""
    sampled = new.far_method == last.far_method == "sampled_rates"
    if sampled and new.far and last.far and 1 / FAR_CHANGE < new.far / last.far < FAR_CHANGE:
        return structs.replace(new, far=last.far, far_is_limit=last.far_is_limit)
    return new
