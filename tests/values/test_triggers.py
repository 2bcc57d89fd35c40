"""The reports of one trigger, taken together."""

import json
import sqlite3
from collections import defaultdict
from contextlib import closing
from itertools import permutations

import msgspec
import pytest

from pjoint.state.journal import Journal
from pjoint.values.triggers import merged
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices import read_notice
from tests.promises.stored import write_released_state
from tests.support.notices import svom, voevent
from tests.support.rig import NOW, Rig

TIME = "2020-03-01T00:00:00"


def read(value):
    return read_notice(value).reports[0]


def ground(sequence, issued_s, error_deg):
    value = voevent(112, TIME, {"TrigID": 7, "Sequence_Num": sequence}, (10, 20, error_deg))
    return read(value.replace(b":00</Date>", b":%02d</Date>" % issued_s))


@pytest.mark.parametrize("issued_s", [(10, 20, 30), (10, 10, 10)])
def test_the_newest_ground_position_stands_in_any_order_of_arrival(issued_s):
    for reports in permutations(map(ground, (59, 0, 1), issued_s, (5, 6, 4))):
        assert merged(reports).position.error_deg == 4


def test_every_real_trigger_ends_at_its_newest_position_in_any_order(data):
    lives = defaultdict(list)
    for path in [*data.glob("notices/*/*"), *data.glob("more-notices/*/*")]:
        for report in read_notice(path.read_bytes()).reports:
            if isinstance(report, Trigger) and report.tense != "test":
                lives[report.stream, report.id].append(report)
    revised = [reports for reports in lives.values() if len(reports) > 1]
    assert len(revised) == 15
    for reports in revised:
        newest = max((r for r in reports if r.position), key=lambda report: report.issued_s)
        assert {merged(order) for order in permutations(reports)} == {merged(reports)}
        assert merged(reports).position == newest.position


def test_an_unnumbered_notice_may_move_its_time_within_a_long_interval():
    rig = Rig()
    rig.add(read(svom("eclairs", "a", TIME, 327)), read(svom("eclairs", "a", TIME[:-4] + "3:00")))
    assert rig.seed("a").duration_s == 1
    with pytest.raises(BadMessage, match="its id is that of a trigger at"):
        rig.add(read(svom("eclairs", "a", TIME[:-4] + "9:00")))


def test_a_released_journal_gets_the_newest_position_and_takes_newer_ones(tmp_path):
    write_released_state(tmp_path)
    reports = [ground(59, 10, 5), ground(0, 20, 6)]
    stored = [msgspec.json.encode(report) for report in reports]
    assert [json.loads(body)["record_number"] for body in stored] == [3059, 3000]  # as released
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db, db:
        db.execute(
            "INSERT INTO events (serial, stream, id, world, trigger, centre_s, duration_s,"
            " updated_s) VALUES (999, 'gbm-onboard', '7', 'real', ?, ?, 1, ?)",
            (stored[0], reports[0].time_s - 0.5, NOW),
        )
        db.executemany("INSERT INTO reports VALUES (999, ?)", zip(stored))

    with closing(Journal.open(tmp_path)) as journal:
        triggers, stream = journal.store().triggers, Rig().rules.streams["gbm-onboard"]
        assert triggers.get(999).trigger.position.error_deg == 6
        assert triggers.record(reports[0], stream, NOW) == []
        assert triggers.record(ground(1, 30, 4), stream, NOW)[-1].trigger.position.error_deg == 4
