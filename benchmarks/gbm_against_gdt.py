"""Compare the GBM readers with the GBM team's own, on every file under a folder that both read.

python -m venv gdt && gdt/bin/pip install astro-gdt-fermi .
gdt/bin/python benchmarks/gbm_against_gdt.py FOLDER
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io.fits import getval
from astropy.time import Time
from astropy.utils import data, iers

from pjoint_handlers import files
from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves.gbm import reader, rows

BANDS = [0, 8, 20, 33, 51, 85, 106, 127]
# The greatest difference allowed in each quantity. Times are stored to about 1e-7 s.
LIMITS = {"counts": 0, "time_s": 1e-6, "exposure_s": 1e-6, "scaled": 1e-4, "grid_s": 1.001e-3}


def in_bands(counts):
    return np.add.reduceat(counts, BANDS, axis=1, dtype=float) if counts.shape[1] > 8 else counts


def zero_gps_s(product):
    return round(Time(product.trigtime or 0.0, format="fermi").gps, 6)


def against_blocks(path, starts_s, widths_s, counts, exposures_s):
    """How the blocks that pjoint searches differ from those of these bins that it takes whole."""
    blocks = files.read_rates(path)
    ours_s = np.concatenate([b.start_s + b.bin_width_s * np.arange(len(b.counts)) for b in blocks])
    nominal_s = np.concatenate([np.full(len(b.counts), b.bin_width_s) for b in blocks])
    channels = np.concatenate([block.channels for block in blocks])
    at = np.searchsorted(ours_s, starts_s - widths_s / 4).clip(0, len(ours_s) - 1)
    whole = np.abs(ours_s[at] - starts_s) < 0.004
    whole &= (np.abs(nominal_s[at] / widths_s.clip(1e-9) - 1) < 3e-4) & (channels[at, 0] >= 0)
    scaled = counts[whole, :-1] * (nominal_s[at][whole] / exposures_s[whole])[:, None]
    return whole.sum(), {
        "scaled": (channels[at][whole] - scaled) / scaled.clip(1),
        "grid_s": (ours_s[at] - starts_s)[whole],
    }


def compare_rows(path):
    theirs = GbmPhaii.open(path)
    tables = {table.name: table for table in fits.extensions(path)}
    ours, bins = rows.read(tables["SPECTRUM"], tables["EBOUNDS"]), theirs.data
    starts_s, counts = bins.tstart + zero_gps_s(theirs), in_bands(bins.counts)
    whole, differences = against_blocks(path, starts_s, bins.time_widths, counts, bins.exposure)
    differences |= {
        "counts": ours.counts - counts,
        "time_s": np.r_[ours.starts_us / 1e6 - starts_s, ours.widths_us / 1e6 - bins.time_widths],
        "exposure_s": ours.exposures_s - np.where(bins.quality == 0, bins.exposure, 0),
    }
    return len(ours), whole, differences


def compare_photons(path):
    """GDT's own dead time for an overflow is a round 10 microseconds: it is given the file's."""
    theirs, (ours, _) = GbmTte.open(path), reader.read_bins(path)
    zero_s, (first_s, last_s) = zero_gps_s(theirs), theirs.time_range
    first, last = ((zero_s + time_s) // 0.016 for time_s in (first_s, last_s))
    edges_s = (np.arange(first + 1, last + 1) * 16_000 - round(zero_s * 1e6)) / 1e6
    bins = theirs.data.bin(
        lambda *_, **__: edges_s - 4e-7,  # a photon on an edge is in the later bin
        event_deadtime=theirs.event_deadtime,
        overflow_deadtime=getval(path, "EVTDEDHI", "EVENTS"),
    )
    starts_s, counts = edges_s[:-1] + zero_s, in_bands(bins.counts)
    whole, differences = against_blocks(path, starts_s, bins.time_widths, counts, bins.exposure)
    differences |= {
        "counts": ours.counts - counts,
        "time_s": ours.starts_us / 1e6 - starts_s,
        "exposure_s": ours.exposures_s - bins.exposure,
    }
    return len(ours), whole, differences


def main(folder):
    survey, failed = files.survey([folder]), False
    print(f"{'file':38}{'bins':>7}{'whole':>7}", *(f"{name:>10}" for name in LIMITS))
    paths = sorted({file.path for file in survey.rates} - survey.tracks.keys())  # no TRIGDAT
    for path in paths:
        bins, whole, differences = (compare_photons if "_tte_" in path.name else compare_rows)(path)
        worst = {name: np.abs(differences[name]).max() for name in LIMITS}
        print(f"{path.name:38}{bins:7}{whole:7}", *(f"{value:10.1e}" for value in worst.values()))
        failed |= whole < 0.99 * bins or not all(worst[name] <= LIMITS[name] for name in LIMITS)
    for path, reason in survey.skipped:
        print(f"{path.name}: {reason}")
    print("They differ." if failed else f"All {len(paths)} files agree.")
    return failed


if __name__ == "__main__":
    iers.conf.auto_download, iers.conf.auto_max_age, data.conf.allow_internet = False, None, False
    with tempfile.TemporaryDirectory() as os.environ["GDT_BASE"]:  # its import writes there
        from gdt.missions.fermi.gbm.phaii import GbmPhaii
        from gdt.missions.fermi.gbm.tte import GbmTte

        sys.exit(main(Path(sys.argv[1])))
