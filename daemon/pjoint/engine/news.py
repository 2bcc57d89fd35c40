"""Which changes are too small to be worth a new record, of an alert or of a result."""

from typing import TypeVar

from msgspec import structs

from pjoint_handlers.alert import Alert, Member
from pjoint_handlers.result import PartnerResult

# A counted rate is refined by every block of rates that comes, for a day and a half. Only a change
# by this factor is news, so a seed makes a handful of records in that time, and not thousands.
FAR_CHANGE = 2.0

# Each hour of an orbit that comes sharpens the prediction. Only this change in the share is news.
SHARE_CHANGE = 0.02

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


def with_prediction_of(new: PartnerResult, last: PartnerResult) -> PartnerResult:
    """`new` with the visibility last published, if both are predictions and nearly agree."""
    are_predicted = new.visibility_is_predicted and last.visibility_is_predicted
    if are_predicted and abs((new.visible_share or 0) - (last.visible_share or 0)) < SHARE_CHANGE:
        names = "visible_share", "earth_ra", "earth_dec", "earth_radius_deg"
        return structs.replace(new, **{name: getattr(last, name) for name in names})
    return new


def _is_close(new: float | None, last: float | None) -> bool:
    return 1 / FAR_CHANGE < new / last < FAR_CHANGE if new and last else new == last
