"""An aim: which beam serves each boxcar of a search, since the spacecraft turns meanwhile."""

from dataclasses import dataclass, field
from hashlib import blake2b
from math import ceil
from typing import Protocol

import numpy as np

from pjoint.statistics.coherent.beam import Beam
from pjoint.values.arrays import Floats, Indices

# One attitude serves for so long. In the 10 s to either end Fermi usually turns by 0.5°, and by 3°
# in a slew, which costs a template nothing.
STEADY_S = 20.0
_MOST_BEAMS_A_SIDE = 16  # a longer search has longer stretches, which bounds its work


class Aim(Protocol):
    """It must be hashable, and equal only to one that gives the same beams."""

    def numbers(self, asked_s: Floats, times_s: Floats) -> Indices:
        """The beam of each boxcar, by the time that was searched around and by its own."""

    def beam(self, number: int) -> Beam: ...


@dataclass(frozen=True)
class SeedAim:
    """A seed's beams, by a boxcar's offset from the time that is searched around.

    So the search for its background takes these same beams to every other time. There it tries
    just as many directions, in the same detectors, and needs no attitude.
    """

    step_s: float
    first: int  # beam n is for offsets of about n steps
    digest: bytes  # of the beams, so that equal aims share their background
    beams: tuple[Beam, ...] = field(compare=False)

    @staticmethod
    def offsets_s(span_s: tuple[float, float]) -> tuple[float, dict[int, float]]:
        """For a search within these offsets: the step, and by its number where each beam lies."""
        step_s = STEADY_S * max(1, ceil(max(map(abs, span_s)) / STEADY_S / _MOST_BEAMS_A_SIDE))
        first, last = (round(end_s / step_s) for end_s in span_s)
        return step_s, {n: float(np.clip(n * step_s, *span_s)) for n in range(first, last + 1)}

    @classmethod
    def of(cls, step_s: float, by_number: dict[int, Beam]) -> "SeedAim":
        beams = tuple(by_number.values())
        held = b"".join(each.templates.tobytes() + each.prior.weights.tobytes() for each in beams)
        return cls(step_s, min(by_number), blake2b(held, digest_size=16).digest(), beams)

    def numbers(self, asked_s: Floats, times_s: Floats) -> Indices:
        steps = np.rint((times_s - asked_s) / self.step_s).astype(np.intp)
        return steps.clip(self.first, self.first + len(self.beams) - 1)

    def beam(self, number: int) -> Beam:
        return self.beams[number - self.first]
