"""What made an excess: where it lies, how bright it is, and whether it is a burst at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import structs

from pjoint.instruments.pointing import Pointing
from pjoint.instruments.responses import SPECTRA, Responses
from pjoint.instruments.sun import sun
from pjoint.instruments.visibility import may_be_visible
from pjoint.sky.areas import map_area_deg2
from pjoint.sky.spread import Spread, ra_dec_deg
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.coherent.baseline import QuietLine
from pjoint.statistics.coherent.beam import NORMAL
from pjoint.statistics.coherent.fitting import CountedExcess, Fits
from pjoint.statistics.coherent.locating import coarse_cells, mapped, widened
from pjoint.values.arrays import Floats, Mask
from pjoint.values.findings import Emission, Finding
from pjoint.values.rounding import up
from pjoint_handlers.alert import Flag
from pjoint_handlers.sky_maps import SkyMap, position_of

PEAK_S = 1.024  # over which GBM's catalog gives a peak flux

# With fewer detectors, directions far apart fit about as well, and the errors of the responses
# choose between them. Four real bursts, each seen by six random sets, lay in their 90% region 14
# times in 24 with three detectors, 19 times with four, and 23 times with six.
FEWEST_DETECTORS = 6

# The thresholds of the flags are round values, and were not fitted.
_CLEARLY_BETTER = 9.0  # in χ², or 3σ
_UNEXPLAINED_SHARE = 0.3  # of what the best direction explains; real bursts leave a few percent
_UNEXPLAINED_SIGMA = 5.0  # above the χ² that noise leaves
# The map's density at the Sun, over a uniform one's. A soft excess need only be as likely there as
# anywhere. A hard one must be within some 6° of it, as 0.3% of bursts are by chance.
_SOFT_AT_SUN, _ANY_AT_SUN = 1.0, 100.0

_PRIOR_SIGMA_RAD = np.radians(10.0)  # as wide as a beam's pixels, which are to blend
_PRIOR_FLOOR = 1e-3  # so that an excess far from the prior gets its flux where it lies


def described(
    finding: Finding,
    curve: Cleaned,
    searched_s: tuple[float, float],
    responses: Responses,
    pointing: Pointing | None,
    prior: Spread | None = None,
) -> Finding:
    """The finding with its source, and any flags that that raises.

    The position is the rates' alone. The `prior` only helps to choose the direction for the flux,
    which a faint excess leaves open. Without an attitude, or with too few detectors, there is a
    flux but no position.
    """
    window, width_s = curve.window, finding.bin_width_s
    bins = round(finding.duration_s / width_s)
    first = round(float(window.bin_at(np.array([finding.time_s]))[0]) - bins / 2)
    boxcar = slice(first, first + bins)
    lit = [window.detectors.index(name) for name in finding.detectors]
    if (line := QuietLine.under(curve.counts, boxcar, lit, width_s)) is None:
        return finding
    excess, is_live = _excess(curve, boxcar, line)
    if not is_live.any():
        return finding

    names = np.array(window.detectors)[is_live].tolist()
    has_attitude = pointing is not None and not pointing.is_predicted
    seen = _Seen(responses, names, finding.duration_s, pointing if has_attitude else None)
    fit = _Fit.of(excess, seen)
    templates = seen.templates(fit.likeliest(prior if has_attitude else None)[None])
    (log_likelihoods,), (fluxes,), _ = fit.excess.fits(templates)
    best = int(log_likelihoods.argmax())

    searched = slice(*window.first_bin_from(np.array(searched_s)).tolist())
    a_bin = templates[0, NORMAL] / bins
    peak_flux = _peak_flux(curve, searched, line, is_live, a_bin, width_s)
    source = Emission(
        spectrum=SPECTRA[best],
        energy_flux=_rounded(fluxes[best] * responses.energy_flux[best]),
        peak_photon_flux=peak_flux and _rounded(peak_flux * responses.photon_flux[NORMAL]),
    )
    flags: list[Flag] = []
    if fit.fits_no_direction:
        flags.append("particles")
    elif has_attitude and fit.can_locate:
        area_deg2 = up(map_area_deg2(fit.sky_map), 3)
        source = structs.replace(source, position=position_of(fit.sky_map), area_deg2=area_deg2)
        at_sun = fit.sky_map.density_at(*ra_dec_deg(sun(finding.time_s)))
        if at_sun > (_SOFT_AT_SUN if source.spectrum == "soft" else _ANY_AT_SUN):
            flags.append("solar_flare")
    return structs.replace(finding, source=source, flags=tuple(sorted([*finding.flags, *flags])))


@dataclass(frozen=True)
class _Seen:
    """How an excess was seen. Directions are in J2000, or else in the spacecraft's frame."""

    responses: Responses
    detectors: list[str]
    duration_s: float
    pointing: Pointing | None

    def templates(self, directions: Floats) -> Floats:
        """[direction, spectrum, detector, channel], in counts for a unit flux."""
        earth = None
        if self.pointing and (axes := self.pointing.axes) is not None:
            directions, earth = directions @ axes, self.pointing.earth @ axes
        chosen = [self.responses.detectors.index(name) for name in self.detectors]
        rates = self.responses.rates(directions, earth)[:, :, chosen]
        return np.asarray(self.duration_s * rates.astype(float))

    def log_visibility(self, cells: SkyMap) -> Floats:
        """0 for a cell in any part of which a source can be, and −∞ for one behind the Earth."""
        if self.pointing is None:
            return np.zeros(len(cells))
        radii_deg = np.degrees(cells.sides_rad)  # to its furthest corner, within the limb's margin
        return np.where(may_be_visible(cells.centres, self.pointing, radii_deg), 0.0, -np.inf)


