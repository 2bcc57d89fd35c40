"""Joint alerts for gamma-ray bursts too faint for any one instrument.

`replay` runs files or tables through the engine, `read_results` opens a folder of results, and
`follow_up` answers for one trigger. `search` finds triggers in GBM's counts. Each is imported when
it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["FollowUp", "Results", "follow_up", "read_results", "replay", "search"]

if TYPE_CHECKING:
    from pjoint.api import FollowUp, Results, follow_up, read_results, replay, search
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("pjoint.api"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
