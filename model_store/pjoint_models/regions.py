"""A grid and an α region that suit a sample, for a search whose SNR is not the paper's.

The paper's α region lies just above its search's threshold, where noise triggers crowd. On another
scale, or with another threshold, the same numbers may hold no triggers, or mostly bursts.
"""

from math import ceil, floor

import numpy as np

from pjoint_models import published
from pjoint_models.contents import Region
from pjoint_models.sample import Sample, require_pairs


def suited_regions(sample: Sample) -> tuple[Region, Region]:
    """The grid's limits and the α region.

    The grid starts at the faintest seed, and is as wide as the paper's. The α region holds the
    fainter half of the seeds, where their partner is no louder than most shifted ones are. Those
    are the pairs least likely to be real, and they are many, so α is well measured.
    """
    require_pairs(sample.count(), 1, "in the sample", "replay with one shift or more")
    seed_rho2 = sample.seed_snr[~sample.shifted].clip(0) ** 2
    usual_partner_rho2 = float(np.median(sample.partner_snr[sample.shifted].clip(0))) ** 2

    faintest, middle = floor(seed_rho2.min()), float(np.median(seed_rho2))
    papers_low, papers_high = published.LIMITS.seed_rho2
    limits = Region((faintest, faintest + papers_high - papers_low), published.LIMITS.partner_rho2)
    return limits, Region((faintest, floor(middle) + 1), (0, max(1, ceil(usual_partner_rho2))))
