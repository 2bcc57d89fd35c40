"""The counts that a source gives each detector, by its direction and spectrum.

A rate has two parts. The direct one comes from a table over the sky, which holds the spacecraft's
shadow. The other is what the atmosphere scatters back, and depends on where the Earth is.
docs/responses.md gives the table's source and its measured accuracy.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pjoint.instruments import atmosphere
from pjoint.values.arrays import Floats
from pjoint_handlers.result import Spectrum

SPECTRA: tuple[Spectrum, ...] = ("soft", "normal", "hard")
NAMES = ("gbm",)
FORMAT = 1
TABLES = Path(__file__).with_name("tables")

# Fermi rocks to either side of the zenith as it orbits, so on average the Earth is below it.
_AVERAGE_EARTH = np.array([0.0, 0.0, -1.0])
# The atmosphere absorbs soft photons and takes energy from hard ones, so what it sends back is
# mostly of 30 to 300 keV. That is nearest to the pattern of middle energy.
_PATTERN_OF_SCATTERED = 1


@dataclass(frozen=True, slots=True, eq=False)
class Responses:
    """One instrument's table. Everything is for a source of 1 ph/cm²/s in 50-300 keV."""

    detectors: tuple[str, ...]
    channel_edges_kev: tuple[float, ...]
    energy_flux: Floats  # [spectrum], erg/cm²/s in 10-1000 keV
    photon_flux: Floats  # [spectrum], ph/cm²/s in 10-1000 keV
    # [zenith angle, azimuth, pattern, detector], in equal steps from 0 to 180° and to 360°, both
    # ends included. Three patterns are the direct response to photons of low, middle and high
    # energy. The fourth is how squarely the detector faces the source, whatever is in the way.
    patterns: NDArray[np.float32]
    # The fitted numbers: see `rates`.
    scale: NDArray[np.float32]  # [spectrum, channel]
    powers: NDArray[np.float32]  # [spectrum, channel, pattern]
    albedo: NDArray[np.float32]  # [spectrum, channel]

    def rates(self, directions: Floats, earth: Floats | None) -> NDArray[np.float32]:
        """[direction, spectrum, detector, channel]: counts/s, corrected for dead time.

            rate = scale × Π pattern ^ power  +  albedo × scattered

        Matter in the way dims each energy by exp(−μx). So the dimming at one energy is a power of
        that at another, and a channel's is a product of powers of the patterns.

        `directions` are [n, 3] unit vectors in the spacecraft's frame, and `earth` is the one to
        the Earth's centre. With None, the Earth is taken at its average place. A source behind the
        Earth gets its direct rate all the same: occultation is left to the caller.
        """
        detectors = len(self.detectors)
        spectra, channels = self.scale.shape

        def for_each_detector(numbers: NDArray[np.float32]) -> NDArray[np.float32]:
            """From [spectrum, channel, term] to a matrix that takes [term, detector] to rates."""
            same = np.eye(detectors, dtype=np.float32)
            matrix: NDArray[np.float32] = np.einsum("sct,de->tdsec", numbers, same)
            return matrix.reshape(-1, spectra * detectors * channels)

        logs = np.log(self.direct(directions)).reshape(len(directions), self.patterns[0, 0].size)
        rates: NDArray[np.float32] = np.exp(logs @ for_each_detector(self.powers))
        rates *= for_each_detector(self.scale[..., None]).sum(axis=0)
        rates += self.scattered(directions, earth) @ for_each_detector(self.albedo[..., None])
        return rates.reshape(-1, spectra, detectors, channels)

    def direct(self, directions: Floats) -> NDArray[np.float32]:
        """[direction, pattern, detector]: the patterns, interpolated between four nodes."""
        x, y, z = directions.T
        steps_per_radian = (len(self.patterns) - 1) / np.pi
        rows, columns = self.patterns.shape[:2]
        row, down = _node_and_rest(np.arctan2(np.hypot(x, y), z) * steps_per_radian, rows)
        column, right = _node_and_rest(np.arctan2(y, x) % (2 * np.pi) * steps_per_radian, columns)
        above, below = (
            _between(self.patterns[each, column], self.patterns[each, column + 1], right)
            for each in (row, row + 1)
        )
        return _between(above, below, down)

    def scattered(self, directions: Floats, earth: Floats | None) -> NDArray[np.float32]:
        """[direction, detector]: the Earth's glow under each source, as each detector sees it.

        Each patch of the Earth's disc is a source of its own, to which a detector answers by its
        direct response. So the spacecraft's shadow falls on scattered photons too.
        """
        disc = atmosphere.Disc.around(_AVERAGE_EARTH if earth is None else earth)
        seen = self.direct(disc.directions)[:, _PATTERN_OF_SCATTERED]
        return disc.glow(directions) @ seen / np.float32(len(seen))


def _node_and_rest(steps: Floats, nodes: int) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """The node before each place, and the share of the way to the next one."""
    node = np.minimum(steps.astype(np.intp), nodes - 2)
    return node, (steps - node).astype(np.float32)[:, None, None]


def _between(
    start: NDArray[np.float32], end: NDArray[np.float32], share: NDArray[np.float32]
) -> NDArray[np.float32]:
    return start + share * (end - start)


@cache
def load(name: str) -> Responses:
    """One of the tables in the package, which `NAMES` lists."""
    if name not in NAMES:
        raise ValueError(f"no responses are named {name!r}; there are: {', '.join(NAMES)}")
    with np.load(TABLES / f"{name}.npz", allow_pickle=False) as table:
        if table["format"] != FORMAT:
            raise ValueError(f"{name}'s responses have format {table['format']}, not {FORMAT}")
        return Responses(
            detectors=tuple(table["detectors"].tolist()),
            channel_edges_kev=tuple(table["channel_edges_kev"].tolist()),
            energy_flux=table["energy_flux"],
            photon_flux=table["photon_flux"],
            patterns=table["patterns"].astype(np.float32),
            scale=table["scale"],
            powers=table["powers"],
            albedo=table["albedo"],
        )
