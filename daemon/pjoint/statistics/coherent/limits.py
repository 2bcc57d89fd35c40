"""Upper limits on a burst at an unknown time, from the visible part of a position."""

from math import ceil

import numpy as np

from pjoint.instruments.responses import SPECTRA
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.coherent.aim import Aim
from pjoint.statistics.coherent.beam import Beam, Filters
from pjoint.statistics.coherent.filtering import FilteredBoxcars, filtered
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats
from pjoint.values.rounding import up
from pjoint_handlers.result import Limit

DURATIONS_S = 0.128, 1.024, 8.192  # those of the GBM team's Circulars, as are the 3σ
SIGMAS = 3.0
# A wide position has some directions that the detectors hardly face. The limit is the one that
# holds for this share of its visible probability. With 0.9, 3% of faint bursts from anywhere in the
# sky got a limit below their flux.
HOLDS_FOR = 0.99

_STEPS_A_BOXCAR = 16


def limits(
    curve: Cleaned,
    width_s: float,
    time_s: float,
    span_s: tuple[float, float],
    aim: Aim,
    filters: Filters,
) -> list[Limit]:
    """For bursts that are centred within `span_s` of a time.

    A duration has none if the bins are wider than it, or if any of its boxcars lacks live counts,
    an attitude or a view of the position: a burst could have hidden there. No step is vetoed, for
    the same reason.
    """
    found = []
    for duration_s in DURATIONS_S:
        if duration_s < width_s:
            continue
        boxcars, kept = _boxcars(duration_s, span_s, width_s)
        for each in filtered(curve, np.array([time_s]), boxcars, aim, filters, vetoes_steps=False):
            if (fluxes := _highest_fluxes(each, width_s)) is not None:
                in_ergs = (fluxes / kept * filters.responses.energy_flux).T.tolist()
                found += [
                    Limit(
                        duration_s=duration_s,
                        spectrum=spectrum,
                        energy_flux=up(flux, 3),
                        median_energy_flux=up(median, 3),
                    )
                    for spectrum, (flux, median) in zip(SPECTRA, in_ergs, strict=True)
                ]
    return found


def reach_s(span_s: tuple[float, float], source: RateSource, width_s: float) -> tuple[float, float]:
    """The stretch on which the limits depend. That of the longest boxcars holds the others'."""
    return peaks.reach_s(_boxcars(DURATIONS_S[-1], span_s, width_s)[0], source)


def _boxcars(
    duration_s: float, span_s: tuple[float, float], width_s: float
) -> tuple[Boxcars, float]:
    """With the share of a burst that the nearest of them holds at the least.

    A burst can lie half a stride from the nearest boxcar, which then misses that much of it.
    """
    bins = max(1, round(duration_s / width_s))
    stride = max(1, bins // _STEPS_A_BOXCAR)
    first, last = -ceil(-span_s[0] / width_s / stride), ceil(span_s[1] / width_s / stride)
    moves = tuple(range(first * stride, last * stride + 1, stride))
    return Boxcars(width_s, ((bins, moves),)), 1 - stride / 2 / bins


def _highest_fluxes(boxcars: FilteredBoxcars, width_s: float) -> Floats | None:
    """The largest F + 3σ of any boxcar, in ph/cm²/s over 50–300 keV, for each spectrum.

    The first row holds for nearly all directions, and the second for half of them.
    A flux that is measured below 0 counts as 0, so that a lucky dip gives no limit below 3σ.
    """
    if not boxcars.found.live.all():
        return None
    by_direction: dict[Beam, Floats] = {}
    for beam, _, snrs, gains in boxcars.by_beam(np.arange(len(boxcars.firsts))):
        if not (beam.has_attitude and len(beam.prior.weights)):
            return None
        z, expected = beam.sigmas(snrs[:-1], gains[:-1], boxcars.detectors)  # the first rung
        fluxes = ((np.maximum(z, 0) + SIGMAS) / (expected * width_s)).max(axis=1)
        by_direction[beam] = np.maximum(fluxes, by_direction.get(beam, 0.0))
    holding = [
        np.quantile(
            fluxes, [HOLDS_FOR, 0.5], axis=1, weights=beam.prior.weights, method="inverted_cdf"
        )
        for beam, fluxes in by_direction.items()
    ]
    highest: Floats = np.max(holding, axis=0)
    return highest
