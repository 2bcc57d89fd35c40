"""A beam: the directions that are tried at one attitude, and what a burst from each would give."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pjoint.instruments import responses as tables
from pjoint.instruments.pointing import Pointing
from pjoint.instruments.responses import SPECTRA, Responses
from pjoint.instruments.visibility import may_be_visible
from pjoint.settings.rules import RateSource
from pjoint.sky.spread import Spread, spread_of
from pjoint.values.arrays import Floats

NORMAL = SPECTRA.index("normal")

# A prior is gathered into HEALPix pixels 15° wide. A flat detector's response changes so slowly
# that a burst at the edge of one keeps 99% of its SNR.
_NSIDE = 4
_NEGLIGIBLE = 1e-4  # of the prior, in one pixel


@dataclass(frozen=True, eq=False)
class Filters:
    """How an instrument's channels are summed into one number for each spectrum."""

    responses: Responses
    spectra: Floats  # [spectrum, channel]: the shares of the counts in a detector that is well lit
    # [spectrum, channel]. With the usual background b, the matched filter for the shares s is s/b.
    # These are scaled so that counts of that spectrum come out as their own sum.
    weights: Floats

    @staticmethod
    @cache
    def of(source: RateSource) -> "Filters | None":
        """None unless the instrument has responses for just the channels that its settings give."""
        if not source.responses:
            return None
        responses = tables.load(source.responses)
        if source.channel_edges_kev != responses.channel_edges_kev:
            return None
        if len(source.usual_background_hz) != len(source.channel_edges_kev) - 1:
            return None
        if not source.detectors or not set(source.detectors) <= set(responses.detectors):
            return None
        rates = responses.rates(spread_of(None).directions[::8], None).astype(float)
        best_lit = rates[:, NORMAL].sum(axis=-1).argmax(axis=-1)
        spectra = rates[np.arange(len(rates)), :, best_lit].sum(axis=0)
        spectra /= spectra.sum(axis=1, keepdims=True)
        weights = spectra / np.array(source.usual_background_hz)
        return Filters(responses, spectra, weights / (weights * spectra).sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Beam:
    """It has no directions if the Earth hides its whole prior."""

    prior: Spread  # in J2000, or in the spacecraft's frame if the attitude is unknown
    has_attitude: bool
    # [filter, direction, detector], in counts/s for 1 ph/cm²/s in 50–300 keV. The last filter is
    # the second rung, which sums the channels, and takes the normal spectrum.
    templates: Floats

    @classmethod
    def of(cls, prior: Spread, pointing: Pointing | None, filters: Filters) -> "Beam":
        """Without an attitude, no direction of the spacecraft's is likelier than another."""
        if pointing is None or pointing.axes is None:
            return _without_attitude(filters)
        seen = may_be_visible(prior.directions, pointing)
        prior = _gathered(prior.directions[seen], prior.weights[seen])
        in_frame = prior.directions @ pointing.axes, pointing.earth @ pointing.axes
        return cls(prior, True, _templates(*in_frame, filters))

    def sigmas(self, snrs: Floats, gains: Floats, detectors: list[int]) -> tuple[Floats, Floats]:
        """Each template's z, and the z that it expects of a unit flux in bins of 1 s.

        `snrs` and `gains` are [filter, boxcar, detector], and the results [filter, boxcar,
        direction]. If a burst of unit flux would give the detectors the SNRs a, and they have s:

            z = Σ a s / |a|,    flux = z / |a|,    its error = 1 / |a|.

        This is the matched filter, for detectors whose noise is independent.
        """
        templates = self.templates[: len(snrs), :, detectors].swapaxes(1, 2)
        expected = np.sqrt(gains**2 @ templates**2)
        z = np.divide(
            (snrs * gains) @ templates, expected, np.zeros_like(expected), where=expected > 0
        )
        return z, expected

    def snr(self, snrs: Floats, gains: Floats, detectors: list[int]) -> Floats:
        """`coherent_snr` of each boxcar: the larger of its two rungs.

        exp(z²/2) is the likelihood ratio of a template's best flux against no burst. It is averaged
        over the directions, by their prior p, and over the spectra (Blackburn et al. 2015, ApJS
        217, 8). That is put back on the scale of z, which it equals for a single template:

            SNR² / 2 = ln Σ p exp(max(z, 0)² / 2).
        """
        z, _ = self.sigmas(snrs, gains, detectors)
        halves = np.maximum(z, 0) ** 2 / 2
        tops = halves.max(axis=2)  # taken out, as a bright burst's exponentials would overflow
        logs = tops + np.log(np.exp(halves - tops[:, :, None]) @ self.prior.weights)
        first_rung = np.logaddexp.reduce(logs[:-1]) - np.log(len(SPECTRA))
        snr: Floats = np.sqrt(2 * np.maximum(first_rung, logs[-1]).clip(0))
        return snr


@cache
def _without_attitude(filters: Filters) -> Beam:
    prior = _gathered(*spread_of(None))
    return Beam(prior, False, _templates(prior.directions, None, filters))


def _gathered(directions: Floats, weights: Floats) -> Spread:
    """Each pixel's part of the prior, at its own centroid. So a sharp position loses nothing."""
    from astropy_healpix import xyz_to_healpix  # slow to import, and most runs have no attitude

    if not weights.sum() > 0:
        return Spread(np.empty((0, 3)), np.empty(0))
    pixels = xyz_to_healpix(*directions.T, _NSIDE, order="nested")
    totals = np.bincount(pixels, weights)
    kept = totals > _NEGLIGIBLE * totals.sum()
    centroids = np.column_stack([np.bincount(pixels, weights * each) for each in directions.T])[
        kept
    ]
    centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
    return Spread(centroids, totals[kept] / totals[kept].sum())


def _templates(directions: Floats, earth: Floats | None, filters: Filters) -> Floats:
    if not len(directions):
        return np.empty((len(SPECTRA) + 1, 0, len(filters.responses.detectors)))
    rates = filters.responses.rates(directions, earth).astype(float)
    first_rung = np.einsum("nsdc,sc->snd", rates, filters.weights)
    return np.concatenate([first_rung, [rates[:, NORMAL].sum(axis=-1)]])
