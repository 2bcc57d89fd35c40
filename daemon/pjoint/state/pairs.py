"""The table of pairs: what each follow-up found, and what it adds to the background."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import json

from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.settings.rules import Pairing
from pjoint.state.schema import HAS_LOUD_SAMPLES
from pjoint.state.table import SqlTable
from pjoint.values.pairs import Pair
from pjoint.values.shifts import Shifts
from pjoint.values.triggers import StoredTrigger, World

_decode_pair = json.Decoder(Pair).decode

_TALLIES = """
    FROM triggers CROSS JOIN pairs USING (serial)
    WHERE stream = ? AND world = ? AND partner = ? AND tally IS NOT NULL
"""


class StoredTally(NamedTuple):
    counts: bytes | None = None
    model_version: str | None = None


class Pairs(SqlTable):
    def of(self, serial: int) -> dict[str, Pair]:
        query = "SELECT partner, pair FROM pairs WHERE serial = ? AND pair IS NOT NULL"
        return {partner: _decode_pair(body) for partner, body in self.db.execute(query, (serial,))}

    def save(self, serial: int, partner: str, pair: Pair) -> None:
        self.db.execute(
            "INSERT INTO pairs (serial, partner, status, partner_serial, pair, stale)"
            " VALUES (?1, ?2, ?3, ?4, ?5, ?3 NOT IN ('waiting', 'no_coverage'))"
            " ON CONFLICT DO UPDATE SET status = ?3, partner_serial = ?4, pair = ?5,"
            " stale = stale OR excluded.stale OR shifts IS NOT NULL",
            (
                serial,
                partner,
                pair.status,
                pair.coincidence and pair.coincidence.serial,
                json.encode(pair),
            ),
        )

    def with_loud_samples(self, burst: StoredTrigger) -> list[tuple[int, str, Pair]]:
        """The pairs that have this burst among the few samples that reached their SNR."""
        rows = self.db.execute(
            "SELECT serial, partner, pair, centre_s FROM pairs INDEXED BY pairs_with_loud_samples"
            f" CROSS JOIN triggers USING (serial) WHERE {HAS_LOUD_SAMPLES}"
            " AND world = ? AND abs(centre_s - ?) < ?",
            (burst.world, burst.centre_s, 2 * SAMPLING_REACH_S),
        )
        found = []
        for serial, partner, body, centre_s in rows:
            pair, place = _decode_pair(body), (burst.centre_s - centre_s, burst.duration_s)
            if any(count.landing_on(*place).any() for count in pair.counts.values()):
                found.append((serial, partner, pair))
        return found

    def shifts(self, serial: int, partner: str) -> Shifts:
        body = self._value(
            "SELECT shifts FROM pairs WHERE serial = ? AND partner = ?", serial, partner
        )
        return Shifts.decoded(body) if body else Shifts.unmeasured(np.empty(0))

    def save_shifts(self, serial: int, partner: str, shifts: Shifts) -> None:
        self.db.execute(
            "INSERT INTO pairs (serial, partner, shifts, stale) VALUES (?1, ?2, ?3, 1)"
            " ON CONFLICT DO UPDATE SET shifts = ?3, stale = 1",
            (serial, partner, shifts.encoded()),
        )

    # Tallies. A pair that has changed since it was tallied is stale.

    def tallies(self, pairing: Pairing, world: World) -> Iterator[list[tuple[bytes, str]]]:
        """All of them, some thousands at a time, each with its model's version."""
        key = pairing.seed, world, pairing.partner
        rows = self.db.execute(f"SELECT tally, tally_model {_TALLIES}", key)
        while some := rows.fetchmany(5000):
            yield some

    def latest_tallies(self, pairing: Pairing, world: World, count: int) -> list[bytes]:
        query = f"SELECT tally {_TALLIES} ORDER BY centre_s DESC LIMIT ?"
        rows = self.db.execute(query, (pairing.seed, world, pairing.partner, count))
        return [counts for (counts,) in rows]

    def stale(self, limit: int) -> list[tuple[int, str, StoredTally]]:
        query = "SELECT serial, partner, tally, tally_model FROM pairs WHERE stale LIMIT ?"
        rows = self.db.execute(query, (limit,))
        return [(serial, partner, StoredTally(*tally)) for serial, partner, *tally in rows]

    def save_tally(self, serial: int, partner: str, tally: StoredTally) -> None:
        self.db.execute(
            "UPDATE pairs SET stale = 0, tally = ?, tally_model = ?"
            " WHERE serial = ? AND partner = ?",
            (*tally, serial, partner),
        )

    def mark_span_stale(
        self, pairing: Pairing, world: World, start_s: float, stop_s: float
    ) -> None:
        self.db.execute(
            "UPDATE pairs SET stale = 1 WHERE partner = ? AND NOT stale AND serial IN ("
            "SELECT serial FROM triggers"
            " WHERE stream = ? AND world = ? AND centre_s BETWEEN ? AND ?)",
            (pairing.partner, pairing.seed, world, start_s, stop_s),
        )

    def mark_other_models_stale(self, pairing: Pairing, model_version: str) -> None:
        self.db.execute(
            "UPDATE pairs SET stale = 1 WHERE partner = ? AND tally_model != ?"
            " AND serial IN (SELECT serial FROM triggers WHERE stream = ?)",
            (pairing.partner, model_version, pairing.seed),
        )
