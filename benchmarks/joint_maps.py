"""Joint maps as ligo.skymap reads them: their areas, and how often they hold the truth.

    python -m venv ../skymap && ../skymap/bin/pip install ligo.skymap defusedxml isal msgspec
    PYTHONPATH=.:daemon:handlers ../skymap/bin/python benchmarks/joint_maps.py DATA [TRIALS]

In each trial the truth is drawn from the first position, and each other instrument reports a circle
that is scattered about the truth by its error. ligo.skymap then says whether the file's 90% region
holds the truth. For the first trial of a case, the 90% area is also taken from the file when
flattened, and from a product on a flat grid, for which ligo.skymap reads the original map.
Any use of the network is an error.
"""

import base64
import io
import json
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from time import process_time

import numpy as np
from msgspec.structs import astuple

from benchmarks.raven_overlap import GBM, refuse_network
from pjoint.sky import positions
from pjoint.sky.areas import SKY_DEG2, circle_area_deg2, map_area_deg2
from pjoint.sky.product import Factor, product
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import read_base64, to_base64, unpack
from pjoint_handlers.sky_maps.cells import unit_vector
from pjoint_handlers.sky_maps.file import MapFile
from tests.support.sky_maps import coordinates, drawn, scattered

ORDER = 10  # of the flat product
READ_TOLERANCE = 0.005  # between our area and ligo.skymap's of the same file
AREA_TOLERANCE = 0.03  # between ours and the flat product's
CIRCLES = {
    "GBM": Factor("GBM", Position(40, 20, 5, 0.68), GBM),
    "GECAM": Factor("GECAM", Position(0, 89, 3, 0.68), ((0.8, 4.0), (0.2, 40.0))),
    "IceCube": Factor("IceCube", Position(359.9, -5, 1), ((1.0, 0.5),)),
}
CASES = [
    ["GW170817"],
    ["GW170817", "GBM"],
    ["S230518h"],
    ["S230518h", "GBM"],
    ["S241125n", "GBM"],
    ["S250910b", "GBM"],
    ["S250910b", "GBM", "GECAM"],
    ["GBM", "GECAM"],
    ["IceCube", "IceCube"],
]


def read(content, **options):
    from ligo.skymap.io import read_sky_map

    with NamedTemporaryFile(suffix=".fits") as file:
        Path(file.name).write_bytes(content)
        return read_sky_map(file.name, **options)


def mergers(data):
    """Each as pjoint holds it, and its file."""
    path = data / "skymaps/GW170817_skymap.fits.gz"
    found = {"GW170817": (MapFile.at(path).read()[0], path.read_bytes())}
    for path in sorted((data / "more-notices/lvk").glob("S*.json")):
        if text := (json.loads(path.read_bytes()).get("event") or {}).get("skymap"):
            found[path.name[:8]] = read_base64(text)[0], base64.b64decode(text)
    return found


def flat_area_deg2(probabilities):
    held = np.cumsum(
        np.sort(probabilities[probabilities > 1e-15], kind="stable")[::-1], dtype=float
    )
    return SKY_DEG2 * np.interp(0.9 * held[-1], held, np.arange(len(held)) + 1) / len(probabilities)


def flat_product(factors, original):
    import healpy
    from ligo.skymap.moc import rasterize

    pixels = np.array(healpy.pix2vec(1 << ORDER, np.arange(12 * 4**ORDER), nest=True))
    densities = np.ones(12 * 4**ORDER)
    for _, position, systematic in factors:
        if position.sky_map:
            densities *= rasterize(read(original, moc=True)["UNIQ", "PROBDENSITY"], ORDER)[
                "PROBDENSITY"
            ]
        else:
            cosines = unit_vector(position.ra_deg, position.dec_deg) @ pixels
            parts = positions.components(position, systematic)
            densities *= sum(
                w * k / -np.expm1(-2 * k) * np.exp(k * (cosines - 1)) for w, k in parts
            )
    return densities / densities.sum()


