"""The South Atlantic Anomaly, in which GBM's detectors are switched off."""

from itertools import pairwise
from math import atan2, degrees, hypot

import erfa

from pjoint.values.arrays import Floats

_GPS_EPOCH_JD = 2444244.5
_GPS_MINUS_UT1_S = 17.0  # from 14 to 18 s since Fermi's launch; the Earth turns by 0.004° a second

# East longitude and latitude of the corners that the GBM team has used since July 2010, but for
# trials of smaller ones that lasted three months in all. They are `GbmSaaPolygon5` of its
# gdt-fermi 2.2.2 (Cleveland, Goldstein and Kocevski).
_CORNERS_DEG = (
    *((33.9, -30.0), (12.398, -19.867), (-9.103, -9.733), (-30.605, 0.4), (-38.4, 2.0)),
    *((-45.0, 2.0), (-65.0, -1.0), (-84.0, -6.155), (-89.2, -8.88), (-94.3, -14.22)),
    *((-94.3, -18.404), (-86.1, -30.0), (33.9, -30.0)),
)


def is_in_anomaly(time_s: float, position_km: Floats) -> bool:
    """A point is inside if a line from it to the east crosses an odd number of edges."""
    longitude, latitude = below_deg(time_s, position_km)
    crossed = sum(
        (from_lat <= latitude) != (to_lat <= latitude)
        and longitude < from_lon + (to_lon - from_lon) * (latitude - from_lat) / (to_lat - from_lat)
        for (from_lon, from_lat), (to_lon, to_lat) in pairwise(_CORNERS_DEG)
    )
    return crossed % 2 == 1


def below_deg(time_s: float, position_km: Floats) -> tuple[float, float]:
    """The longitude and latitude under a position in J2000.

    Precession is left out, which is worth 0.014° a year. Fermi's own figures leave it out too.
    """
    x, y, z = position_km.tolist()
    sidereal = float(erfa.gmst82(_GPS_EPOCH_JD, (time_s - _GPS_MINUS_UT1_S) / 86400))
    longitude = (degrees(atan2(y, x) - sidereal) + 180) % 360 - 180
    return longitude, degrees(atan2(z, hypot(x, y)))
