"""A search's boxcars as the kernel has filtered them, ready for their beams."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.coherent.aim import Aim
from pjoint.statistics.coherent.beam import Beam, Filters
from pjoint.statistics.kernel import Filtered, Sweeper, Swept
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats, Indices

_AT_ONCE = 2000  # boxcars in one product with a beam, which then takes 10 MB at most


@dataclass(frozen=True)
class FilteredBoxcars:
    """Those of one length. Each has a place: its time's row × the number of moves + its move's."""

    curve: Cleaned
    times_s: Floats
    swept: Swept
    found: Filtered
    aim: Aim
    detectors: list[int]  # where the responses have those of the curve

    @cached_property
    def firsts(self) -> Indices:
        return np.add.outer(self.swept.firsts, self.swept.moves).ravel()

    def by_beam(self, places: Indices) -> Iterator[tuple[Beam, Indices, Floats, Floats]]:
        """Some places at a time, with their beam, and their detectors' SNRs and gains."""
        middles = self.firsts[places].astype(float) + self.swept.shape.bins / 2
        middles_s = self.curve.window.time_at(middles)
        numbers = self.aim.numbers(self.times_s[places // len(self.swept.moves)], middles_s)
        for number in np.unique(numbers).tolist():
            beam, its_places = self.aim.beam(number), places[numbers == number]
            for at in range(0, len(its_places), _AT_ONCE):
                some = its_places[at : at + _AT_ONCE]
                snrs, gains = self.found.snrs[:, some], self.found.gains[:, some]
                yield beam, some, snrs.astype(float), gains.astype(float)


def filtered(
    curve: Cleaned,
    times_s: Floats,
    boxcars: Boxcars,
    aim: Aim,
    filters: Filters,
    *,
    vetoes_steps: bool = True,
) -> Iterator[FilteredBoxcars]:
    """Nothing if the counts came without their channels."""
    if curve.counts.shape[-1] != filters.spectra.shape[-1]:
        return
    window, scale = curve.window, curve.source.level_scale
    sweeper = Sweeper(curve.counts, window.native, filters.spectra, scale, apart=True)
    detectors = [filters.responses.detectors.index(name) for name in window.detectors]
    for swept in peaks.sweeps(curve, times_s, boxcars):
        found = sweeper.filter(swept, vetoes_steps=vetoes_steps)
        yield FilteredBoxcars(curve, times_s, swept, found, aim, detectors)
