"""The table of sightings: when the members of each standing alert saw their event."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from pjoint.state.table import SqlTable
from pjoint.values.triggers import StoredTrigger


class Sighting(NamedTuple):
    time_s: float
    trigger: int | None  # its serial; None for an excess in rates


class Sightings(SqlTable):
    def of(self, seed: int) -> list[Sighting]:
        """In the order in which they were saved."""
        query = "SELECT time_s, trigger FROM sightings WHERE serial = ? ORDER BY rowid"
        return [Sighting(*row) for row in self.db.execute(query, (seed,))]

    def save(self, seed: StoredTrigger, sightings: Iterable[Sighting]) -> None:
        self.db.execute("DELETE FROM sightings WHERE serial = ?", (seed.serial,))
        self.db.executemany(
            "INSERT INTO sightings VALUES (?, ?, ?, ?)",
            ((seed.serial, seed.world, *sighting) for sighting in sightings),
        )

    def beside(self, seed: int, reach_s: float) -> set[int]:
        """The seeds with a sighting within reach of one of this seed's."""
        rows = self.db.execute(
            "SELECT other.serial FROM sightings own CROSS JOIN sightings other USING (world)"
            " WHERE own.serial = ?1 AND other.time_s BETWEEN own.time_s - ?2 AND own.time_s + ?2",
            (seed, reach_s),
        )
        return {serial for (serial,) in rows}

    def seen_by(self, streams: Collection[str], stored: StoredTrigger, reach_s: float) -> set[int]:
        """The seeds whose alerts have a trigger of these streams within reach of this one."""
        rows = self.db.execute(
            "SELECT sightings.serial, stream FROM sightings"
            " CROSS JOIN triggers ON triggers.serial = sightings.trigger"
            " WHERE sightings.world = ?1 AND time_s BETWEEN ?2 - ?3 AND ?2 + ?3",
            (stored.world, stored.trigger.time_s, reach_s),
        )
        return {serial for serial, stream in rows if stream in streams}
