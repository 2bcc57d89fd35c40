"""How the Earth's atmosphere glows under a source of gamma rays, seen from a low orbit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pjoint.values.arrays import Floats

# From Fermi's height of 535 km. Each 10 km changes it by 0.2°, which is too little to matter here.
_EARTH_RADIUS = np.radians(67.3)
_PATCHES = 128
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, slots=True, eq=False)
class Disc:
    """The Earth as the spacecraft sees it, cut into patches of equal solid angle."""

    directions: Floats  # [patch, 3], from the spacecraft
    verticals: Floats  # [patch, 3], up from the ground there

    @classmethod
    def around(cls, earth: Floats) -> Self:
        """The patches lie on a sunflower's spiral about `earth`, the unit vector to the centre."""
        patch = np.arange(_PATCHES)[:, None] + 0.5
        from_centre = np.arccos(1 - patch / _PATCHES * (1 - np.cos(_EARTH_RADIUS)))
        turn = patch * _GOLDEN_ANGLE
        across = np.cross(earth, np.eye(3)[np.argmin(np.abs(earth))])
        across /= np.linalg.norm(across)
        outward = np.cos(turn) * across + np.sin(turn) * np.cross(earth, across)
        # The law of sines, in the triangle of the spacecraft, the patch and the Earth's centre.
        along_ground = np.arcsin(np.sin(from_centre) / np.sin(_EARTH_RADIUS)) - from_centre
        return cls(
            directions=np.cos(from_centre) * earth + np.sin(from_centre) * outward,
            verticals=np.sin(along_ground) * outward - np.cos(along_ground) * earth,
        )

    def glow(self, sources: Floats) -> NDArray[np.float32]:
        """[source, patch]: how bright each patch is under each source, up to a common factor.

            glow = μ₀ / (μ₀ + μ)

        μ₀ and μ are the cosines of the source's and the spacecraft's angles from the patch's
        vertical. This is the law of Lommel and Seeliger, for photons scattered once in a deep
        layer (Chandrasekhar 1950, Radiative Transfer). A patch where the source has set is dark.
        """
        to_source = np.maximum(sources.astype(np.float32) @ self.verticals.T.astype(np.float32), 0)
        to_spacecraft = -np.sum(self.directions * self.verticals, axis=1).astype(np.float32)
        glow: NDArray[np.float32] = to_source / (to_source + to_spacecraft)
        return glow
