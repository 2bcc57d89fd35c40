"""How a pair's chance follows from its counts, in steps that a reader can check."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

from pjoint.settings.rules import Pairing
from pjoint.values.counts import Count
from pjoint.values.findings import WIDE_SCAN
from pjoint.values.pairs import Pair
from pjoint.values.rounding import up
from pjoint.views import display

_ROUNDING = 2e-3  # a score's chance is rounded up to four digits


@dataclass(frozen=True, slots=True)
class CountedScan:
    name: str | None  # if the pairing has two
    count: Count
    share: float  # of the pairing's false alarms

    @property
    def chance(self) -> float:
        return self.count.chance / self.share


def scans(pair: Pair, pairing: Pairing) -> list[CountedScan]:
    """The scan that is shown, and then the other one if the pair's chance is that one's.

    That happens where a peak is shown for being louder than all its too few other times.
    """
    if pair.count is None:
        return []
    each = {name: _scan(name, count, pairing) for name, count in pair.counts.items()}
    shown = each.pop(pair.ranked_by)
    chance = pair.score.chance if pair.score else None

    def gives_chance(scan: CountedScan) -> bool:
        return chance is not None and isclose(min(scan.chance, 1), chance, rel_tol=_ROUNDING)

    return [shown] if gives_chance(shown) else [shown, *filter(gives_chance, each.values())]


def steps(scan: CountedScan) -> Iterator[str]:
    """Each is a clause, with neither a capital nor a full stop."""
    count, where = scan.count, f"in the {scan.name} scan, " if scan.name else ""
    if not count.compared:
        yield f"{where}there are too few rates to compare it with any other time"
        return
    loud, others, own = count.as_loud, count.compared, count.own_samples
    times = f"{others:,} other time{'s' * (others > 1)}"
    yield (
        f"{where}{f'{loud:,}' if loud else 'none'} of {times} {'were' if loud > 1 else 'was'} as "
        f"loud, in {_length(others * count.step_s)} of background"
    )
    why = ["the trigger's own time counts as one more"]
    if own > 1:
        why = [f"the trigger's own time counts as {own} more, since its neighbours are as loud"]
    formula = f"({loud:,} + {own}) ÷ ({others:,} + {own})"
    if scan.name:
        why.append(f"this scan is allowed {100 * scan.share:g}% of the false alarms")
        formula += f" ÷ {scan.share:g}"
    value = display.figure(scan.chance, 3, up) + ", which is taken as 1" * (scan.chance > 1)
    yield f"{', and '.join(why)}: {formula} = {value}"


def _scan(statistic: str, count: Count, pairing: Pairing) -> CountedScan:
    if not pairing.wide_scan_s:
        return CountedScan(None, count, 1.0)
    if statistic in WIDE_SCAN:
        return CountedScan("wide", count, pairing.wide_scan_share)
    return CountedScan("narrow", count, 1 - pairing.wide_scan_share)


def _length(span_s: float) -> str:
    return display.duration(span_s) if span_s >= 7200 else f"{display.figure(span_s / 60)} minutes"
