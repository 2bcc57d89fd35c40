"""A simulated spacecraft, which flies and turns much as Fermi does."""

from math import ceil, floor, radians

import numpy as np
from scipy.spatial.transform import Rotation

from pjoint.instruments.orbit import Orbit
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Tense, TrackBlock
from pjoint_handlers.timescale import from_iso

# 535 km up, and inclined by 25.6°.
ORBIT = Orbit(from_iso("2020-01-01T00:00:00Z"), np.array([6913, radians(25.6), 0, 0, 0.0013, 0]))

_ROCKING = radians(50)  # from the zenith: to the north for one turn, and to the south for the next
_ROCKING_PERIOD_S = 2 * 5720.0
_BRISKNESS = 8.0  # with this, to rock over takes about eight minutes


def simulated_track(
    start_s: float, stop_s: float, tense: Tense = "injection", step_s: float = 1.0
) -> TrackBlock:
    """Samples that span these times. They depend on nothing but their own, so any two spans agree.

    Its detectors stay on in the South Atlantic Anomaly.
    """
    times_s = step_s * np.arange(floor(start_s / step_s), ceil(stop_s / step_s) + 1.0)
    return TrackBlock(
        instrument="Fermi-GBM",
        times_s=times_s,
        quaternions=Rotation.from_matrix(simulated_axes(times_s)).as_quat(),
        positions_km=ORBIT.positions_km(times_s),
        tense=tense,
        in_anomaly=np.zeros(len(times_s), bool),
    )


def simulated_axes(times_s: Floats) -> Floats:
    """[time, 3, axis]: +X points ahead, and +Z is rocked away from the zenith."""
    up = _unit(ORBIT.positions_km(times_s))
    north = _unit(np.cross(up, ORBIT.positions_km(times_s + 60)))
    phase = 2 * np.pi * times_s[:, None] / _ROCKING_PERIOD_S
    rocked = _ROCKING * np.tanh(_BRISKNESS * np.sin(phase))
    x, z = np.cross(north, up), np.cos(rocked) * up + np.sin(rocked) * north
    return np.stack([x, np.cross(z, x), z], axis=-1)


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units
