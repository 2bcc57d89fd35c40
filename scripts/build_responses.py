"""Builds the table of GBM's responses that pjoint ships. docs/responses.md explains it.

pip download --no-deps astro-gdt-fermi==2.2.2
python -m scripts.build_responses astro_gdt_fermi-2.2.2-py3-none-any.whl MORE_DATA/responses
"""

import argparse
import hashlib
import io
import sys
import tempfile
import zipfile
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator

from pjoint.instruments.responses import FORMAT, SPECTRA, TABLES, Responses
from pjoint.values.arrays import Floats
from scripts.fit_responses import fitted
from tests.support.official_responses import (
    AXES,
    CHANNEL_EDGES_KEV,
    DETECTORS,
    SHAPES,
    official_rates,
    unit_vector,
)

WHEEL_SHA256 = "06c41309418dadb4ce7dc57900b2b2879ec69f26dfe4829816f53bf94da073e1"
LOCALIZATION = "gdt/missions/fermi/gbm/localization"
SOURCES = ("band_1deg_5_50_soft", "band_1deg_50_300_norm", "band_1deg_50_300_hard")
STEP_DEG = 3
# The table of 5-50 keV falls to nothing behind a detector, where the lowest channels still count
# harder photons that leave only part of their energy. This much of the middle pattern stands for
# those: it is about what the official responses show there at 12-27 keV.
LEAK = 0.015
ERG_PER_KEV = 1.602176634e-9


def read_sources(wheel: Path) -> tuple[Floats, Floats]:
    """The GBM team's directions, and their tables as [direction, table, detector].

    The tables are pickles, which can run code. So only the wheel with the known hash is opened.
    Its reader needs numpy alone, and is called from there without installing anything.
    """
    content = wheel.read_bytes()
    if hashlib.sha256(content).hexdigest() != WHEEL_SHA256:
        sys.exit(f"{wheel} is not the wheel of astro-gdt-fermi 2.2.2: its SHA-256 differs")
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.extractall(folder)
        sys.path.insert(0, f"{folder}/{LOCALIZATION}")
        read_table = import_module("dol.legacy_functions").read_table
        paths = [f"{folder}/{LOCALIZATION}/dol/data/{name}.npy" for name in SOURCES]
        tables = np.array([read_table(path, None, None)[0] for path in paths], dtype=float)
    azimuth_deg, zenith_deg = tables[0, :2] / 60  # from arcminutes
    return unit_vector(azimuth_deg, 90 - zenith_deg), tables[:, 2:].transpose(2, 0, 1)


def patterns_from(directions: Floats, tables: Floats) -> Floats:
    """`Responses.patterns`, rounded as they are stored so that the fit sees what users get."""
    zenith_deg, azimuth_deg = np.mgrid[0:181:STEP_DEG, 0:361:STEP_DEG]
    nodes = unit_vector(azimuth_deg, 90 - zenith_deg).reshape(-1, 3).round(12)
    resampled = RBFInterpolator(directions, tables, neighbors=4, kernel="linear")(nodes)
    patterns = np.maximum(resampled, 0) / tables.max(axis=(0, 2))[:, None]
    patterns[:, 0] += LEAK * patterns[:, 1]
    # The tables mix the angle with the shadows. This lets a channel fall with angle at its own
    # pace: hard photons pass through the thin crystal, and hardly care how it is turned.
    facing = np.exp(np.maximum(nodes @ AXES.T, 0) - 1)
    patterns = np.concatenate([patterns, facing[:, None]], axis=1)
    return patterns.reshape(*zenith_deg.shape, *patterns.shape[1:]).astype(np.float16)


def build(wheel: Path, official: Path, out: Path) -> None:
    patterns = patterns_from(*read_sources(wheel))
    shapes = [SHAPES[name] for name in SPECTRA]
    unfitted = np.empty(0, np.float32)
    table = Responses(
        detectors=DETECTORS,
        channel_edges_kev=tuple(map(float, CHANNEL_EDGES_KEV)),
        energy_flux=np.array([shape.photons(10, 1000, moment=1) * ERG_PER_KEV for shape in shapes]),
        photon_flux=np.array([shape.photons(10, 1000) for shape in shapes]),
        patterns=patterns.astype(np.float32),
        scale=unfitted,
        powers=unfitted,
        albedo=unfitted,
    )
    table = fitted(table, official_rates(official).values())
    np.savez_compressed(out, format=FORMAT, **asdict(table) | {"patterns": patterns})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Build the table of GBM's responses.")
    parser.add_argument("wheel", type=Path, help="the wheel of astro-gdt-fermi 2.2.2")
    parser.add_argument("official", type=Path, help="the folder that holds official_rates.csv")
    parser.add_argument("--out", type=Path, default=TABLES / "gbm.npz")
    build(**vars(parser.parse_args()))
