"""Gathering one pairing's sample from tables, from pairs.csv files or from a state folder."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.errors import UsageError
from pjoint.state import journal
from pjoint.values.live_time import LiveTime
from pjoint_handlers.tables.pairs import PairTable, read_pairs
from pjoint_models import published
from pjoint_models.contents import Indices, Mask
from pjoint_models.sample import Sample

SeedAndPartner = tuple[str, str]
_SEARCHED = ("scored", "no_coverage", "waiting")  # a shift's status is that of `partner_snr`


@dataclass(frozen=True, slots=True)
class Gathered:
    """A sample, and what its source says about it. None is unknown."""

    sample: Sample
    pairing: SeedAndPartner
    simulated: bool
    statistic: str | None
    live_s: float | None
    live_time_basis: str


def from_state(
    folder: Path, wanted: SeedAndPartner | None, column: str = "partner_snr"
) -> Gathered:
    """The background-eligible pairs of a daemon, which may be running, or of a replay."""
    with Snapshot(folder) as snapshot:
        statistics = snapshot.pairings(column)
        samples = {
            each: snapshot.sample(*each, column) for each in statistics if wanted in (None, each)
        }
        found = [each for each, pairs in samples.items() if len(pairs.seed_snr)]
        pairing = _choose(found, wanted, column)
        pairs = samples[pairing]
        live_s = pairs.live_share * snapshot.live_s(*pairing)
    sample = Sample.of(pairs.seed_index, pairs.seed_snr, pairs.partner_snr, pairs.shift_s != 0)
    return Gathered(sample, pairing, pairs.simulated, statistics[pairing], *_measured(live_s))


def from_tables(
    ontime: Path, shifted: Path, wanted: SeedAndPartner | None, column: str = "partner_snr"
) -> Gathered:
    """A table of on-time pairs and one of shifted pairs."""
    tables = [_Rows(ontime, wanted, column, False), _Rows(shifted, wanted, column, True)]
    return _gather(tables, wanted, column)


def from_pairs(
    paths: Sequence[Path], wanted: SeedAndPartner | None, column: str = "partner_snr"
) -> Gathered:
    """pairs.csv files, whose `shift_s` tells the two kinds of pair apart."""
    return _gather([_Rows(path, wanted, column, None) for path in paths], wanted, column)


class _Rows:
    """One table, and which of its rows are still candidates for the sample."""

    def __init__(
        self, path: Path, wanted: SeedAndPartner | None, column: str, shifted: bool | None
    ) -> None:
        self.path = path
        self.pairs: PairTable = read_pairs(path, column)
        pairs, rows = self.pairs, len(self.pairs.seed_snr)
        self.keep = np.isfinite(pairs.seed_snr) & np.isfinite(pairs.partner_snr)
        statuses = _SEARCHED if column == "search_snr" else ("scored",)
        self.keep &= np.any(
            [_equals(pairs.status, each, missing=True) for each in statuses], axis=0
        )
        if pairs.in_background is not None:
            self.keep &= pairs.in_background
        if pairs.shift_s is not None:
            self.shifted = pairs.shift_s != 0
            self.keep &= np.isfinite(pairs.shift_s)
            if shifted is not None:
                self.keep &= self.shifted == shifted
        elif shifted is not None:
            self.shifted = np.full(rows, shifted)
        else:
            raise UsageError(f"{path}: has no column shift_s; give it as --ontime or --shifted")
        self.simulated = _equals(pairs.tense, "injection", missing=False)
        self.keep &= ~_equals(pairs.tense, "test", missing=False)
        seed, partner = wanted or (published.SEED, published.PARTNER)
        self._seeds = pairs.seed_stream or [seed] * rows
        self._partners = pairs.partner or [partner] * rows

    def pairings(self) -> set[SeedAndPartner]:
        rows = zip(self._seeds, self._partners, self.keep.tolist(), strict=True)
        return {(seed, partner) for seed, partner, keep in rows if keep}

    def seeds_span(self) -> LiveTime | None:
        """From the first kept on-time pair to the last; None unless they all have a time."""
        if self.pairs.time_s is None:
            return None
        times_s = self.pairs.time_s[self.keep & ~self.shifted]
        if not (len(times_s) and np.isfinite(times_s).all()):
            return None
        return LiveTime.between(float(times_s.min()), float(times_s.max()))

    def restrict(self, pairing: SeedAndPartner) -> None:
        self.keep &= _equals(self._seeds, pairing[0], missing=True)
        self.keep &= _equals(self._partners, pairing[1], missing=True)


def _gather(tables: list[_Rows], wanted: SeedAndPartner | None, column: str) -> Gathered:
    pairing = _choose(set().union(*(table.pairings() for table in tables)), wanted, column)
    for table in tables:
        table.restrict(pairing)
    simulated = not any((table.keep & ~table.simulated).any() for table in tables)
    for table in tables:
        table.keep &= table.simulated == simulated
    tables = [table for table in tables if table.keep.any()]

    columns = (
        np.concatenate([table.pairs.seed_snr[table.keep] for table in tables]),
        np.concatenate([table.pairs.partner_snr[table.keep] for table in tables]),
        np.concatenate([table.shifted[table.keep] for table in tables]),
    )
    seeds = _seed_numbers(tables)
    sample = Sample.unlabelled(*columns) if seeds is None else Sample.of(seeds, *columns)
    if np.bincount(sample.seed_index, ~sample.shifted).max() > 1:
        raise UsageError("a seed has more than one on-time pair: give each pair once")
    return Gathered(sample, pairing, simulated, *_statistic_and_live_time(tables, pairing, column))


def _choose(
    found: Iterable[SeedAndPartner], wanted: SeedAndPartner | None, column: str
) -> SeedAndPartner:
    choices = sorted(pairing for pairing in found if wanted in (None, pairing))
    if not choices:
        whose = f" of {':'.join(wanted)}" if wanted else ""
        snrs = "both SNRs" if column == "partner_snr" else f"a seed's SNR and a {column}"
        raise UsageError(f"no pairs{whose} have {snrs} and may enter the background")
    if len(choices) > 1:
        names = ", ".join(map(":".join, choices))
        raise UsageError(f"there are several pairings; choose one with --pairing: {names}")
    return choices[0]


def _equals(column: list[str] | None, value: str, *, missing: bool) -> Mask:
    """Which cells hold `value`; `missing` for all if there is no such column."""
    if column is None:
        return np.array(missing)
    return np.asarray(np.array(column, dtype=object) == value)


def _seed_numbers(tables: list[_Rows]) -> Indices | None:
    """A number for each kept row's seed, if every table names its seeds.

    Separate runs may reuse an id, so the seed's SNR is part of its name.
    """
    numbers: dict[str, int] = {}
    names = []
    for table in tables:
        if table.pairs.seed_id is None:
            return None
        ids = np.array(table.pairs.seed_id, dtype=object)[table.keep]
        named = np.fromiter((numbers.setdefault(each, len(numbers)) for each in ids), np.intp)
        names.append(named)
    if "" in numbers:
        return None
    snrs = np.concatenate([table.pairs.seed_snr[table.keep] for table in tables])
    _, snr_number = np.unique(snrs, return_inverse=True)
    return np.concatenate(names) + len(numbers) * snr_number


def _statistic_and_live_time(
    tables: list[_Rows], pairing: SeedAndPartner, column: str
) -> tuple[str | None, float | None, str]:
    """From the journals of replays where there are any. Live time may also come from the span.

    Time that several tables share counts once.
    """
    statistics: set[str] = set()
    measured: dict[Path, LiveTime] = {}
    replayed: list[LiveTime] = []  # with `others`, the spans of the tables' seeds
    others: list[LiveTime | None] = []
    for table in tables:
        folder = table.path.resolve().parent
        if table.path.name == "pairs.csv" and (folder / journal.FILE).exists():
            with Snapshot(folder) as snapshot:
                if (statistic := snapshot.pairings(column).get(pairing)) is None:
                    raise UsageError(
                        f"{folder / journal.FILE} knows no pairing {':'.join(pairing)}"
                    )
                statistics.add(statistic)
                measured[folder] = snapshot.live_time(*pairing)
            replayed += filter(None, [table.seeds_span()])
        elif (table.keep & ~table.shifted).any():
            others.append(table.seeds_span())
    if len(statistics) > 1:
        raise UsageError(f"the replays used different statistics: {', '.join(sorted(statistics))}")
    statistic = next(iter(statistics), None)
    measured_s = LiveTime.union([*measured.values()]).seconds
    if not others:
        return statistic, *_measured(measured_s)
    spans = [span for span in others if span]
    if len(spans) < len(others) or not LiveTime.union(spans).seconds:
        return statistic, None, "unknown"
    unmeasured_s = LiveTime.union(spans + replayed).seconds - LiveTime.union(replayed).seconds
    live_s = measured_s + published.LIVE_FRACTION * unmeasured_s
    basis = f"assumed, as in the paper, to be {published.LIVE_FRACTION} of the seeds' span"
    return statistic, live_s, f"partly {basis}" if measured else basis


def _measured(live_s: float) -> tuple[float | None, str]:
    return (float(live_s), "measured") if live_s > 0 else (None, "unknown")
