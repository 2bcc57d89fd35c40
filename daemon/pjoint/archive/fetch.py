"""`pjoint fetch`: find what some triggers need, say how much that is, and download it."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import structs
from rich.filesize import decimal

from pjoint.archive import bat, gbm
from pjoint.archive.client import Archive
from pjoint.archive.download import Downloads
from pjoint.archive.needs import needs_of
from pjoint.archive.search import Found, Search
from pjoint.errors import Failure, UsageError
from pjoint.settings import nearest
from pjoint.settings.rules import Pairing, Rules
from pjoint.terminal import counted, progress
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.timescale import to_iso

FINDERS: dict[str, Callable[[Search], None]] = {"Swift-BAT": bat.find, gbm.INSTRUMENT: gbm.find}


@dataclass(frozen=True, slots=True)
class Request:
    out: Path
    rates: Sequence[str] = ()  # by default, all that the triggers are paired with
    background_s: float | None = None
    tte: bool = False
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
) -> None:
    """Raises Failure if any file could not be had, but only after fetching all the others."""
    downloads = Downloads(archive, rules, request.out)
    found, failures = list[Found](), list[Failure]()
    for name, search in _searches(seeds, rules, archive, request, say):
        FINDERS[rules.rates[name].instrument](search)
        for line in _findings(search):
            say(f"{name}: {line}")
        found += search.found
        failures += search.failures

    lacking = sorted((file for file in found if file.remote), key=lambda file: file.span)
    size = sum(downloads.remaining_bytes(file.remote) for file in lacking if file.remote)
    say(f"To download from {archive.url}: {counted(len(lacking), 'file')}, {decimal(size)}")
    if not request.dry_run:
        if size > (free := shutil.disk_usage(request.out).free):
            raise Failure(f"{request.out} has room for only {decimal(free)}")
        failures += _download(found, lacking, archive, downloads, say)
    for failure in failures:
        say(f"Failed: {failure}")
    if failures:
        raise Failure(f"{counted(len(failures), 'request')} failed; run again for what is missing")


def _searches(
    seeds: Sequence[StoredTrigger],
    rules: Rules,
    archive: Archive,
    request: Request,
    say: Callable[[str], None],
) -> list[tuple[str, Search]]:
    searches, streams = [], sorted({seed.trigger.stream for seed in seeds})
    for name in archived(rules, request.rates):
        needs = needs_of(seeds, rules, name, request.background_s)
        if request.rates and not needs:
            say(f"{name}: no pairing follows {', '.join(streams)} up in these; see --stream")
            pairings = tuple(Pairing(seed=stream, partner=name) for stream in streams)
            paired = structs.replace(rules, pairings=pairings)
            needs = needs_of(seeds, paired, name, request.background_s)
        if needs:
            detectors = rules.rates[name].detectors
            searches.append(
                (name, Search(archive, needs, request.out / name, detectors, request.tte))
            )
    if not searches:
        raise UsageError(
            f"no pairing follows {', '.join(streams)} up in an archive's rates; see --rates"
        )
    if request.tte and all(rules.rates[name].instrument != gbm.INSTRUMENT for name, _ in searches):
        say("--tte has no effect: it is for GBM's rates, and none are needed; see --rates")
    return searches


def _findings(search: Search) -> Iterator[str]:
    held = sum(file.remote is None for file in search.found)
    seeds, files = counted(len(search.needs), "trigger"), counted(len(search.found), "file")
    yield f"{files} for {seeds}" + f", {held:,} of them here already" * bool(held)
    yield from sorted(search.remarks)
    for why, run in search.without_data():
        first, last = (to_iso(need.centre_s)[:19] for need in (run[0], run[-1]))
        when = f"from {first} to {last}" if len(run) > 1 else f"at {first}"
        yield f"{why} for {counted(len(run), 'trigger')} {when}"


def _download(
    found: Sequence[Found],
    lacking: Sequence[Found],
    archive: Archive,
    downloads: Downloads,
    say: Callable[[str], None],
) -> list[Failure]:
    def download(file: Found) -> None:
        assert file.remote
        downloads.download(file.remote, file.path)

    failures = []
    try:
        for _, outcome in progress(archive.each(download, lacking), "Downloading", len(lacking)):
            if outcome:
                failures.append(outcome)
    finally:  # two versions of a file would contradict each other
        for file in found:
            if file.replaces and file.path.exists():
                say(f"{file.path.name} replaces {', '.join(old.name for old in file.replaces)}")
                for old in file.replaces:
                    old.unlink()
    downloads.tidy()
    say(f"Downloaded {counted(len(lacking) - len(failures), 'file')}")
    return failures
