"""An alert's joint sky map: which positions go into it, and whether it is worth its bytes."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from pjoint.engine.seed_result import SeedResult
from pjoint.settings.rules import Rules
from pjoint.sky.areas import CREDIBLE, SKY_DEG2, circle_area_deg2, map_area_deg2
from pjoint.sky.positions import sharpness
from pjoint.sky.product import Factor, product
from pjoint.state.triggers import Triggers
from pjoint.values.rounding import up
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import to_base64, unpack

# A map is sent if its 90% area is at most this share of the circle's. It is a choice: a radius that
# is under a tenth smaller changes no observer's plan, and the map makes an alert 30 times as large.
WORTHWHILE_SHARE = 0.8
# Gaussian circles of areas A and nA have a product of area A n / (n + 1). With n above this, that
# is so far from worthwhile that the product is not worked out.
_NO_HELP = 20
# The default of `alerts.min_sky_overlap`. A lower setting lets positions that disagree make an
# alert, but their product would be a tight spot between them, where neither puts the source.
_LEAST_OVERLAP = 0.01

_NO_MAP: dict[str, Any] = dict.fromkeys(("healpix_file", "area_deg2", "map_from"))


def circle_of(alert: Alert, sharpest: StoredTrigger | None, rules: Rules) -> Factor | None:
    """The position that an alert carries: its event's `sharpest` trigger's, or its rates' own."""
    offered = [
        Factor(each.ref_instrument, Position(each.ra, each.dec, each.ra_dec_error, CREDIBLE, True))
        for each in alert.members
        if each.light_curve and each.far and each.ra is not None and each.dec is not None
    ]
    if sharpest and (position := sharpest.trigger.position):
        stream = rules.streams[sharpest.trigger.stream]
        offered.insert(0, Factor(stream.instrument, position, stream.systematic_deg))
    return max(offered, key=lambda f: sharpness(f.position, f.systematic), default=None)


def map_fields(
    result: SeedResult, circle: Factor | None, rules: Rules, triggers: Triggers
) -> dict[str, Any]:
    """An alert's fields for its map. `circle` is the position that it carries beside that."""
    offered = tuple(_offered(result, rules, triggers))
    return _fields(offered, circle, max(rules.alerts.min_sky_overlap, _LEAST_OVERLAP))


def _offered(result: SeedResult, rules: Rules, triggers: Triggers) -> Iterator[Factor]:
    """Every position that may enter the map: the seed's, then its partners', the strongest first.

    A follow-up gives none. Its search may have had the seed's position for its prior, which would
    then count twice.
    """
    yield from _factor_of(result.seed, rules)
    for partner, pair, score in result.confirming:
        if score.passes and pair.coincidence:
            yield from _factor_of(triggers.get(pair.coincidence.serial), rules)
        elif score.passes and pair.source and pair.source.position:
            yield Factor(rules.instrument_of(partner), pair.source.position)


def _factor_of(stored: StoredTrigger, rules: Rules) -> Iterator[Factor]:
    """Nothing unless it has a position with an error, and its stream is still in the settings."""
    position, stream = stored.trigger.position, rules.streams.get(stored.trigger.stream)
    if stream and position and position.error_deg is not None:
        yield Factor(stream.instrument, position, stream.systematic_deg)


@lru_cache(maxsize=32)  # an alert is composed anew whenever more of its background is counted
def _fields(
    offered: tuple[Factor, ...], circle: Factor | None, least_overlap: float
) -> dict[str, Any]:
    factors = _one_an_instrument(_agreeing(offered, least_overlap))
    if not _may_say_more(factors, circle):
        return _NO_MAP
    if not ((joint := product(factors)) and joint.sky_map):
        return _NO_MAP
    area_deg2 = map_area_deg2(unpack(joint.sky_map))
    if area_deg2 > WORTHWHILE_SHARE * _circle_deg2(circle):
        return _NO_MAP
    return {
        "healpix_file": to_base64(joint),
        "area_deg2": up(area_deg2, 4),
        "map_from": [factor.instrument for factor in factors],
    }


def _agreeing(offered: Iterable[Factor], least_overlap: float) -> list[Factor]:
    """Of two that exclude each other, the earlier prevails, as it does for the alert's circle."""
    kept: list[Factor] = []
    for factor in offered:
        if all(factor.overlap(earlier) >= least_overlap for earlier in kept):
            kept.append(factor)
    return kept


def _one_an_instrument(factors: list[Factor]) -> list[Factor]:
    """The sharpest of each, since one instrument's reports rest on the same photons.

    They are in the alphabet's order, so that the map stays as it is when two pairs change rank.
    """
    instruments = sorted({factor.instrument for factor in factors})
    return [
        max((f for f in factors if f.instrument == name), key=lambda f: f.overlap(f))
        for name in instruments
    ]


def _may_say_more(factors: list[Factor], circle: Factor | None) -> bool:
    """False for most alerts: those with one circle, or with one far sharper than the others."""
    if any(factor.position.sky_map for factor in factors):
        return True
    return len(factors) > 1 and any(
        factor != circle and _circle_deg2(factor) < _NO_HELP * _circle_deg2(circle)
        for factor in factors
    )


def _circle_deg2(factor: Factor | None) -> float:
    return circle_area_deg2(factor.position, factor.systematic) if factor else SKY_DEG2
