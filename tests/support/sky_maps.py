"""Made-up sky maps, and their FITS files as astropy writes them."""

import io

import astropy_healpix as healpix
import numpy as np
from astropy.io import fits
from scipy.stats import vonmises_fisher

from pjoint_handlers.sky_maps import SkyMap, position_of
from pjoint_handlers.sky_maps.cells import DEEPEST, gathered, unit_vector


def blob(order, ra_deg, dec_deg, sigma_deg):
    """A von Mises-Fisher distribution, as the probability in each nested pixel."""
    centres = healpix.healpix_to_xyz(np.arange(12 * 4**order), 2**order, order="nested")
    cosines = unit_vector(ra_deg, dec_deg) @ np.array(centres)
    weights = np.exp((cosines - 1) / np.radians(sigma_deg) ** 2)
    return weights / weights.sum()


def from_flat(probabilities):
    """A position, from the probability or a multiple of it in every nested pixel of one order."""
    order = (len(probabilities) // 12).bit_length() // 2
    cells = SkyMap.of_pixels(order, np.arange(12 * 4**order), probabilities / probabilities.sum())
    return position_of(gathered([cells]))


def scattered(rng, truth, parts):
    """The (ra, dec) that an instrument reports for a unit vector, if these parts are its error."""
    k = rng.choice([k for _, k in parts], p=[weight for weight, _ in parts])
    return coordinates(vonmises_fisher(truth, k).rvs(random_state=rng)[0])


def drawn(rng, cells):
    """A point of a map, as a unit vector."""
    at = rng.choice(len(cells), p=cells.probabilities)
    pixel = rng.integers(cells.starts[at], cells.stops[at])
    return np.array(healpix.healpix_to_xyz(pixel, 1 << DEEPEST, order="nested"))


def coordinates(vector):
    x, y, z = vector
    return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arcsin(z)))


def searched(cells, truth):
    """The probability in the cells that are denser than at the truth, and half of the as dense."""
    density = cells.density_at(*coordinates(truth))
    return float(cells.probabilities @ np.heaviside(cells.densities - density, 0.5))


def flat(nested, *, ring=False, explicit=False, row=1, **cards):
    nside, values = int(healpix.npix_to_nside(len(nested))), nested
    if ring:
        values = nested[healpix.HEALPix(nside).ring_to_nested(np.arange(len(nested)))]
    columns = [fits.Column("PROB", f"{row}D", array=values.reshape(-1, row))]
    if explicit:
        pixels = np.flatnonzero(values > 1e-12)
        columns = [
            fits.Column("PIXEL", "K", array=pixels),
            fits.Column("P", "D", array=values[pixels]),
        ]
    scheme = {"ORDERING": "RING" if ring else "NESTED", "INDXSCHM": "EXPLICIT" * explicit}
    return _file(columns, scheme | {"NSIDE": nside} | cards)


def multi_order(nested, **cards):
    """The fainter half of the sky is one order coarser."""
    quads, first = nested.reshape(-1, 4), len(nested) // 3
    is_fine = quads.sum(axis=1) > np.median(quads.sum(axis=1))
    fine, coarse = np.flatnonzero(is_fine.repeat(4)), np.flatnonzero(~is_fine)
    densities = np.append(nested[fine], quads[coarse].mean(axis=1)) * len(nested) / (4 * np.pi)
    return listed(np.append(first + fine, first // 4 + coarse), densities, **cards)


def listed(uniq, densities, **cards):
    columns = [
        fits.Column("UNIQ", "K", array=uniq),
        fits.Column("PROBDENSITY", "D", array=densities),
    ]
    return _file(columns, {"ORDERING": "NUNIQ", **cards})


def _file(columns, cards):
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update({"PIXTYPE": "HEALPIX", "COORDSYS": "C", **cards})
    table.writeto(file := io.BytesIO())
    return file.getvalue()
