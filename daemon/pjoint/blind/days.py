"""A search of many days, in flat memory: each file is read once, and handed out to its hours."""

import os
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date, timedelta
from hashlib import blake2b
from importlib.metadata import version
from itertools import islice, pairwise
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

HOURS_A_DAY = 24
_MOST_THREADS = 4  # more would mostly wait for Python's lock; a job array scales further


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
        if not (RATES in rules.rates and (filters := Filters.of(rules.rates[RATES]))):
            raise UsageError(
                f"the search needs GBM's responses, and so the default channels of `{RATES}`"
            )
        self._rules, self._filters, self._tense = rules, filters, tense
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

    def hours(self, days: Sequence[date]) -> Iterator[Searched]:
        """What each hour of these days gives, in order. Several are searched at once."""
        source, min_snr = self._rules.rates[RATES], self._rules.search.min_snr
        threads = min(_cores(), _MOST_THREADS)
        pool, begun = ThreadPoolExecutor(threads), deque[Future[Searched]]()
        try:
            for hour in self._filled_hours(days):
                begun.append(pool.submit(search_hour, hour, source, self._filters, min_snr))
                if len(begun) > threads:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _filled_hours(self, days: Sequence[date]) -> Iterator[Hour]:
        """A file is read when its first hour's turn has come."""
        to_come = (hour for day in days for hour in _hours_of(day))
        waiting = deque(islice(to_come, 1))
        files = deque(dict.fromkeys(file.path for day in days for file in self._files[day]))
        by_path = {file.path: file for day in days for file in self._files[day]}
        while waiting:
            while files and by_path[files[0]].start_s < waiting[0].stop_s + MARGIN_S:
                file = by_path[files.popleft()]
                while waiting[-1].stop_s < file.stop_s + MARGIN_S and (hour := next(to_come, None)):
                    waiting.append(hour)
                self._hand_out(file, waiting)
            yield waiting.popleft()
            waiting.extend(islice(to_come, 0 if waiting else 1))

    def _hand_out(self, file: CountFile, hours: Iterable[Hour]) -> None:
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
    first, last = (date.fromisoformat(to_iso(end_s)[:10]) for end_s in (start_s, stop_s))
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def _hours_of(day: date) -> list[Hour]:
    """The last is a second longer if the day has a leap second."""
    start_s, stop_s = (from_iso(each.isoformat()) for each in (day, day + timedelta(days=1)))
    edges_s = [*(start_s + 3600 * n for n in range(HOURS_A_DAY)), stop_s]
    return [Hour(*span_s) for span_s in pairwise(edges_s)]


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than its machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
