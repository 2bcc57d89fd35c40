"""Where the Sun is."""

import erfa
import numpy as np

from pjoint.values.arrays import Floats

_GPS_EPOCH_JD = 2444244.5
_TT_MINUS_GPS_S = 51.184


def sun(time_s: float) -> Floats:
    """The unit vector towards it in J2000. Aberration, of 0.006°, is left out.

    >>> from pjoint_handlers.timescale import from_iso
    >>> sun(from_iso("2000-06-21T01:48:00Z")).round(3).tolist()[1:]  # the solstice
    [0.917, 0.398]
    """
    # ERFA's ufunc does not warn after the year 2100, when its error of a few km begins to grow.
    earth, _, _ = erfa.ufunc.epv00(_GPS_EPOCH_JD, (time_s + _TT_MINUS_GPS_S) / 86400)
    from_sun_au: Floats = earth["p"]
    return -from_sun_au / float(np.linalg.norm(from_sun_au))
