"""The samples of a track as they are held: how they merge, and their stored form."""

import numpy as np
from numpy.typing import NDArray

from pjoint.instruments.anomaly import is_in_anomaly
from pjoint.instruments.attitude import axes_of, slerp
from pjoint.instruments.pointing import Pointing
from pjoint_handlers.messages import TrackBlock

# Samples further apart are not interpolated. This spans a missing row of TRIGDAT's 8.192 s.
MAX_GAP_US = 20_000_000

# Big-endian, and in this order, so that to sort their bytes is to sort by time and then by rank.
SAMPLE = np.dtype(
    [
        ("time_us", ">i8"),
        ("is_final", "u1"),  # no quick look
        ("version", "u1"),
        ("anomaly", "u1"),
        ("quaternion", ">f4", 4),
        ("position_km", ">f4", 3),
    ]
)
TrackSamples = NDArray[np.void]
NO_SAMPLES: TrackSamples = np.empty(0, SAMPLE)

_UNTOLD, _OUTSIDE, _INSIDE = range(3)  # the Anomaly
_FORMAT = b"\x01"  # the first byte of the stored form


def samples_of(block: TrackBlock) -> TrackSamples:
    samples = np.zeros(len(block.times_s), SAMPLE)
    samples["time_us"] = np.rint(block.times_s * 1e6)
    samples["is_final"], samples["version"] = not block.quick_look, block.version
    if block.in_anomaly is not None:
        samples["anomaly"] = np.where(block.in_anomaly, _INSIDE, _OUTSIDE)
    samples["quaternion"], samples["position_km"] = block.quaternions, block.positions_km
    return samples


def joined(*parts: TrackSamples) -> TrackSamples:
    return np.frombuffer(b"".join(part.tobytes() for part in parts), SAMPLE)


def union(held: TrackSamples, new: TrackSamples) -> TrackSamples:
    """In time order, with one sample for each instant.

    A final sample stands before a quick look, and then the higher version. Between equals their
    bytes decide, so that the order of arrival never does.
    """
    both = np.sort(joined(held, new).view(f"S{SAMPLE.itemsize}")).view(SAMPLE)
    standing: TrackSamples = both[np.append(np.diff(both["time_us"]) > 0, True)]
    return standing


def encoded(samples: TrackSamples) -> bytes:
    return _FORMAT + samples.tobytes()


def decoded(stored: bytes) -> TrackSamples:
    return np.frombuffer(stored, SAMPLE, offset=len(_FORMAT))


class Arc:
    """Some hours of samples, less the quick looks that have a final sample beside them."""

    def __init__(self, samples: TrackSamples) -> None:
        times_us, is_final = samples["time_us"].astype(np.int64), samples["is_final"] > 0
        if not is_final.all():
            final_us, reach_us = times_us[is_final], MAX_GAP_US // 2
            before, after = (final_us.searchsorted(times_us + by) for by in (-reach_us, reach_us))
            is_used = is_final | (before == after)
            samples, times_us = samples[is_used], times_us[is_used]
        self.samples, self._times_us = samples, times_us

    def pointing(self, time_s: float) -> Pointing | None:
        """None unless samples lie close on both sides."""
        time_us = round(time_s * 1e6)
        after = int(self._times_us.searchsorted(time_us))
        if after == len(self._times_us):
            return None
        before = after if self._times_us[after] == time_us else after - 1
        if before < 0 or (gap_us := self._times_us[after] - self._times_us[before]) > MAX_GAP_US:
            return None
        share = float((time_us - self._times_us[before]) / max(gap_us, 1))
        pair = self.samples[before : after + 1]
        quaternions = pair["quaternion"].astype(np.float64)
        positions_km = pair["position_km"].astype(np.float64)
        position_km = (1 - share) * positions_km[0] + share * positions_km[-1]
        told = int(pair["anomaly"].max())  # inside, if either is
        return Pointing(
            position_km,
            axes_of(slerp(quaternions[0], quaternions[-1], share)),
            is_in_anomaly(time_s, position_km) if told == _UNTOLD else told == _INSIDE,
        )
