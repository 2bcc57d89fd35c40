"""Where the samples of tracks are kept, an hour a row."""

from collections.abc import Callable
from sqlite3 import Connection

from pjoint.rates.track import PREDICTION_REACH_H
from pjoint.rates.track_samples import NO_SAMPLES, TrackSamples, decoded, encoded
from pjoint.state.table import SqlTable
from pjoint.values.triggers import World

_ONE_TRACK = "partner = ? AND world = ?"
_PAGE_HOURS = 3  # a page of GBM's widest bins begins up to so many hours before one that it covers


class Tracks(SqlTable):
    def __init__(self, db: Connection, now_s: Callable[[], float]) -> None:
        """`now_s` gives the time to stamp on the rows that are written."""
        super().__init__(db)
        self._now_s = now_s

    def hours(self, partner: str, world: World, first: int, last: int) -> list[int]:
        query = f"SELECT hour FROM tracks WHERE {_ONE_TRACK} AND hour BETWEEN ? AND ? ORDER BY hour"
        return [hour for (hour,) in self.db.execute(query, (partner, world, first, last))]

    def load(self, partner: str, world: World, hour: int) -> TrackSamples:
        query = f"SELECT samples FROM tracks WHERE {_ONE_TRACK} AND hour = ?"
        stored = self._value(query, partner, world, hour)
        return decoded(stored) if stored else NO_SAMPLES

    def save(self, partner: str, world: World, hour: int, samples: TrackSamples) -> None:
        row = partner, world, hour, self._now_s(), encoded(samples)
        self.db.execute("REPLACE INTO tracks VALUES (?, ?, ?, ?, ?)", row)

    def newest_s(self, partner: str) -> float | None:
        """The time of the latest real sample, or of a simulated one if there is no other."""
        for world in ("real", "injection"):
            query = f"SELECT samples FROM tracks WHERE {_ONE_TRACK} ORDER BY hour DESC LIMIT 1"
            if stored := self._value(query, partner, world):
                return int(decoded(stored)["time_us"][-1]) / 1e6
        return None

    def prune(self, written_before_s: float) -> list[tuple[str, World, int]]:
        """Delete old hours of which no rates are left, and say which they were.

        A track's newest days stay however old they are, since predictions are made from them.
        """
        old = self.db.execute(
            "SELECT partner, world, hour FROM tracks AS own WHERE written_s < ? AND hour + ? <"
            " (SELECT max(hour) FROM tracks WHERE partner = own.partner AND world = own.world)",
            (written_before_s, PREDICTION_REACH_H),
        ).fetchall()
        if not old:
            return []
        query = "SELECT DISTINCT CAST(start_s / 3600 AS INTEGER) FROM pages INDEXED BY pages_by_age"
        starts = [hour for (hour,) in self.db.execute(query)]
        with_rates = {hour + later for hour in starts for later in range(_PAGE_HOURS + 1)}
        spent = [(partner, world, hour) for partner, world, hour in old if hour not in with_rates]
        self.db.executemany(f"DELETE FROM tracks WHERE {_ONE_TRACK} AND hour = ?", spent)
        return spent
