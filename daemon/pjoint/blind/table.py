"""The blind search's triggers as a table, in the columns that pjoint's own reader takes."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pjoint.blind.days import BlindSearch
from pjoint.blind.hours import Searched
from pjoint.blind.resuming import KeptDays
from pjoint.blind.triggers import STREAM, BlindTrigger
from pjoint.errors import UsageError
from pjoint.terminal import counted
from pjoint_handlers.timescale import to_iso
from pjoint_models import atomic

# A value that is not known is left empty.
COLUMNS = (
    *("id", "trigger_time", "duration_s", "snr", "class", "ra", "dec", "ra_dec_error"),
    *("containment_probability", "energy_flux", "peak_photon_flux", "spectrum", "detectors"),
    *("flags", "bin_width_s", "stream", "alert_tense"),
)

_ENDS_OF_A_TRACK_S = 30.0  # by which the counts may outlast it without a remark


@dataclass
class SearchTotals:
    classes: Counter[str] = field(default_factory=Counter)
    live_s: float = 0.0
    with_attitude_s: float = 0.0
    overruled: set[str] = field(default_factory=set)
    days_kept: int = 0  # from a search that was stopped

    def add(self, searched: Searched) -> None:
        self.classes.update(trigger.classification for trigger in searched.triggers)
        self.overruled.update(searched.overruled)
        self.live_s += searched.live_s
        self.with_attitude_s += searched.with_attitude_s

    def __str__(self) -> str:
        each = ", ".join(f"{count:,} {name}" for name, count in self.classes.most_common())
        found = f"{counted(self.classes.total(), 'trigger')} in {_hours(self.live_s)} of counts"
        kept = f" (resumed after {counted(self.days_kept, 'day')})" if self.days_kept else ""
        return f"{found}{kept}: {each}" if each else found + kept

    def warnings(self) -> Iterator[str]:
        if not self.live_s:
            yield "Nothing was searched: those days have no stretch of counts that is long enough"
        if (lacking_s := self.live_s - self.with_attitude_s) > _ENDS_OF_A_TRACK_S:
            yield (
                f"{_hours(lacking_s)} had no attitude, so triggers there have no position; "
                "give the position histories (glg_poshist_all_*) too"
            )
        if self.overruled:
            yield (
                f"{counted(len(self.overruled), 'file')} had other counts than an earlier one "
                f"where they overlap, first {min(self.overruled)}; the earlier counts were searched"
            )


def write_table(search: BlindSearch, out: Path) -> SearchTotals:
    """Until it is written, the days that are done wait in a folder beside it."""
    if out.suffix.lower() != ".csv":
        raise UsageError(f"{out}: the table is CSV, so end its name in .csv")
    if not out.parent.is_dir():
        raise UsageError(f"{out}: there is no folder {out.parent}")
    days = KeptDays(search, out.with_name(f".{out.name}.days"))
    totals = SearchTotals(days_kept=len(search.days) - len(days.to_do))
    days.complete()
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS, lineterminator="\n")
    writer.writeheader()
    for searched in days:
        writer.writerows(_rows(searched.triggers))
        totals.add(searched)
    atomic.write(out, text.getvalue().encode())
    days.remove()
    return totals


def _rows(triggers: Iterable[BlindTrigger]) -> Iterator[dict[str, object]]:
    for trigger in triggers:
        finding = trigger.finding
        row: dict[str, object] = {
            "id": trigger.id,
            "trigger_time": to_iso(finding.time_s),
            "duration_s": finding.duration_s,
            "snr": finding.snr,
            "class": trigger.classification,
            "detectors": " ".join(finding.detectors),
            "flags": " ".join(finding.flags),
            "bin_width_s": finding.bin_width_s,
            "stream": STREAM,
            "alert_tense": trigger.tense,
        }
        if source := finding.source:
            row |= {"energy_flux": source.energy_flux, "spectrum": source.spectrum}
            row |= {"peak_photon_flux": source.peak_photon_flux}
        if source and (at := source.position):
            row |= {"ra": round(at.ra_deg, 2), "dec": round(at.dec_deg, 2)}
            row |= {"ra_dec_error": at.error_deg, "containment_probability": at.containment}
        yield row


def _hours(span_s: float) -> str:
    return f"{span_s / 3600:,.1f} h" if span_s >= 360 else f"{span_s:.0f} s"
