"""The tables of results: the records that were published for each seed.

A change to a seed only marks its result as due. The record is composed when there is room to send
it. So many changes in a short time make one record, and a topic that takes none costs the journal
one row a seed, however long that lasts.
"""

from pjoint.state.table import SqlTable
from pjoint_handlers.result import Result, decode_result, encode_result

# Of one seed. Most have two to five, but a sender that revises without end must not fill the disk.
MOST_RECORDS = 100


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

    def current(self, serial: int) -> Result | None:
        """The last record, unless a newer one may be due."""
        body = self._value("SELECT record FROM results WHERE serial = ? AND NOT due", serial)
        return decode_result(body) if body else None

    def history(self, serial: int) -> list[Result]:
        """The published records, oldest first. Of very many, the first and the latest are kept."""
        query = "SELECT record FROM earlier_results WHERE serial = ? ORDER BY rowid"
        earlier = [decode_result(body) for (body,) in self.db.execute(query, (serial,))]
        return [*earlier, last] if (last := self.last(serial)) else []

    def mark_done(self, serial: int, new: Result | None = None) -> None:
        if new and new.record_number > 1:
            self._keep_last(serial, has_room=new.record_number <= MOST_RECORDS)
        self.db.execute(
            "UPDATE results SET due = 0, record = coalesce(?, record) WHERE serial = ?",
            (new and encode_result(new), serial),
        )

    def _keep_last(self, serial: int, *, has_room: bool) -> None:
        if not has_room:
            second = "SELECT rowid FROM earlier_results WHERE serial = ? ORDER BY rowid LIMIT 1, 1"
            self.db.execute(f"DELETE FROM earlier_results WHERE rowid = ({second})", (serial,))
        self.db.execute(
            "INSERT INTO earlier_results SELECT serial, record FROM results"
            " WHERE serial = ? AND record IS NOT NULL",
            (serial,),
        )
