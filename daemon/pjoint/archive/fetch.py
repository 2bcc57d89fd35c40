"""`pjoint fetch`: find what some triggers need, say how much that is, and download it."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from msgspec import structs
from rich.filesize import decimal

from pjoint.archive import bat, gbm
from pjoint.archive.client import Archive
from pjoint.archive.download import Downloads
from pjoint.archive.needs import Need, needs_of
from pjoint.archive.search import Found, Search, Tte
from pjoint.errors import Failure, UsageError
from pjoint.settings import nearest
from pjoint.settings.rules import Pairing, Rules
from pjoint.terminal import counted, progress
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.timescale import to_iso

Noun = Literal["trigger", "day"]  # what a need is the need of

FINDERS: dict[str, Callable[[Search], None]] = {"Swift-BAT": bat.find, gbm.INSTRUMENT: gbm.find}


@dataclass(frozen=True, slots=True)
class Request:
    out: Path
    rates: Sequence[str] = ()  # by default, all that the triggers are paired with
    background_s: float | None = None
    tte: Tte = "never"
    dry_run: bool = False


def archived(rules: Rules, names: Sequence[str]) -> list[str]:
    """Those of these rates, or of all in the settings, whose archive pjoint knows."""
    known = [name for name, source in rules.rates.items() if source.instrument in FINDERS]
    for name in names:
        if name not in rules.rates:
            meant = nearest(name, rules.rates)
            raise UsageError(f"there are no rates `{name}`; did you mean `{meant}`?")
        if name not in known:
            raise UsageError(f"pjoint knows no archive of {name}, only of {', '.join(known)}")
    return list(dict.fromkeys(names)) or known


def fetch(
    seeds: Sequence[StoredTrigger],
    rules: Rules,
    archive: Archive,
    request: Request,
    say: Callable[[str], None],
) -> int:
    """Gives the number of files that were lacking.

    Raises Failure if any file could not be had, but only after fetching all the others.
    """
    fetcher = Fetcher(archive, rules, request, say)
    fetcher.take(_needs(seeds, rules, request, say), "trigger")
    fetcher.finish()
    return fetcher.wanted_files


class Fetcher:
    """Finds and downloads one lot of needs after another, and keeps only their totals."""

    def __init__(
        self, archive: Archive, rules: Rules, request: Request, say: Callable[[str], None]
    ) -> None:
        self._archive, self._rules, self._request, self._say = archive, rules, request, say
        self._downloads = Downloads(archive, rules, request.out)
        self._last_lot: set[Path] = set()  # one of BAT's observations may belong to two lots
        self._failed = self.wanted_files = self.wanted_bytes = 0

    def take(self, needs: Mapping[str, Sequence[Need]], noun: Noun) -> None:
        """`needs` are by the name of their rates."""
        found, failures = list[Found](), list[Failure]()
        for name in needs:
            search = self._search(name, needs[name])
            for line in _findings(search, noun):
                self._say(f"{name}: {line}")
            found += (file for file in search.found if file.path not in self._last_lot)
            failures += search.failures
        self._last_lot = {file.path for file in found}

        lacking = sorted((file for file in found if file.remote), key=lambda file: file.span)
        size = sum(self._downloads.remaining_bytes(file.remote) for file in lacking if file.remote)
        self.wanted_files += len(lacking)
        self.wanted_bytes += size
        amount = f"{counted(len(lacking), 'file')}, {decimal(size)}"
        self._say(f"To download from {self._archive.url}: {amount}")
        if not self._request.dry_run:
            self._require_room(size)
            failures += self._download(found, lacking)
        for failure in failures:
            self._say(f"Failed: {failure}")
        self._failed += len(failures)

    def finish(self) -> None:
        if self._failed:
            requests = counted(self._failed, "request")
            raise Failure(f"{requests} failed; run again for what is missing")

    def _search(self, name: str, needs: Sequence[Need]) -> Search:
        source, request = self._rules.rates[name], self._request
        search = Search(self._archive, needs, request.out / name, source.detectors, request.tte)
        FINDERS[source.instrument](search)
        return search

    def _require_room(self, size_bytes: int) -> None:
        out = self._request.out
        out.mkdir(parents=True, exist_ok=True)
        if size_bytes > (free := shutil.disk_usage(out).free):
            raise Failure(f"{out} has room for only {decimal(free)}")

    def _download(self, found: Sequence[Found], lacking: Sequence[Found]) -> list[Failure]:
        def download(file: Found) -> None:
            assert file.remote
            self._downloads.download(file.remote, file.path)

        try:
            outcomes = progress(self._archive.each(download, lacking), "Downloading", len(lacking))
            failures = [outcome for _, outcome in outcomes if outcome]
        finally:  # two versions of a file would contradict each other
            for file in found:
                if file.replaces and file.path.exists():
                    names = ", ".join(old.name for old in file.replaces)
                    self._say(f"{file.path.name} replaces {names}")
                    for old in file.replaces:
                        old.unlink(missing_ok=True)
        self._downloads.tidy()
        self._say(f"Downloaded {counted(len(lacking) - len(failures), 'file')}")
        return failures


def _needs(
    seeds: Sequence[StoredTrigger], rules: Rules, request: Request, say: Callable[[str], None]
) -> dict[str, list[Need]]:
    """By the name of their rates."""
    by_name, streams = {}, sorted({seed.trigger.stream for seed in seeds})
    for name in archived(rules, request.rates):
        needs = needs_of(seeds, rules, name, request.background_s)
        if request.rates and not needs:
            say(f"{name}: no pairing follows {', '.join(streams)} up in these; see --stream")
            pairings = tuple(Pairing(seed=stream, partner=name) for stream in streams)
            paired = structs.replace(rules, pairings=pairings)
            needs = needs_of(seeds, paired, name, request.background_s)
        if needs:
            by_name[name] = needs
    if not by_name:
        raise UsageError(
            f"no pairing follows {', '.join(streams)} up in an archive's rates; see --rates"
        )
    say_if_tte_is_idle(by_name, rules, request, say)
    return by_name


def say_if_tte_is_idle(
    names: Iterable[str], rules: Rules, request: Request, say: Callable[[str], None]
) -> None:
    instruments = {rules.rates[name].instrument for name in names}
    if request.tte == "always" and gbm.INSTRUMENT not in instruments:
        say("--tte has no effect: it is for GBM's rates, and none are needed; see --rates")


def _findings(search: Search, noun: Noun) -> Iterator[str]:
    held = sum(file.remote is None for file in search.found)
    needs, files = counted(len(search.needs), noun), counted(len(search.found), "file")
    yield f"{files} for {needs}" + f", {held:,} of them here already" * bool(held)
    if search.found or noun == "trigger":  # of a month before the launch, one line says it all
        yield from sorted(search.remarks)
    for why, run in search.without_data(whole=noun == "day"):
        digits, at = (10, "on") if noun == "day" else (19, "at")
        first, last = (to_iso(need.centre_s)[:digits] for need in (run[0], run[-1]))
        when = f"from {first} to {last}" if len(run) > 1 else f"{at} {first}"
        yield f"{why} for {counted(len(run), noun)} {when}"
