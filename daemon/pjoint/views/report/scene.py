"""What belongs in a picture of one event's sky. The report and `follow-up` draw the same."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pjoint.instruments.sun import sun
from pjoint.settings.rules import Rules
from pjoint.sky.spread import ra_dec_deg
from pjoint.values.pairs import Pair
from pjoint.values.triggers import StoredTrigger
from pjoint.views.report.sky import CREDIBLE, Layer
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import read_base64

MOST_TRIGGERS = 4  # in one figure


class Scene(NamedTuple):
    places: list[Layer]  # where the source may be, the best first
    bodies: list[Layer]  # the Earth and the Sun, which lie under those


def scene(
    triggers: Sequence[StoredTrigger], pairs: dict[str, Pair], mapped: Alert | None, rules: Rules
) -> Scene:
    """The first trigger is the seed, whose `pairs` these are. `mapped` may have a joint map."""
    stated = [(t.trigger.position, t.trigger.stream) for t in triggers if t.trigger.position]
    stated.sort(key=lambda each: each[0].error_deg or 360)
    named = [(at, rules.instrument_of(stream)) for at, stream in stated[:MOST_TRIGGERS]]
    places = [Layer(f"p{n}", f"{name}, {extent(at)}", at) for n, (at, name) in enumerate(named, 1)]
    for partner, pair in pairs.items():
        if pair.source and (at := pair.source.position):
            named.append((at, name := rules.instrument_of(partner)))
            places.append(Layer("rates", f"{name} rates alone, {extent(at)}", at))
    places.sort(key=lambda layer: layer.position.error_deg or 360)

    drawn = [[name] for at, name in named if at.sky_map]
    if mapped and mapped.healpix_file and mapped.map_from not in drawn:  # or it is there twice
        joint, _ = read_base64(mapped.healpix_file)
        places.insert(0, Layer("p0", f"Joint, {extent(joint)}", joint))
    return Scene(places, [*_bodies(triggers[0], pairs, rules)])


def _bodies(seed: StoredTrigger, pairs: dict[str, Pair], rules: Rules) -> Iterator[Layer]:
    """The Sun helps to judge an excess, since a flare is the commonest that is no burst."""
    if any(pair.source for pair in pairs.values()):
        yield Layer("sun", "The Sun", Position(*ra_dec_deg(sun(seed.trigger.time_s))))
    for partner, pair in pairs.items():
        if view := pair.view:
            disc = Position(view.earth_ra_deg, view.earth_dec_deg, view.earth_radius_deg)
            basis = ", by a predicted orbit" * view.is_predicted
            yield Layer("earth", f"The Earth, from {rules.instrument_of(partner)}{basis}", disc)


def extent(position: Position) -> str:
    if position.sky_map:
        return " and ".join(f"{share:.0%}" for share in CREDIBLE) + " of its map"
    if position.error_deg is None:
        return "no stated error"
    systematic = "" if position.systematic_included else ", statistical"
    return f"{position.error_deg:.3g}° at {position.containment:.0%}{systematic}"
