"""What every reader produces and the engine consumes. Instants are GPS seconds."""

from typing import Literal

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

Tense = Literal["current", "archival", "injection", "test"]
ClassProbabilities = tuple[tuple[str, float], ...]  # by name; unlike a dict, it can be hashed

MAX_DURATION_S = 3600.0
MAX_COUNTS = 1e9  # in one bin, over all channels

_UNIT_WITHIN = 1e-3  # a quaternion written with four decimals is this close to a length of 1
_ORBITS_KM = 6478.0, 2e6  # from 100 km above the equator to beyond the Earth's Lagrange points


class Distance(Struct, frozen=True):
    """A luminosity distance: the mean and standard deviation over the whole of a merger's map."""

    mean_mpc: float
    std_mpc: float


class Position(Struct, frozen=True, omit_defaults=True):
    """A sky position (ICRS), with the radius that holds `containment` of its probability.

    With a `sky_map`, it is the map's most probable point, and a circle around that.
    """

    ra_deg: float
    dec_deg: float
    error_deg: float | None = None
    containment: float = 0.9
    systematic_included: bool = False
    sky_map: bytes | None = None  # packed: see sky_maps/
    distance: Distance | None = None


class Trigger(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One report of a trigger.

    Reports with the same `stream` and `id` are revisions of each other, in the order of
    (`record_number`, `issued_s`). A field that a revision leaves as None keeps its earlier value.
    Whether `time_s` is the start, centre or end of the interval is a setting of the stream.
    """

    stream: str
    id: str
    time_s: float
    duration_s: float | None = None
    start_offset_s: float | None = None  # from `time_s`, in place of the stream's rule
    snr: float | None = None
    classification: str | None = None
    position: Position | None = None
    follows: str | None = None  # the outside event that set this search off, if it is a follow-up
    tense: Tense = "current"
    record_number: int = 1
    issued_s: float | None = None
    far_hz: float | None = None  # its own false-alarm rate, as its sender states it
    keeps_time: bool = False  # `time_s` stands only until another report gives the time
    unread: str | None = None  # what was wrong with its sky map, and what became of that
    name: str | None = None  # what people call it, such as IceCube-190525A
    p_astro: float | None = None  # the probability that it is astrophysical, by its sender
    class_probabilities: ClassProbabilities | None = None


class Retraction(Struct, frozen=True, kw_only=True):
    """Withdraws a trigger for good, whether or not that has arrived yet."""

    stream: str
    id: str
    tense: Tense = "current"


class RateBlock(Struct, frozen=True, kw_only=True, eq=False):
    """Consecutive bins of one light curve, summed over channels. NaN marks dead time.

    `start_s` is the start of the first bin, in whole microseconds. `instrument` is empty where
    a file does not name one. `channels` has a row for each bin, which sums to its counts.
    """

    instrument: str
    start_s: float
    bin_width_s: float
    counts: NDArray[np.float32]
    tense: Tense = "current"
    detector: str = ""  # of an instrument that has several
    channels: NDArray[np.float32] | None = None
    channel_edges_kev: tuple[float, ...] = ()  # where a file gives them
    quick_look: bool = False  # as TRIGDAT is: it serves only where there are no other rates

    @property
    def stop_s(self) -> float:
        return self.start_s + len(self.counts) * self.bin_width_s

    @property
    def spectra(self) -> NDArray[np.float32] | None:
        """`channels`, unless the counts have been replaced by others."""
        if self.channels is None or len(self.channels) != len(self.counts):
            return None
        surplus = np.abs(np.einsum("ij->i", self.channels) - self.counts)
        return None if (surplus > 1e-5 * self.counts).any() else self.channels

    def cut(self, first: int, stop: int) -> "RateBlock":
        """Bins `first` to `stop`."""
        return structs.replace(
            self,
            start_s=self.start_s + first * self.bin_width_s,
            counts=self.counts[first:stop],
            channels=None if self.channels is None else self.channels[first:stop],
        )


class TrackBlock(Struct, frozen=True, kw_only=True, eq=False):
    """Where a spacecraft was and how it was turned, at some rising times. Vectors are in J2000."""

    instrument: str
    times_s: NDArray[np.float64]
    # [time, 4], with the scalar last. The columns of each one's matrix are the spacecraft's axes.
    quaternions: NDArray[np.float64]
    positions_km: NDArray[np.float64]  # [time, 3], from the Earth's centre
    tense: Tense = "current"
    in_anomaly: NDArray[np.bool_] | None = None  # None if its source does not say
    quick_look: bool = False  # as TRIGDAT is: it serves only where there is no other track
    version: int = 0  # of two samples of one instant, that of the higher version stands
    unread: str | None = None  # which rows of its file were left out, and why

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def stop_s(self) -> float:
        return float(self.times_s[-1])

    def cut(self, first: int, stop: int) -> "TrackBlock":
        """Samples `first` to `stop`."""
        return structs.replace(
            self,
            times_s=self.times_s[first:stop],
            quaternions=self.quaternions[first:stop],
            positions_km=self.positions_km[first:stop],
            in_anomaly=None if self.in_anomaly is None else self.in_anomaly[first:stop],
        )


def track_faults(
    quaternions: NDArray[np.float64], positions_km: NDArray[np.float64]
) -> dict[str, NDArray[np.bool_]]:
    """What can be wrong with a track's sample, and with which of these it is."""
    with np.errstate(all="ignore"):
        lengths, radii_km = (np.linalg.norm(each, axis=1) for each in (quaternions, positions_km))
    is_in_orbit = (radii_km >= _ORBITS_KM[0]) & (radii_km <= _ORBITS_KM[1])
    return {
        "a quaternion whose length is not 1": ~(np.abs(lengths - 1) <= _UNIT_WITHIN),
        "a position that is in no orbit of the Earth": ~is_in_orbit,
    }


Report = Trigger | Retraction
Message = Trigger | Retraction | RateBlock | TrackBlock


def default_stream(snr: float | None) -> str:
    """The stream of a trigger that names none: GBM's, by whether it has an SNR to score."""
    return "gbm-subthreshold" if snr is None else "gbm"
