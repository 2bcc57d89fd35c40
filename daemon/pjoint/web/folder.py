"""What the pages read from a daemon's or a replay's folder."""

from base64 import b64decode
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pjoint.analysis.answer import Answer
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.sightings import name_earlier_events
from pjoint.settings.rules import Rules
from pjoint.state.journal import RUNNING_AT, Journal
from pjoint.state.listing import Bookmark
from pjoint.state.watching import JournalWatch
from pjoint.values.stages import Stage, stage_of
from pjoint.values.triggers import StoredTrigger
from pjoint.views.report.cards import Card, Cards
from pjoint.web.search import ListRequest
from pjoint_handlers.alert import Alert
from pjoint_handlers.result import Result
from pjoint_handlers.sky_maps import to_base64
from pjoint_handlers.timescale import clock_s

_CARDS_KEPT = 64  # each has some tens of kB
_MOST_RELATED = 20
_SILENT_S = 60.0  # a running daemon says so every 10 s


class FolderState(NamedTuple):
    """How far to trust that what was read is up to date."""

    rules: Rules = Rules()
    is_replay: bool = False
    silent_since_s: float | None = None  # of a daemon that seems to have stopped
    copied_at_s: float | None = None  # of an earlier release's journal


class ListedSeed(NamedTuple):
    seed: StoredTrigger
    result: Result

    @property
    def stage(self) -> Stage:
        return stage_of(self.result)

    @property
    def name(self) -> str:
        return self.seed.trigger.name or self.seed.trigger.id


class ListedSeeds(NamedTuple):
    state: FolderState
    entries: list[ListedSeed]
    older: Bookmark | None = None  # where the next page begins, if there is one


class Dossier(NamedTuple):
    """All that is known of one seed."""

    state: FolderState
    entry: ListedSeed
    history: list[Result]  # the records that were published, oldest first
    alert: Alert | None  # its last record, which may be a retraction
    related: list[ListedSeed]  # the other seeds of its event
    answer: Answer  # for its draft, and the rates' own map
    fingerprint: bytes

    @property
    def has_map(self) -> bool:
        position = self.entry.seed.trigger.position
        return bool((self.alert and self.alert.healpix_file) or (position and position.sky_map))

    def sky_map(self) -> bytes:
        """A FITS file: the alert's joint map, or else the seed's own."""
        if self.alert and self.alert.healpix_file:
            return b64decode(self.alert.healpix_file)
        assert self.entry.seed.trigger.position
        return b64decode(to_base64(self.entry.seed.trigger.position))


class ServedFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._watch = path, JournalWatch(path, _name_events)
        self._card = lru_cache(_CARDS_KEPT)(self._draw)

    def entries(self, search: ListRequest) -> ListedSeeds:
        with self._reading() as journal:
            if journal is None:
                return ListedSeeds(FolderState(), [])
            snapshot = Snapshot(self.path, journal)
            state = self._state(journal, snapshot)
            if named := _with_id(snapshot, search.text):
                return ListedSeeds(state, [named])
            found = journal.listing().newest(search.sieve, search.before, search.limit + 1)
            shown = found[: search.limit]
            entries = [_entry(snapshot, snapshot.store.triggers.get(at.serial)) for at in shown]
            return ListedSeeds(state, entries, shown[-1] if len(found) > len(shown) else None)

    def dossier(self, result_id: str) -> Dossier | None:
        with self._reading() as journal:
            if journal is None:
                return None
            snapshot = Snapshot(self.path, journal)
            if (entry := _with_id(snapshot, result_id)) is None:
                return None
            serial = entry.seed.serial
            alert = snapshot.store.triggers.alert(serial)
            aliases = (alert and alert.event_aliases) or []
            others = (_with_id(snapshot, alias) for alias in aliases[:_MOST_RELATED])
            return Dossier(
                state=self._state(journal, snapshot),
                entry=entry,
                history=snapshot.store.results.history(serial),
                alert=alert,
                related=[other for other in others if other and other.seed.serial != serial],
                answer=Answer.of(entry.seed, entry.result, snapshot.rules, snapshot.store),
                fingerprint=journal.listing().fingerprint(serial),
            )

    def card(self, dossier: Dossier) -> Card | None:
        """The report's, with its figures. None if the seed has just been deleted."""
        return self._card(dossier.entry.result.id, dossier.fingerprint)

    def _draw(self, result_id: str, _fingerprint: bytes) -> Card | None:
        with self._reading(consistent=False) as journal:
            if journal is None:
                return None
            snapshot = Snapshot(self.path, journal)
            entry = _with_id(snapshot, result_id)
            return Cards(snapshot).of_seed(entry.seed) if entry else None

    @contextmanager
    def _reading(self, *, consistent: bool = True) -> Iterator[Journal | None]:
        """None until its daemon's first commit, which has the settings."""
        with self._watch.reading(consistent=consistent) as journal:
            yield journal if journal and journal.has_fact("rules") else None

    def _state(self, journal: Journal, snapshot: Snapshot) -> FolderState:
        running_at_s = journal.fact(RUNNING_AT)
        is_silent = running_at_s is not None and clock_s() - running_at_s > _SILENT_S
        return FolderState(
            rules=snapshot.rules,
            is_replay=snapshot.is_replay,
            silent_since_s=running_at_s if is_silent else None,
            copied_at_s=self._watch.copied_at_s,
        )


def _name_events(copy: Journal) -> None:
    if rules := copy.fact("rules", Rules):
        name_earlier_events(rules, copy.store())


def _entry(snapshot: Snapshot, seed: StoredTrigger) -> ListedSeed:
    """A result that was not published is composed here, as the daemon would have done it."""
    return ListedSeed(seed, snapshot.store.results.current(seed.serial) or snapshot.result_of(seed))


def _with_id(snapshot: Snapshot, result_id: str) -> ListedSeed | None:
    """The seed's own id follows the daemon's name and the stream, and before those a world."""
    for seed_id in dict.fromkeys(result_id.split(":", colons)[-1] for colons in (2, 3)):
        for seed in snapshot.store.triggers.seeds_with_id(seed_id):
            if (entry := _entry(snapshot, seed)).result.id == result_id:
                return entry
    return None
