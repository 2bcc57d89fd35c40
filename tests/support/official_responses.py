"""The GBM team's own responses to real bursts, as counts/s for 1 ph/cm²/s in 50-300 keV.

They come from the team's full database, so bursts injected through them do not let pjoint's table
judge itself. `folder` is always `more_data / "responses"`.
"""

import csv
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise

import numpy as np
from astropy.io import fits

DETECTORS = tuple(f"n{digit}" for digit in "0123456789ab")
CHANNEL_EDGES_KEV = (12, 27, 50, 102, 294, 538, 983)
WITH_MATRICES = ("bn090926181", "bn131229277")


@dataclass(frozen=True)
class Band:
    """A photon spectrum (Band et al. 1993). With no `beta` it is a cut-off power law."""

    alpha: float
    beta: float | None
    peak_kev: float

    def photons(self, low_kev, high_kev, moment=0):
        """ph/cm²/s between the energies, at 1 in 50-300 keV. With `moment` 1, keV/cm²/s."""
        return self._integral(low_kev, high_kev, moment) / self._integral(50, 300, 0)

    def _integral(self, low_kev, high_kev, moment):
        kev = np.geomspace(low_kev, high_kev, 400)
        return np.trapezoid(self._shape(kev) * kev**moment, kev, axis=0)

    def _shape(self, kev):
        cutoff_kev = self.peak_kev / (2 + self.alpha)
        if self.beta is None:
            return kev**self.alpha * np.exp(-kev / cutoff_kev)
        below = np.minimum(kev, (self.alpha - self.beta) * cutoff_kev)
        return below**self.alpha * np.exp(-below / cutoff_kev) * (kev / below) ** self.beta


# Those of the GBM team's targeted search (Goldstein et al. 2016, arXiv:1612.02395).
SHAPES = {
    "soft": Band(-1.9, -3.7, 70),
    "normal": Band(-1.0, -2.3, 230),
    "hard": Band(-0.5, None, 1500),
}


@dataclass(frozen=True, eq=False)
class OfficialRates:
    """One burst's responses, folded with the three spectra."""

    burst: str
    source: np.ndarray  # unit vectors in the spacecraft's frame
    earth: np.ndarray
    detectors: tuple[str, ...]  # those that it has
    rates: np.ndarray  # [spectrum, detector, channel]

    @property
    def indices(self):
        """Where its detectors stand among the twelve."""
        return [DETECTORS.index(detector) for detector in self.detectors]


@dataclass(frozen=True, eq=False)
class OfficialMatrices:
    """One burst's responses in all twelve detectors, for any spectrum."""

    burst: str
    source: np.ndarray  # unit vectors in the spacecraft's frame
    earth: np.ndarray
    photon_kev: np.ndarray  # [detector, low or high, photon bin]
    areas_cm2: np.ndarray  # [detector, photon bin, channel]

    def fold(self, spectrum):
        """[detector, channel], for a `Band` or the name of one of `SHAPES`."""
        photons = SHAPES.get(spectrum, spectrum).photons(*self.photon_kev.swapaxes(0, 1))
        return np.einsum("dp,dpc->dc", photons, self.areas_cm2)


def unit_vector(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


# The detectors' axes, from Meegan et al. 2009.
_AZ_DEG = 45.89, 45.11, 58.44, 314.87, 303.15, 3.35, 224.93, 224.62, 236.61, 135.19, 123.73, 183.74
_ZENITH_DEG = 20.58, 45.31, 90.21, 45.24, 90.27, 89.79, 20.43, 46.18, 89.97, 45.55, 90.42, 90.32
AXES = unit_vector(_AZ_DEG, 90 - np.array(_ZENITH_DEG))


@cache
def official_rates(folder):
    """The bursts of official_rates.csv by name, each with as many detectors as it has."""
    with (folder / "official_rates.csv").open(encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (row["burst"], row["detector"]))
    return {
        burst: _rates_of(burst, list(its)) for burst, its in groupby(rows, lambda row: row["burst"])
    }


def _rates_of(burst, rows):
    channels = [f"{low}_{high}" for low, high in pairwise(CHANNEL_EDGES_KEV)]
    rates = [[[row[f"{name}_{each}"] for each in channels] for row in rows] for name in SHAPES]
    return OfficialRates(
        burst,
        source=unit_vector(float(rows[0]["src_az"]), float(rows[0]["src_el"])),
        earth=unit_vector(float(rows[0]["geo_az"]), float(rows[0]["geo_el"])),
        detectors=tuple(row["detector"] for row in rows),
        rates=np.array(rates, dtype=float),
    )


@cache
def official_matrices(folder, burst):
    """The .rsp files of one of `WITH_MATRICES`."""
    paths = [next(folder.glob(f"glg_cspec_{each}_{burst}_v*.rsp")) for each in DETECTORS]
    photon_kev, areas_cm2 = zip(*map(_read_matrix, paths), strict=True)
    header = fits.getheader(paths[0], "SPECRESP MATRIX")
    return OfficialMatrices(
        burst,
        source=unit_vector(header["SRC_AZ"], header["SRC_EL"]),
        earth=unit_vector(header["GEO_AZ"], header["GEO_EL"]),
        photon_kev=np.array(photon_kev, dtype=float),
        areas_cm2=np.array(areas_cm2),
    )


def _read_matrix(path):
    """The photon bins' edges, and the areas [photon bin, channel] in pjoint's channels."""
    with fits.open(path, memmap=False) as file:
        bounds, rows = file["EBOUNDS"].data, file["SPECRESP MATRIX"].data
        areas = np.zeros((len(rows), len(bounds)))
        for area, firsts, counts, values in zip(
            areas, rows["F_CHAN"], rows["N_CHAN"], rows["MATRIX"], strict=True
        ):
            runs = [np.arange(count) + first for first, count in zip(firsts, counts, strict=True)]
            area[np.concatenate(runs) - 1] = values  # F_CHAN counts from 1
    # A channel of the file that straddles one of pjoint's edges is shared in proportion.
    low, high = bounds["E_MIN"][:, None], bounds["E_MAX"][:, None]
    below = np.clip((np.array(CHANNEL_EDGES_KEV) - low) / (high - low), 0, 1)
    return (rows["ENERG_LO"], rows["ENERG_HI"]), areas @ np.diff(below)
