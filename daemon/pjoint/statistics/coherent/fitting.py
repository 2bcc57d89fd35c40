"""How well each direction explains one excess, in every detector and channel."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pjoint.values.arrays import Floats

# The errors of the responses: a share of a detector's own counts, and for those that face away, a
# share of the brightest's. Without them, the few counts in which the table is most wrong would
# decide where a bright burst lies. They are about twice what docs/responses.md measures against the
# official responses, which have errors of their own.
_OWN_ERROR = 0.05
_ERROR_OF_BRIGHTEST = 0.03
# No real burst has just one of three spectra. So each channel's flux may depart from the spectrum's
# by about this share, in all detectors alike, which says nothing of a direction. Assumed.
_SPECTRAL_FREEDOM = 0.25


class Fits(NamedTuple):
    """Each is [direction, spectrum]."""

    log_likelihood: Floats  # over that of no burst
    flux: Floats  # as a multiple of the template's counts
    explained: Floats  # of χ², if each channel's flux is free


@dataclass(frozen=True, slots=True)
class CountedExcess:
    """In counts, as [detector, channel], of the detectors that are live."""

    counts: Floats
    background: Floats
    noise: Floats  # the variance without a burst, with the baseline's own
    source: Floats  # the burst's counts, as far as they are known

    @property
    def variance(self) -> Floats:
        source = np.maximum(self.source, 0)
        of_responses = (_OWN_ERROR * source) ** 2 + (_ERROR_OF_BRIGHTEST * source.max(axis=0)) ** 2
        variance: Floats = self.noise + source + of_responses
        return variance

    @property
    def chi_square(self) -> float:
        """If there is no burst."""
        return float((self.counts**2 / self.variance).sum())

    def fits(self, templates: Floats) -> Fits:
        """`templates` are [direction, spectrum, detector, channel], in counts for a unit flux.

        With the excess d, its variance v and a template r, each channel has the flux f = B/A, with
        the variance 1/A, where A = Σ r²/v and B = Σ r d/v over the detectors. Those scatter about
        one flux F with the variances s = 1/A + (freedom × F)². So, summed over the channels:

            2 ln L = Σ B²/A − Σ (f − F)²/s − Σ ln(A s).

        For a faint burst s is 1/A, and this is the z² of Blackburn et al. 2015 (ApJS 217, 8).
        """
        a, b = self._products(templates)
        flux = np.maximum(b.sum(axis=-1) / a.sum(axis=-1), 0)
        scatter = 1 / a + (_SPECTRAL_FREEDOM * flux[..., None]) ** 2
        common = np.maximum((b / a / scatter).sum(axis=-1) / (1 / scatter).sum(axis=-1), 0)
        explained = (b**2 / a).sum(axis=-1)
        cost = ((b / a - common[..., None]) ** 2 / scatter + np.log(a * scatter)).sum(axis=-1)
        return Fits((explained - cost) / 2, flux, explained)

    def refitted(self, template: Floats) -> "CountedExcess":
        """With this template's best counts as the burst's. The counts themselves would bias a fit,
        since those that happen to be low would get the most weight."""
        a, b = self._products(template)
        return replace(self, source=template * b / a)

    def _products(self, templates: Floats) -> tuple[Floats, Floats]:
        variance = self.variance
        return (templates**2 / variance).sum(axis=-2), (templates * self.counts / variance).sum(-2)
