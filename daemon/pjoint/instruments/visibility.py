"""Which directions the Earth hides from a spacecraft."""

import numpy as np

from pjoint.instruments.pointing import Pointing
from pjoint.sky.spread import Spread
from pjoint.values.arrays import Floats, Mask

# A direction is ruled out only if it lies this far behind the limb. That is twice the error of a
# predicted orbit, and it also covers the Earth's flattening, which moves the limb by 0.3°.
_LIMB_MARGIN_DEG = 1.0


def visible_share(spread: Spread, pointing: Pointing) -> float:
    return float(spread.weights[_clear_of(spread.directions, pointing, 0.0)].sum())


def may_be_visible(directions: Floats, pointing: Pointing, radii_deg: Floats | float = 0.0) -> Mask:
    """Whether anything within these radii of them can be. Where in doubt, it can."""
    return _clear_of(directions, pointing, _LIMB_MARGIN_DEG + radii_deg)


def _clear_of(directions: Floats, pointing: Pointing, margins_deg: Floats | float) -> Mask:
    limits = np.cos(np.radians(pointing.earth_radius_deg - margins_deg))
    return np.asarray(directions @ pointing.earth < limits)
