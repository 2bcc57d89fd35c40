"""The table of results: the last record published for each seed.

A change to a seed only marks its result as due. The record is composed when there is room to send
it. So many changes in a short time make one record, and a topic that takes none costs the journal
one row a seed, however long that lasts.
"""

from pjoint.state.table import SqlTable
from pjoint_handlers.result import Result, decode_result, encode_result


class ResultRecords(SqlTable):
    def mark_due(self, serial: int) -> None:
        self.db.execute(
            "INSERT INTO results VALUES (?, 1, NULL) ON CONFLICT DO UPDATE SET due = 1", (serial,)
        )

    def due(self, limit: int) -> list[int]:
        """Their seeds' serials, the first to have arrived first. Seeds yet to be judged wait."""
        query = (
            "SELECT serial FROM results INDEXED BY results_due CROSS JOIN triggers USING (serial)"
            " WHERE due AND todo IS NOT 'judge' ORDER BY serial LIMIT ?"
        )
        return [serial for (serial,) in self.db.execute(query, (limit,))]

    def last(self, serial: int) -> Result | None:
        body = self._value("SELECT record FROM results WHERE serial = ?", serial)
        return decode_result(body) if body else None

    def mark_done(self, serial: int, new: Result | None = None) -> None:
        self.db.execute(
            "UPDATE results SET due = 0, record = coalesce(?, record) WHERE serial = ?",
            (new and encode_result(new), serial),
        )
