"""Where a spacecraft is at one instant, and how it is turned."""

from dataclasses import dataclass
from math import asin, degrees

import numpy as np

from pjoint.values.arrays import Floats

EARTH_RADIUS_KM = 6371.0  # the mean one


@dataclass(frozen=True, slots=True, eq=False)
class Pointing:
    """Vectors are in J2000."""

    position_km: Floats  # from the Earth's centre
    # A matrix whose columns are the spacecraft's axes. An orbit can be predicted and an attitude
    # cannot, so a prediction has none.
    axes: Floats | None
    in_anomaly: bool = False  # the South Atlantic Anomaly, where the detectors are switched off

    @property
    def is_predicted(self) -> bool:
        return self.axes is None

    @property
    def earth(self) -> Floats:
        """The unit vector towards the Earth's centre."""
        return -self.position_km / float(np.linalg.norm(self.position_km))

    @property
    def earth_radius_deg(self) -> float:
        """The angle from the Earth's centre to its limb."""
        return degrees(asin(EARTH_RADIUS_KM / float(np.linalg.norm(self.position_km))))
