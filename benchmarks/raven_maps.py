"""Overlaps with real sky maps against those of ligo-raven: their values, and their times.

    python -m venv ../raven && ../raven/bin/pip install ligo-raven defusedxml isal msgspec
    PYTHONPATH=.:daemon:handlers ../raven/bin/python benchmarks/raven_maps.py DATA

RAVEN gets each map as astropy reads it, and pjoint the packed one, which it unpacks anew in every
timed call. RAVEN's values on multi-order maps come from the cells with the nearest centres. So they
are shown beside those that it gives on flat maps, where it is exact. Only those are judged.
Any use of the network is an error.
"""

import base64
import io
import json
import sys
from importlib.metadata import version
from itertools import combinations
from pathlib import Path
from timeit import repeat

import numpy as np

from benchmarks.raven_overlap import GBM, refuse_network
from pjoint.sky import positions
from pjoint_handlers.messages import Position
from pjoint_handlers.notices import read_notice
from pjoint_handlers.sky_maps import unpack
from pjoint_handlers.sky_maps.file import MapFile

ORDER = 10
TOLERANCE = 0.02
NEGLIGIBLE = 1e-3  # a tenth of the overlap below which a pair is dropped
# Each circle's offset in declination from the map's peak, its radius, and its systematic error.
CIRCLES = {"GBM 5°": (6, 5, GBM), "GBM 30°": (25, 30, GBM), "3°": (2, 3, ()), "1°": (0.3, 1, ())}
FINE_DEG = 0.001  # RAVEN takes a fine position for a point


class Map:
    """One real map: as pjoint holds it, as RAVEN takes it, and flat."""

    def __init__(self, name, position, file):
        from astropy.io import fits

        self.name, self.position, rows = name, position, fits.getdata(file)
        if "UNIQ" not in rows.names:
            self.uniq = []
            self.values = self.flat = rows["PROB"].astype(float)
            return
        self.uniq, self.values = rows["UNIQ"].astype(int), rows["PROBDENSITY"].astype(float)
        orders = np.log2(self.uniq).astype(int) // 2 - 1
        lengths = 4 ** (ORDER - orders)
        nested = np.argsort((self.uniq - 4 * 4**orders) * lengths)
        self.flat = self.values[nested].repeat(lengths[nested])


def real_maps(data):
    for path in sorted(data.glob("more-notices/lvk/S*.json")):
        if event := json.loads(path.read_bytes())["event"]:
            (trigger,) = read_notice(path.read_bytes()).reports
            yield Map(trigger.id, trigger.position, io.BytesIO(base64.b64decode(event["skymap"])))
    path = data / "skymaps/GW170817_skymap.fits.gz"
    yield Map("GW170817", MapFile.at(path).read()[0], path)


def drawn(position, systematic, order):
    import healpy

    pixels = np.array(healpy.pix2vec(2**order, np.arange(12 * 4**order), nest=True))
    cosine = healpy.ang2vec(position.ra_deg, position.dec_deg, lonlat=True) @ pixels
    parts = [(w, np.exp(k * (cosine - 1))) for w, k in positions.components(position, systematic)]
    return sum(weight * part / part.sum() for weight, part in parts)


def cases(maps):
    """Each with pjoint's arguments, RAVEN's as it is used, and RAVEN's on flat maps."""
    for one in maps:
        peak, own = one.position, {"se_skymap": one.values, "se_skymap_uniq": one.uniq}
        for name, (offset_deg, radius_deg, systematic) in CIRCLES.items():
            dec_deg = peak.dec_deg - np.sign(peak.dec_deg) * offset_deg
            circle = Position(peak.ra_deg, dec_deg, radius_deg), systematic
            used = own | {"exttrig_skymap": drawn(*circle, 7)}  # as GBM's own maps
            flat = {"se_skymap": one.flat, "exttrig_skymap": drawn(*circle, ORDER)}
            yield f"{one.name}, {name}", (peak, (), *circle), used, flat
        point = {"ra": peak.ra_deg, "dec": peak.dec_deg}
        fine = Position(peak.ra_deg, peak.dec_deg, FINE_DEG)
        yield (
            f"{one.name}, a point",
            (peak, (), fine, ()),
            own | point,
            {"se_skymap": one.flat} | point,
        )
    for a, b in [*combinations(maps, 2), *zip(maps, maps, strict=True)]:
        used = {"se_skymap": a.values, "exttrig_skymap": b.values}
        used |= {"se_skymap_uniq": a.uniq, "ext_skymap_uniq": b.uniq}
        flat = {"se_skymap": a.flat, "exttrig_skymap": b.flat}
        yield f"{a.name}, {b.name}", (a.position, (), b.position, ()), used, flat


def main():
    sys.addaudithook(refuse_network)
    from astropy import units
    from ligo.raven.search import skymap_overlap_integral as raven

    # Or RAVEN 3.3 trips over a steradian, for a point in a multi-order map.
    units.add_enabled_equivalencies(units.dimensionless_angles())

    def ours(arguments):
        unpack.cache_clear()
        return positions.overlap(*arguments)

    def least_ms(call):
        return 1e3 * min(repeat(call, number=1, repeat=3))

    def compare(name, arguments, used, flat):
        own, exact = ours(arguments), raven(**flat)
        own_ms, their_ms = least_ms(lambda: ours(arguments)), least_ms(lambda: raven(**used))
        values = f"{own:11.5g} {exact:11.5g} {raven(**used):11.5g}"
        print(f"{name:<22} {values} {own_ms:7.1f} {their_ms:7.1f}", flush=True)
        return abs(own - exact) / max(exact, NEGLIGIBLE), own_ms / their_ms

    print(f"{'':22}      pjoint RAVEN, flat     as used      ms  RAVEN's")
    maps = list(real_maps(Path(sys.argv[1])))
    differences, ratios = zip(*(compare(*case) for case in cases(maps)), strict=True)
    print(f"largest difference from ligo-raven {version('ligo-raven')}: {max(differences):.2%}")
    print(f"our time over RAVEN's: median {np.median(ratios):.2f}, largest {max(ratios):.2f}")
    return int(max(differences) > TOLERANCE or max(ratios) > 1)


if __name__ == "__main__":
    sys.exit(main())
