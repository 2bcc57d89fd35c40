"""A search of many days, in flat memory: each file is read once, and handed out to its hours."""

import os
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date, timedelta
from hashlib import blake2b
from importlib.metadata import version
from itertools import pairwise
from math import ceil, floor
from pathlib import Path

import msgspec
from msgspec import structs

from pjoint.analysis.remarks import Remarks
from pjoint.blind.counts import RATES, CountFile, count_files
from pjoint.blind.hours import MARGIN_S, Hour, Searched, search_hour
from pjoint.errors import UsageError
from pjoint.settings.rules import Rules
from pjoint.statistics.coherent.beam import Filters
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import RateBlock, Tense, TrackBlock
from pjoint_handlers.timescale import from_iso, to_iso

Span = tuple[float, float]

_MOST_THREADS = 4  # more would mostly wait for Python's lock; a job array scales further


def filters_of(rules: Rules) -> Filters:
    """Raises UsageError if the settings rule a search out."""
    if not (RATES in rules.rates and (filters := Filters.of(rules.rates[RATES]))):
        raise UsageError(f"the search needs GBM's responses, and so the default `{RATES}`")
    return filters


class BlindSearch:
    """Of some files, on the days from `first` to `last`, which are UTC's."""

    def __init__(
        self,
        paths: Sequence[Path],
        rules: Rules,
        first: date | None = None,
        last: date | None = None,
        tense: Tense | None = None,
    ) -> None:
        if first and last and first > last:
            raise UsageError(f"the first day, {first}, is after the last, {last}")
        self._rules, self._filters, self._tense = rules, filters_of(rules), tense
        self.remarks = Remarks()
        self._files = defaultdict[date, list[CountFile]](list)  # all that a day's search reads
        with_counts = set[date]()
        for file in count_files(paths, self.remarks):
            for day in _days(file.start_s - MARGIN_S, file.stop_s + MARGIN_S):
                self._files[day].append(file)
            with_counts.update(_days(file.start_s, file.stop_s) if file.has_rates else ())
        if not with_counts:
            raise InputError("; ".join(["no counts of GBM's detectors", *self.remarks.lines()]))
        self.days = sorted(d for d in with_counts if (first or d) <= d <= (last or d))

    def digest(self, day: date) -> str:
        """Of all that a day's triggers depend on."""
        stats = ((file.path, file.path.stat()) for file in self._files[day])
        files = [(os.fsencode(path.name), stat.st_size, stat.st_mtime_ns) for path, stat in stats]
        settings = self._rules.rates[RATES], self._rules.search, self._tense
        described = msgspec.json.encode((version("pjoint"), settings, files))
        return blake2b(described, digest_size=16).hexdigest()

    def hours_of(self, day: date) -> list[Span]:
        """Those that may have counts. A day's last hour holds its leap second, if it has one."""
        start_s, stop_s = (from_iso(each.isoformat()) for each in (day, day + timedelta(days=1)))
        edges_s = [*(start_s + 3600 * n for n in range(24)), stop_s]
        files = [file for file in self._files[day] if file.has_rates]
        return [
            (first_s, last_s)
            for first_s, last_s in pairwise(edges_s)
            if any(file.start_s < last_s and first_s < file.stop_s for file in files)
        ]

    def searched(self, hours: Sequence[Span]) -> Iterator[Searched]:
        """What each of these hours gives, in order. Several are searched at once."""
        source, min_snr = self._rules.rates[RATES], self._rules.search.min_snr
        threads = min(_cores(), _MOST_THREADS)
        pool, begun = ThreadPoolExecutor(threads), deque[Future[Searched]]()
        try:
            for hour in self._filled(hours):
                begun.append(pool.submit(search_hour, hour, source, self._filters, min_snr))
                if len(begun) > threads:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _filled(self, spans: Sequence[Span]) -> Iterator[Hour]:
        """A file is read when its first hour's turn has come."""
        begun, read = dict[Span, Hour](), set[Path]()
        for at, span in enumerate(spans):
            start_s, stop_s = span
            for file in self._files[_day_of(start_s)]:
                is_near = file.start_s - MARGIN_S < stop_s and start_s < file.stop_s + MARGIN_S
                if is_near and file.path not in read:
                    read.add(file.path)
                    its_spans = spans[at : bisect_left(spans, (file.stop_s + MARGIN_S,))]
                    self._hand_out(file, [begun.setdefault(s, Hour(*s)) for s in its_spans])
            yield begun.pop(span)

    def _hand_out(self, file: CountFile, hours: list[Hour]) -> None:
        for block in file.read(self._rules, self._tense):
            if isinstance(block, TrackBlock) and block.unread:
                self.remarks.warn(file.path, block.unread)
            for hour in hours:
                start_s, stop_s = hour.start_s - MARGIN_S, hour.stop_s + MARGIN_S
                if block.stop_s <= start_s or stop_s <= block.start_s:
                    continue
                if isinstance(block, RateBlock):
                    hour.blocks.append((file.path, _copied(block, start_s, stop_s)))
                elif len(
                    (part := block.cut(*block.times_s.searchsorted([start_s, stop_s]))).times_s
                ):
                    hour.tracks.append(part)


def _copied(block: RateBlock, start_s: float, stop_s: float) -> RateBlock:
    """The bins that touch a stretch. A view of them would keep the whole file in memory."""
    first, stop = ((end_s - block.start_s) / block.bin_width_s for end_s in (start_s, stop_s))
    part = block.cut(max(floor(first), 0), ceil(stop))
    channels = None if part.channels is None else part.channels.copy()
    return structs.replace(part, counts=part.counts.copy(), channels=channels)


def _days(start_s: float, stop_s: float) -> list[date]:
    first, last = _day_of(start_s), _day_of(stop_s)
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def _day_of(time_s: float) -> date:
    return date.fromisoformat(to_iso(time_s)[:10])


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than its machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
