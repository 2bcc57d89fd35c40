"""Tells a sample that was selected on its partner's SNR, which no p_joint can be fitted to.

A catalog keeps a faint seed only if its partner was loud. A fit would then learn that faint seeds
always have counterparts, and give any loud noise a p_joint near 1.

In a whole sample the faintest seeds are mostly noise, so their partners look like the shifted ones:
about half lie below the shifted median. In a selected one almost none do.
"""

import numpy as np
from scipy.special import bdtr

from pjoint_models.sample import Sample

_FAINTEST = 100  # seeds that are looked at, or a quarter of all if that is fewer
_FEWEST_BELOW = 0.25  # as when half of even the faintest seeds have a loud counterpart
_SIGNIFICANCE = 1e-4  # for which it takes 33 seeds, if none is below


def sign_of_selection(sample: Sample) -> str | None:
    """In words. None if there is none, or too few pairs to tell."""
    on_time = ~sample.shifted
    count = min(_FAINTEST, int(on_time.sum()) // 4)
    if not (count and sample.shifted.any()):
        return None
    faintest = np.argsort(sample.seed_snr[on_time], kind="stable")[:count]
    median = float(np.median(sample.partner_snr[sample.shifted]))
    below = int(np.count_nonzero(sample.partner_snr[on_time][faintest] <= median))
    if bdtr(below, count, _FEWEST_BELOW) > _SIGNIFICANCE:
        return None
    return (
        f"of the {count} faintest seeds, {below} have a partner's SNR below the shifted median of "
        f"{median:.2f}, where about half should"
    )
