"""`follow_up`."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from astropy import units
from astropy.table import Table
from astropy.time import Time, TimeDelta

from pjoint.analysis import one_time
from pjoint.analysis.tables import utc
from pjoint.api.arguments import PathLike, inputs_of, instant_s, rules_of, seconds_of
from pjoint.api.remarks import errors_with_keywords, warn
from pjoint_handlers.timescale import to_iso

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class FollowUp:
    """What one instrument's rates show in one interval. A statistic that lacks rates is None."""

    partner_snr: float | None
    """The paper's statistic."""
    search_snr: float | None
    search_time: Time | None
    """The centre of the boxcar in which `search_snr` peaked."""
    search_duration: units.Quantity | None
    flags: tuple[str, ...]
    _found: one_time.OneTime = field(repr=False)

    def plot(self) -> "Figure":
        """The light curve, with the interval marked."""
        from pjoint.views.excess import figure_of

        return figure_of(self._found)


def follow_up(
    time: Time | datetime | str,
    duration_s: float | units.Quantity | TimeDelta,
    *paths: PathLike | Table,
    config: PathLike | None = None,
    instrument: str | None = None,
) -> FollowUp:
    """Measure the interval that is centred on `time`, in these rate files, folders or Tables.

    If the rates do not cover it, the ValueError says why.
    """
    interval, rules = (instant_s(time), seconds_of(duration_s)), rules_of(config)
    with errors_with_keywords():
        inputs = inputs_of(paths, rules, instrument=instrument)
        try:
            found = one_time.follow_up(*interval, inputs, rules)
        finally:
            warn(inputs.summary())
    pair, peak = found.pair, found.pair.peak
    return FollowUp(
        partner_snr=pair.partner_snr,
        search_snr=pair.search_snr,
        search_time=utc(to_iso(found.time_s + peak.offset_s(found.time_s))) if peak else None,
        search_duration=peak.duration_s * units.s if peak else None,
        flags=tuple(pair.flags),
        _found=found,
    )
