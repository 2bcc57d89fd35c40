"""The seeds as the pages list them: newest first, a page at a time, and from an index alone."""

from hashlib import sha256
from math import inf
from typing import NamedTuple

from pjoint.state.table import SqlTable
from pjoint.values.stages import Stage
from pjoint.values.triggers import World
from pjoint_handlers.messages import Trigger


def search_text(trigger: Trigger) -> str:
    """All in which a word is looked for, in one text, since a search reads that of every seed.

    It has no case and no spaces, so that GRB 170817A is found as grb170817a too.
    """
    names = trigger.id, trigger.name, trigger.classification, trigger.stream
    return " ".join("".join(name.split()) for name in names if name).casefold()


class Bookmark(NamedTuple):
    """A seed's place in the list. Unlike a page's number, it stays put while new seeds come."""

    time_s: float
    serial: int


class Sieve(NamedTuple):
    """Which seeds are wanted. Each part that is given must hold."""

    stage: Stage | None = None
    stream: str | None = None
    world: World | None = None
    words: tuple[str, ...] = ()  # each is part of its id, name, class or stream, in either case
    span_s: tuple[float, float] = (-inf, inf)


class Listing(SqlTable):
    def newest(self, sieve: Sieve, before: Bookmark | None, limit: int) -> list[Bookmark]:
        start_s, stop_s = sieve.span_s
        last = min(before or Bookmark(inf, 0), Bookmark(stop_s, 0))
        where = ["stage IS NOT NULL", "trigger_time_s >= ?", "(trigger_time_s, serial) < (?, ?)"]
        arguments: list[object] = [start_s, *last]
        equal = {"stage": sieve.stage, "stream": sieve.stream, "world": sieve.world}
        for column, value in equal.items():
            if value is not None:
                where.append(f"{column} = ?")
                arguments.append(value)
        for word in sieve.words:
            where.append("instr(search_text, ?)")
            arguments.append(word.casefold())
        # Left to itself, SQLite would sort a whole stream.
        index = "seeds_by_stage" if sieve.stage else "seeds_by_time"
        rows = self.db.execute(
            f"SELECT trigger_time_s, serial FROM triggers INDEXED BY {index}"
            f" WHERE {' AND '.join(where)} ORDER BY trigger_time_s DESC, serial DESC LIMIT ?",
            (*arguments, limit),
        )
        return [Bookmark(*row) for row in rows]

    def fingerprint(self, serial: int) -> bytes:
        """It changes whenever the seed, its alert, its pairs or its partners' triggers do."""
        rows = self.db.execute(
            "SELECT trigger, alert, outcome FROM triggers WHERE serial = ?1 UNION ALL"
            " SELECT pair, shifts, trigger FROM pairs"
            " LEFT JOIN triggers ON triggers.serial = partner_serial WHERE pairs.serial = ?1",
            (serial,),
        )
        return sha256(repr(rows.fetchall()).encode()).digest()
