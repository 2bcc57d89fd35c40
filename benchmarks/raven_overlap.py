"""The sky overlap integral against that of ligo-raven, which is no dependency of pjoint.

    python -m venv ../raven && ../raven/bin/pip install ligo-raven msgspec
    PYTHONPATH=daemon:handlers ../raven/bin/python benchmarks/raven_overlap.py

Each position is drawn as a HEALPix map for RAVEN to integrate. Any use of the network is an error.
"""

import sys
from importlib.metadata import version

import numpy as np

from pjoint.sky import positions
from pjoint_handlers.messages import Position

NSIDE = 512
TOLERANCE = 0.01
GBM = ((0.9, 3.7), (0.1, 14.0))
CASES = {
    "GBM and a circle of 0.5°": (Position(40, 20, 5, 0.68), GBM, Position(44, 23, 0.5), ()),
    "GBM and a circle of 10°": (Position(200, -35, 12, 0.68), GBM, Position(215, -30, 10), ()),
    "in GBM's systematic tail": (Position(10, 0, 2, 0.68), GBM, Position(40, 0, 1), ()),
    "both with systematics": (Position(100, 50, 4, 0.68), GBM, Position(110, 45, 8), ((1, 2),)),
    "the same centre": (Position(300, 10, 3), (), Position(300, 10, 3), ()),
    "across RA 0": (Position(358, -5, 6), (), Position(3, -2, 4), ()),
    "across the pole": (Position(0, 87, 6), (), Position(180, 88, 4), ()),
    "wide and opposite": (Position(0, 0, 80, 0.68), GBM, Position(180, 0, 100), ()),
}


def refuse_network(event, _):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        raise SystemExit(f"refused: {event}")


def main():
    sys.addaudithook(refuse_network)
    import healpy
    from ligo.raven.search import skymap_overlap_integral

    pixels = np.array(healpy.pix2vec(NSIDE, np.arange(healpy.nside2npix(NSIDE)), nest=True))

    def sky_map(position, systematic):
        cosine = healpy.ang2vec(position.ra_deg, position.dec_deg, lonlat=True) @ pixels
        parts = [
            (w, np.exp(k * (cosine - 1))) for w, k in positions.components(position, systematic)
        ]
        return sum(weight * part / part.sum() for weight, part in parts)

    worst = 0.0
    for name, case in CASES.items():
        ours = positions.overlap(*case)
        theirs = skymap_overlap_integral(sky_map(*case[:2]), sky_map(*case[2:]))
        worst = max(worst, abs(ours / theirs - 1))
        print(f"{name:<26} {ours:12.6g} {theirs:12.6g}")
    print(f"largest relative difference from ligo-raven {version('ligo-raven')}: {worst:.1e}")
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
