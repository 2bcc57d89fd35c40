"""The Python interface. Programs use these names from `pjoint` itself."""

from pjoint.api.blind import search
from pjoint.api.one_time import FollowUp, follow_up
from pjoint.api.runs import Results, read_results, replay

__all__ = ["FollowUp", "Results", "follow_up", "read_results", "replay", "search"]
