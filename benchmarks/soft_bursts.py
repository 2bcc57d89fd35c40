"""How often a real burst's spectrum is flagged `soft_spectrum`.

    python -m benchmarks.soft_bursts DATA MORE_DATA

Each burst of GBM's catalog that has a Band spectrum is folded with the official responses for the
directions of two real bursts, and added to quiet CSPEC rates as a pulse of two bins, 8.192 s.
"""

import csv
from pathlib import Path

import click
import numpy as np
from astropy.io import fits

from benchmarks import trials
from benchmarks.gaps import Scene, window_of
from benchmarks.gbm_peaks import BURSTS, curves, default_plans
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.doubts import doubts
from pjoint_handlers.light_curves.gbm.product import FIRST_CHANNELS

DIRECTIONS = "bn090926181", "bn131229277"
_WIDTH_S = 4.096


def catalog(more_data):
    """α, β and the peak energy in keV, a row for each burst whose spectrum has a peak."""
    with (more_data / "catalogs" / "gbm_bursts.csv").open() as file:
        rows = [
            [r[f"flnc_band_{n}"] for n in ("alpha", "beta", "epeak")] for r in csv.DictReader(file)
        ]
    spectra = np.array([row for row in rows if all(row)], float)
    return spectra[(spectra[:, 0] > np.maximum(spectra[:, 1], -2)) & (spectra[:, 2] > 0)]


def band(energies_kev, alpha, beta, peak_kev):
    """Photons a keV, in any unit: a cut-off power law that joins smoothly onto a steeper one."""
    cutoff_kev = peak_kev / (2 + alpha)
    lower_kev = np.minimum(energies_kev, (alpha - beta) * cutoff_kev)
    logs = (
        alpha * np.log(lower_kev) - lower_kev / cutoff_kev + beta * np.log(energies_kev / lower_kev)
    )
    return np.exp(logs - logs.max())


def response(path):
    """The photons' energies, and for each its area times its width in the search's six channels."""
    rows = fits.getdata(path, "SPECRESP MATRIX")
    matrix = np.zeros((len(rows), 128))
    for at, row in enumerate(rows):
        first, count = int(np.ravel(row["F_CHAN"])[0]) - 1, int(np.ravel(row["N_CHAN"])[0])
        matrix[at, first : first + count] = row["MATRIX"][:count]
    lows_kev, highs_kev = rows["ENERG_LO"].astype(float), rows["ENERG_HI"].astype(float)
    in_bands = np.add.reduceat(matrix, FIRST_CHANNELS[128], axis=1)[:, 1:7]
    return np.sqrt(lows_kev * highs_kev), in_bands * (highs_kev - lows_kev)[:, None]


def flagged(rng, folders, spectra, sigmas):
    """[sigma, spectrum]. The brightness is that of the best detector, against Poisson noise."""
    quiet = BURSTS["bn190525032"]
    curve = dict(curves(quiet.files(folders, "cspec")))[_WIDTH_S]
    scene = Scene.of(curve, "gbm-rates", _WIDTH_S, quiet.trigger_s - 1500)
    usual, boxcars = scene.window.channels, default_plans([2 * _WIDTH_S])[0].boxcars(_WIDTH_S)
    responses = [
        [response(path) for path in sorted(folders[1].glob(f"responses/*_{name}_*.rsp"))]
        for name in DIRECTIONS
    ]
    found = np.zeros((len(sigmas), len(spectra)), bool)
    for (row, column), _ in np.ndenumerate(found):
        detectors = responses[rng.integers(len(DIRECTIONS))]
        counts = np.array([band(kev, *spectra[column]) @ areas for kev, areas in detectors])
        at = len(usual) // 2 + rng.integers(-50, 50)
        counts *= sigmas[row] / (counts.sum(axis=1) / np.sqrt(usual[at].sum(axis=1) / 2)).max()
        channels = usual.copy()
        channels[at : at + 2] += rng.poisson(counts, (2, *counts.shape))
        lit = Cleaned.of(window_of(channels, 0.0, _WIDTH_S), curve.source, _WIDTH_S)
        peak = peaks.find(lit, np.array([(at + 1) * _WIDTH_S]), boxcars)
        found[row, column] = "soft_spectrum" in doubts(lit, peak, _WIDTH_S, seed_bins=2)
    return found


@click.command(help=__doc__)
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
@trials.seed_option
def main(folders, random_seed):
    spectra, sigmas = catalog(folders[1]), (5, 20, 200)
    found = flagged(np.random.default_rng(random_seed), folders, spectra, sigmas)
    for sigma, each in zip(sigmas, found, strict=True):
        peaks_kev = np.sort(spectra[each, 2]).round()
        print(f"{sigma}σ: {each.sum()} of {len(spectra)} flagged, which peak at {peaks_kev} keV")


if __name__ == "__main__":
    main()
