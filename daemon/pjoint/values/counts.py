"""How often the rates were as loud at other times as at a seed's."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, structs

from pjoint.values.arrays import Mask
from pjoint.values.shifts import VETO_S


class Count(Struct, frozen=True, omit_defaults=True):
    """A sample is the seed's own search, repeated at one other time."""

    reached: int  # the samples that were at least as loud as the seed's
    samples: int
    snr: float | None = None  # the seed's, in the bins that were sampled
    own_samples: int = 1  # how many the seed's own excess stands for: a long one fills several
    enough: bool = True  # if not, more rates would sharpen it
    step_s: float = 0.0  # from one sample to the next
    # When the loud samples were, from the seed's centre. Kept only if they are so few that it
    # matters whether one is a known burst.
    loud_at_s: tuple[float, ...] = ()
    vetoed: int = 0  # of `reached`, those that lie on a known burst
    vetoed_samples: int = 0  # of `samples`, likewise

    @property
    def as_loud(self) -> int:
        return self.reached - self.vetoed

    @property
    def compared(self) -> int:
        return self.samples - self.vetoed_samples

    @property
    def chance(self) -> float:
        """That an unrelated time is as loud: (k + w) / (n + w), if k of n samples are.

        The seed's own time is one more trial, and is as loud as itself. With w = 1 this is the
        usual p-value of a permutation test, which is never too low however few the samples are
        (Phipson and Smyth 2010, Stat. Appl. Genet. Mol. Biol. 9, 39). A larger w, its
        `own_samples`, allows for samples that are not independent.
        """
        return (self.as_loud + self.own_samples) / (self.compared + self.own_samples)

    def knows_less_than(self, other: "Count") -> bool:
        """Having found enough loud samples, a count may rightly stop short of an earlier one."""
        return self.samples < other.samples and self.reached <= other.reached

    def _veto_s(self, duration_s: float) -> float:
        """How far from its centre a burst of this duration vetoes samples."""
        return (duration_s + self.step_s) / 2 + VETO_S

    def landing_on(self, centre_s: float, duration_s: float) -> Mask:
        """Which of `loud_at_s` a burst vetoes. Its centre counts from the seed's."""
        inside: Mask = np.abs(np.array(self.loud_at_s) - centre_s) <= self._veto_s(duration_s)
        return inside

    def without(self, bursts: Sequence[tuple[float, float]]) -> "Count":
        """With known bursts vetoed. Each is given as its centre from the seed's, and its duration.

        A burst is no noise, so neither its loud samples nor the quiet ones among them are trials.
        """
        is_on_burst, steps_covered = np.zeros(len(self.loud_at_s), bool), set[int]()
        for centre_s, duration_s in bursts:
            if (landing := self.landing_on(centre_s, duration_s)).any():
                is_on_burst |= landing
                half_s = self._veto_s(duration_s)
                first = round((centre_s - half_s) / self.step_s)
                steps_covered.update(range(first, round((centre_s + half_s) / self.step_s)))
        loud = int(is_on_burst.sum())
        # The quiet samples' times are not kept, so their number is inferred from the time covered.
        # Rounding can make that negative, and a gap in the rates more than there are.
        quiet = min(max(len(steps_covered) - loud, 0), self.samples - self.reached)
        return structs.replace(self, vetoed=loud, vetoed_samples=loud + quiet)


UNCOUNTABLE = Count(0, 0)  # final, with a chance of 1: the seed itself has no value to compare
