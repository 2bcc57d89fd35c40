"""A result's fields on whether the instrument was looking, and on what it saw or rules out."""

from math import pi
from typing import Any

from msgspec import structs

from pjoint.engine.composition import source_fields
from pjoint.settings.rules import RateSource
from pjoint.values.pairs import Pair
from pjoint.values.rounding import up
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.messages import Distance
from pjoint_handlers.result import Limit

_MPC_CM = 3.0857e24


def view_fields(pair: Pair | None, source: RateSource | None) -> dict[str, Any]:
    """An instrument with responses also says what it lacks to use them."""
    view, has_responses = pair and pair.view, bool(source and source.responses)
    if not (pair and view):
        return {"missing": ["orbit", "attitude"]} if has_responses else {}
    is_off = view.in_anomaly and not pair.findings  # counts prove that it was on
    return {
        "visible_share": 0.0 if is_off else view.visible_share,
        "visibility_is_predicted": view.is_predicted,
        "earth_ra": view.earth_ra_deg,
        "earth_dec": view.earth_dec_deg,
        "earth_radius_deg": view.earth_radius_deg,
        "in_anomaly": is_off or None,
        "missing": ["attitude"] if view.is_predicted and has_responses else None,
    }


def excess_fields(pair: Pair) -> dict[str, Any]:
    position = pair.source.position if pair.source else None
    place = {"ra": position.ra_deg, "dec": position.dec_deg} if position else {}
    return source_fields(pair) | place


def limit_fields(seed: StoredTrigger, pair: Pair) -> dict[str, Any]:
    """Nothing if there is an excess that may be the seed's counterpart."""
    may_be_counterpart = pair.source and pair.status in ("scored", "follow_up")
    if not pair.limits or may_be_counterpart or (pair.score and pair.score.passes):
        return {}
    if pair.status == "hidden":
        return {}
    distance = seed.trigger.position.distance if seed.trigger.position else None
    to_centre_s = seed.centre_s - seed.trigger.time_s
    return {
        "limits": [_with_luminosity(limit, distance) for limit in pair.limits.each],
        "limits_span_s": tuple(round(to_centre_s + end_s, 3) for end_s in pair.limits.span_s),
    }


def _with_luminosity(limit: Limit, distance: Distance | None) -> Limit:
    """L = 4π d² F, at the mean distance. The band stays the observer's."""
    if distance is None:
        return limit
    luminosity = 4 * pi * (distance.mean_mpc * _MPC_CM) ** 2 * limit.energy_flux
    return structs.replace(limit, luminosity=up(luminosity, 3))