def trial(rng, first, others):
    if first.position.sky_map:
        truth = drawn(rng, unpack(first.position.sky_map))
    else:
        centre = unit_vector(first.position.ra_deg, first.position.dec_deg)
        truth = unit_vector(*scattered(rng, centre, positions.components(*first[1:])))
    factors = [first]
    for name, circle, systematic in others:
        place = scattered(rng, truth, positions.components(circle, systematic))
        reported = Position(*place, circle.error_deg, circle.containment)
        factors.append(Factor(name, reported, systematic))
    return truth, factors


def distances(real):
    """Whether the distance from the layers alone is ligo.skymap's. The header's is printed too."""
    from astropy.io import fits
    from ligo.skymap.distance import parameters_to_marginal_moments
    from ligo.skymap.moc import uniq2pixarea

    agree = True
    for name, (position, content) in real.items():
        if name == "GW170817":  # too large for a message
            continue
        with fits.open(io.BytesIO(content)) as units:
            del units[1].header["DISTMEAN"]
            units.writeto(bare := io.BytesIO())
        ours = astuple(read_base64(base64.b64encode(bare.getvalue()).decode())[0].distance)
        rows = read(content, moc=True)
        shares = rows["PROBDENSITY"] * uniq2pixarea(rows["UNIQ"])
        theirs = parameters_to_marginal_moments(shares, rows["DISTMU"], rows["DISTSIGMA"])
        stated = astuple(position.distance)
        print(f"{name}, Mpc: header {stated}, layers {ours}, ligo.skymap {np.round(theirs, 2)}")
        agree &= np.allclose(ours, theirs, rtol=READ_TOLERANCE)
    return agree


def main():
    sys.addaudithook(refuse_network)
    from astropy.coordinates import SkyCoord
    from ligo.skymap.postprocess import crossmatch

    real, rng = mergers(Path(sys.argv[1])), np.random.default_rng(0)
    trials = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    print(
        f"ligo.skymap {version('ligo.skymap')}; 90% areas in deg², of the first of {trials} trials"
    )
    all_held, is_right = [], distances(real)
    print(f"{'':24}  circle    ours     moc    flat product   held   kB    ms")
    for names in CASES:
        position, original = real.get(names[0], (None, None))
        first = Factor("LVK", position) if position else CIRCLES[names[0]]
        held, sizes, times_s = [], [], []
        for number in range(trials):
            truth, factors = trial(rng, first, [CIRCLES[name] for name in names[1:]])
            start_s = process_time()
            text = to_base64(joint := product(factors))
            times_s.append(process_time() - start_s)
            sizes.append(len(text))
            content, place = base64.b64decode(text), SkyCoord(*coordinates(truth), unit="deg")
            match = crossmatch(read(content, moc=True), place, contours=[0.9])
            held.append(match.searched_prob <= 0.9)
            ours = map_area_deg2(unpack(joint.sky_map))
            is_right &= abs(match.contour_areas[0] / ours - 1) < READ_TOLERANCE
            if number == 0:
                flat = flat_area_deg2(read(content, moc=False, nest=True)[0])
                exact = flat_area_deg2(flat_product(factors, original))
                circle = min(circle_area_deg2(*factor[1:]) for factor in factors)
                areas = circle, ours, match.contour_areas[0], flat, exact
                is_right &= abs(flat / ours - 1) < READ_TOLERANCE
                is_right &= abs(ours / exact - 1) < AREA_TOLERANCE
        all_held += held
        figures = "".join(f"{area:8.5g}" for area in areas)
        costs = f"{max(sizes) / 1e3:5.0f} {1e3 * np.median(times_s):5.0f}"
        print(f"{' × '.join(names):24}{figures}  {np.mean(held):.3f}{costs}", flush=True)
    error = np.sqrt(0.9 * 0.1 / len(all_held))
    print(f"The 90% regions held the truth in {np.mean(all_held):.3f} ± {error:.3f} of all trials.")
    sys.exit(not (is_right and abs(np.mean(all_held) - 0.9) < 3 * error))


if __name__ == "__main__":
    main()