@dataclass(frozen=True)
class _Fit:
    excess: CountedExcess
    seen: _Seen

    @classmethod
    def of(cls, excess: CountedExcess, seen: _Seen) -> "_Fit":
        """A first, coarse fit tells how many of the counts are the burst's."""
        cells = coarse_cells()
        templates = seen.templates(cells.centres[seen.log_visibility(cells) == 0])
        logs = excess.fits(templates).log_likelihood
        return cls(excess.refitted(templates[np.unravel_index(logs.argmax(), logs.shape)]), seen)

    @cached_property
    def statistical_map(self) -> SkyMap:
        def log_density_in(cells: SkyMap) -> Floats:
            logs = self.seen.log_visibility(cells)
            if (is_seen := logs == 0).any():
                by_spectrum = self._fits(cells.centres[is_seen]).log_likelihood
                logs[is_seen] = np.logaddexp.reduce(by_spectrum, axis=1)
            return logs

        return mapped(log_density_in)

    @cached_property
    def sky_map(self) -> SkyMap:
        blurred = widened(self.statistical_map)
        return mapped(lambda cells: blurred(cells.centres) + self.seen.log_visibility(cells))

    @property
    def can_locate(self) -> bool:
        return len(self.seen.detectors) >= FEWEST_DETECTORS

    def likeliest(self, prior: Spread | None = None) -> Floats:
        cells = self.statistical_map
        densities = cells.densities
        if prior and len(prior.weights):
            if not self.can_locate:  # then nothing can show that it lies outside the prior
                logs = self._fits(prior.directions).log_likelihood.max(axis=1)
                return np.asarray(prior.directions[(logs + np.log(prior.weights)).argmax()])
            near = np.exp((cells.centres @ prior.directions.T - 1) / _PRIOR_SIGMA_RAD**2)
            densities = densities * (near @ prior.weights / prior.weights.max() + _PRIOR_FLOOR)
        direction: Floats = cells.centres[densities.argmax()]
        return direction

    @property
    def fits_no_direction(self) -> bool:
        """Whether it lights all detectors alike, as particles do, or in no way that a source can.

        Each channel's flux is free here, so that an odd spectrum is not held against a direction.
        """
        by_direction = self._fits(self.likeliest()[None]).explained.max()
        alike = self.excess.fits(self.excess.background[None, None]).explained.max()
        detectors, channels = self.excess.counts.shape
        freedom = (detectors - 1) * channels
        of_noise = freedom + _UNEXPLAINED_SIGMA * np.sqrt(2 * freedom)
        unexplained = self.excess.chi_square - by_direction - of_noise
        is_alike = alike > by_direction + _CLEARLY_BETTER
        return bool(is_alike or unexplained > _UNEXPLAINED_SHARE * by_direction)

    def _fits(self, directions: Floats) -> Fits:
        return self.excess.fits(self.seen.templates(directions))


def _excess(curve: Cleaned, boxcar: slice, line: QuietLine) -> tuple[CountedExcess, Mask]:
    """With which of the curve's detectors it has. Dead bins count as the live ones' mean."""
    bins = np.arange(boxcar.start, boxcar.stop)
    bins = bins[(bins >= 0) & (bins < len(curve.counts))]
    above = curve.counts[bins] - (background := line.at(bins))
    live_bins = np.count_nonzero(~np.isnan(above[:, :, 0]), axis=0)
    is_live = live_bins > 0
    scale = len(bins) / live_bins[is_live, None]
    counts = np.nansum(above[:, is_live], axis=0) * scale
    # An empty channel still has noise, as in the search.
    background = np.maximum(background.sum(axis=0)[is_live], 1)
    of_baseline = len(bins) ** 2 * line.variance_at(float(bins.mean()))[is_live]
    return CountedExcess(counts, background, background * scale + of_baseline, counts), is_live


def _peak_flux(
    curve: Cleaned, searched: slice, line: QuietLine, is_live: Mask, a_bin: Floats, width_s: float
) -> float | None:
    """In the brightest 1.024 s, as a multiple of `a_bin`: a unit flux's counts in one bin.

    It is Σ r d/v over Σ r²/v. The variance v has the burst's counts too, so it is worked out twice.
    """
    bins = np.arange(max(searched.start, line.bins.start), min(searched.stop, line.bins.stop))
    if not 1 <= (length := round(PEAK_S / width_s)) <= len(bins):
        return None
    background = np.maximum(line.at(bins)[:, is_live], 1 / length)
    above, flux = curve.counts[bins][:, is_live] - background, 0.0
    for _ in range(2):
        weights = np.where(np.isnan(above), 0, a_bin / (background + flux * a_bin))
        with np.errstate(invalid="ignore"):  # a bin in which all are dead has no flux
            each = np.nansum(weights * above, axis=(1, 2)) / (weights * a_bin).sum(axis=(1, 2))
        means = np.convolve(each, np.ones(length) / length, "valid")
        if not (flux := float(np.nanmax(means, initial=0))):
            return None
    return flux


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
