"""One seed's answer in whole sentences, which the terminal and the draft Circular share.

So the two cannot say different things. None claims more than the result does.
"""

from pjoint.views.sentences.chances import cautions, sureness
from pjoint.views.sentences.conclusion import (
    is_conclusive,
    is_only_bounded,
    joint_map,
    name,
    verdict,
)
from pjoint.views.sentences.findings import has_nothing, saw
from pjoint.views.sentences.peaks import has_excess, no_burst
from pjoint.views.sentences.search import searched
from pjoint.views.sentences.view import looking

__all__ = [
    "cautions",
    "has_excess",
    "has_nothing",
    "is_conclusive",
    "is_only_bounded",
    "joint_map",
    "looking",
    "name",
    "no_burst",
    "saw",
    "searched",
    "sureness",
    "verdict",
]
