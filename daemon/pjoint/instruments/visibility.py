"""Which directions the Earth hides from a spacecraft."""

from math import cos, radians

from pjoint.instruments.pointing import Pointing
from pjoint.sky.spread import Spread
from pjoint.values.arrays import Floats, Mask

# A direction is ruled out only if it lies this far behind the limb. That is twice the error of a
# predicted orbit, and it also covers the Earth's flattening, which moves the limb by 0.3°.
_LIMB_MARGIN_DEG = 1.0


def visible_share(spread: Spread, pointing: Pointing) -> float:
    return float(spread.weights[_clear_of(spread.directions, pointing, 0.0)].sum())


def may_be_visible(directions: Floats, pointing: Pointing) -> Mask:
    """Where in doubt, a direction is: to rule out a true source is the worse error."""
    return _clear_of(directions, pointing, _LIMB_MARGIN_DEG)


def _clear_of(directions: Floats, pointing: Pointing, margin_deg: float) -> Mask:
    return directions @ pointing.earth < cos(radians(pointing.earth_radius_deg - margin_deg))
