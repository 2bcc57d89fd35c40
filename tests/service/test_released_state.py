"""Every later release must go on from this journal of format 1. Never make the file again.

It holds 1,100 s of simulated 1 s rates, two alerts not yet sent, and a seed that waits for rates.
"""

import gzip
from contextlib import closing
from pathlib import Path

from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.state.journal import Journal
from pjoint_handlers.alert import decode_alert
from pjoint_handlers.messages import Retraction
from tests.support.rig import NOW, T0, light_curve, trigger


def test_a_journal_of_format_1_opens_whole(tmp_path):
    stored = gzip.decompress(Path(__file__).with_name("format-1.sqlite.gz").read_bytes())
    (tmp_path / "journal.sqlite").write_bytes(stored)
    with closing(Journal.open(tmp_path)) as journal:
        rules = settings.load(shifts=4).rules
        engine = Engine(rules, configured_models(rules), journal.store())
        unsent = [decode_alert(letter.value) for letter in journal.unsent.oldest("alerts", 0, 10)]
        assert [alert.members[0].ref_ID for alert in unsent] == ["alerted", "notice"]
        assert journal.offsets.all()["pjoint.rates", 0].next == 7
        background = engine.monitor.background(rules.pairings[0])
        assert (background.on_time, background.shifted) == (1, 6)

        for message in (
            light_curve(400, [(80, 1, 600)], start_s=T0 + 1100, width_s=1.0, tense="injection"),
            trigger(400, "alerted", snr=10.0, record_number=2, tense="injection"),
            Retraction(stream="svom-grm", id="partner"),
        ):
            engine.add(message, NOW)
        engine.settle()
        records = {a.members[0].ref_ID: a for a in engine.publish(NOW)}

    assert {id: (a.alert_type, a.record_number) for id, a in records.items()} == {
        "alerted": ("update", 2),
        "notice": ("retraction", 2),
        "waiting": ("initial", 1),
    }
    assert "partial_window" not in records["waiting"].quality_flags  # the stored rates were used
