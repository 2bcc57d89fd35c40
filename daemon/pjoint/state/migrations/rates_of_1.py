"""The rates of a journal of format 1, moved into the tables of format 2."""

from collections import defaultdict
from math import ceil
from sqlite3 import Connection

import numpy as np

from pjoint.rates.page import PAGE_BINS, Curve, Page, PageKey
from pjoint.state.rates import Pages
from pjoint.values.live_time import uncontested

_SLOT = np.dtype([("counts", "<f4"), ("phase", "<u2")])  # half a bin wide; NaN if none starts in it

# What each hour and width had in the pages that are gone. A page counted in the hour of its start.
_PRUNED = """
    SELECT bin_width_s, hour, total(live_s) FROM (
        SELECT bin_width_s, hour, live_s FROM live_1 WHERE partner = ?1 AND world = ?2
        UNION ALL SELECT bin_width_s, CAST(start_s / 3600 AS INTEGER), -live_s FROM pages_1
        WHERE partner = ?1 AND world = ?2
    ) GROUP BY bin_width_s, hour HAVING total(live_s) > 1e-4 ORDER BY bin_width_s
"""


def move_rates(db: Connection) -> None:
    """From `pages_1` and `live_1`. Live time is measured anew where the pages are still there."""
    pages = Pages(db)
    query = "SELECT partner, world, bin_width_s, number, written_s, page FROM pages_1"
    for *curve, number, written_s, stored in db.execute(query):
        pages.now_s = written_s
        pages.save({PageKey(Curve(*curve), number): _page(stored)})
    for whose in db.execute("SELECT DISTINCT partner, world FROM live_1").fetchall():
        by_width: dict[float, dict[int, float]] = defaultdict(dict)
        for width_s, hour, live_s in db.execute(_PRUNED, whose):
            by_width[width_s][hour] = live_s
        placed = db.execute("SELECT hour FROM live WHERE partner = ? AND world = ?", whose)
        spill_h = ceil(PAGE_BINS * max(by_width, default=0) / 3600)
        amounts_s = uncontested(list(by_width.values()), {hour for (hour,) in placed}, spill_h)
        rows = ((*whose, hour, live_s) for hour, live_s in amounts_s.items())
        db.executemany("INSERT INTO live VALUES (?, ?, ?, ?, NULL)", rows)


def _page(stored: bytes) -> Page:
    slots = np.frombuffer(stored, _SLOT)
    held = np.flatnonzero(~np.isnan(slots["counts"]))
    return Page((held << 16 | slots["phase"][held]).astype(np.int32), slots["counts"][held])
