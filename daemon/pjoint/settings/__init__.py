"""What the operator decides: instruments, pairings, thresholds, clusters and limits."""

from pjoint.settings.file import PAPER, Cluster, Settings, Topics
from pjoint.settings.loading import load
from pjoint.settings.shape import nearest

__all__ = ["PAPER", "Cluster", "Settings", "Topics", "load", "nearest"]
