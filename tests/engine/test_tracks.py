"""What a track, and TRIGDAT's rates, do in the engine."""

import json
from itertools import permutations
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec import structs

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.replay import replay
from pjoint.analysis.rescore import rescore
from pjoint.analysis.snapshot import Snapshot
from pjoint.demo.spacecraft import simulated_track
from pjoint.partners.registry import open_rates
from pjoint.service.retention import Retention
from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.timescale import to_iso
from tests.support.gbm import Burst, Gbm
from tests.support.rig import NOW, T0, Rig, light_curve, trigger
from tests.support.track import track_blocks, write_poshist, write_trigdat

DAY_S = 86400
ONE_DETECTOR = {"gbm-rates": {"detectors": ["n0"], "bin_widths_s": [0.256, 1.024, 4.096]}}
PAIRINGS = [{"seed": "svom-grm", "partner": "gbm-rates"}]


def new_rig():
    return Rig(rates=ONE_DETECTOR, pairings=PAIRINGS)


def seed(at_s, id="1", **fields):
    return trigger(at_s, id, stream="svom-grm", duration_s=1.0, **fields)


def rates(seconds, bursts=(), width_s=0.256, **fields):
    fields |= {"instrument": "Fermi-GBM", "detector": "n0", "width_s": width_s}
    return light_curve(seconds, bursts, **fields)


def track(start_s, stop_s, tense="current"):
    return simulated_track(T0 + start_s, T0 + stop_s, tense, step_s=10.0)


def woken(rig, block):
    """The tasks that are to be done, and the seeds that are to be judged, after this block."""
    rig.engine.add(block, NOW)
    db = rig.store.triggers.db
    query = "SELECT id, kind FROM tasks JOIN triggers USING (serial) WHERE settle_at_s IS NOT NULL"
    judged = db.execute("SELECT id FROM triggers WHERE todo = 'judge'")
    found = set(db.execute(query)), {id for (id,) in judged}
    rig.add()
    return found


def test_a_track_wakes_the_seeds_that_it_can_help_and_a_repeat_none():
    rig = new_rig()
    seeds = seed(600, "on"), seed(DAY_S, "next"), seed(5 * DAY_S, "far"), seed(9000, "known")
    rig.add(*seeds, seed(600, "mock", tense="injection"), rates(1200), track(8900, 9100))
    assert rig.store.tasks.partners_pending(rig.seed("on").serial) == set()

    tasks, judged = woken(rig, track(0, 1200))
    assert {task for task in tasks if task[1] != "count"} == {
        ("on", "on_time"),
        ("mock", "on_time"),
    }
    assert ("next", "count") not in tasks
    assert ("on", "count") in tasks
    assert judged == {"on", "mock", "next"}
    assert woken(rig, track(0, 1200)) == woken(rig, track(100, 200)) == (set(), set())
    assert woken(rig, track(0, 1200, "injection"))[1] == {"mock"}


def test_a_track_of_no_known_instrument_or_of_the_future_is_refused():
    with pytest.raises(BadMessage, match="no rates of 'Hubble'"):
        new_rig().add(structs.replace(track(0, 60), instrument="Hubble"))
    with pytest.raises(BadMessage, match="in the future"):
        new_rig().add(track(11 * DAY_S, 11 * DAY_S + 60))


def test_retention_keeps_the_newest_orbit_and_the_track_of_rates_that_are_held():
    rig = new_rig()
    rig.add(*(track(day * DAY_S, day * DAY_S + 600) for day in (0, 1, 8)))
    chosen, held = settings.load(), rig.engine.rates["gbm-rates"]
    later_s = NOW + (chosen.retention_days + 1) * DAY_S
    rig.engine.add(rates(600, start_s=T0 + DAY_S), later_s)
    assert held.track.measured("real", T0 + 300)
    pacing = SimpleNamespace(seen_s=inf, is_behind=lambda _: False)
    Retention(chosen, pacing).prune(rig.engine, later_s, busy=False)
    kept = [bool(held.track.measured("real", T0 + day * DAY_S + 300)) for day in (0, 1, 8)]
    assert kept == [False, True, True]


def test_a_quick_look_serves_alone_and_leaves_no_trace_beside_other_rates():
    """Its counts differ from theirs, and it has finer bins and a longer span."""
    proper = rates(900, [(600, 1, 900)], width_s=1.024)
    quick = (
        rates(60, [(10, 4, 400)], seed=1, start_s=T0 + 590, quick_look=True),
        rates(1200, seed=2, width_s=8.192, quick_look=True),
    )

    def outcome(*steps):
        rig = new_rig()
        for step in steps:
            rig.add(*step)
            rig.restart()
        live_s = rig.engine.rates["gbm-rates"].live_s("real", T0, NOW)
        return rig.pair(partner="gbm-rates"), live_s

    alone, _ = outcome([seed(599.5)], quick)
    assert (alone.peak.bin_width_s, alone.search_snr > 10) == (0.256, True)
    without = outcome([seed(599.5), proper])
    assert without[0].peak.bin_width_s == 1.024
    for order in permutations([[seed(599.5)], [proper], quick]):
        assert outcome(*order) == without


def test_a_replay_takes_tracks_of_every_kind_and_keeps_them(tmp_path):
    given, at_s = tmp_path / "in", round(T0) + 1000
    Gbm(bursts=[Burst(at_s, 1, 500)]).triggered(given, "ctime", "n0", at_s, span_s=(T0, T0 + 1500))
    (given / "t.csv").write_text(f"id,trigger_time,stream\n1,{to_iso(at_s)},svom-grm\n")
    rules = settings.load(shifts=2).rules
    replay(Inputs([given], rules), rules, tmp_path / "without")

    def noise(starts_s, width_s):
        return np.random.default_rng(0).poisson(130 * width_s, (len(starts_s), 14, 8))

    write_trigdat(given / "glg_trigdat_all_bn200301011_v00.fit", at_s, noise)
    write_poshist(given / "history.fit", track_blocks(T0 + 9 * DAY_S, T0 + 9 * DAY_S + 60))
    (given / "saved.jsonl").write_bytes(wire.encode_track(track(-5 * DAY_S, 60 - 5 * DAY_S)))
    inputs = Inputs([given], rules)
    assert [round((block.start_s - T0) / DAY_S) for _, block in inputs.tracks()] == [-5, 0, 9]
    replay(inputs, rules, tmp_path / "with")
    rescore(tmp_path / "with", "paper", tmp_path / "again")

    def snr(folder):
        partners = json.loads((tmp_path / folder / "results.jsonl").read_bytes())["partners"]
        return next(each["search_snr"] for each in partners if each["partner"] == "gbm-rates")

    assert snr("with") == snr("without") > 10
    for folder in "with", "again":
        with Snapshot(tmp_path / folder) as snapshot:
            held = open_rates(rules, snapshot.store.pages)["gbm-rates"]
            times_s = at_s, T0 + 9 * DAY_S + 30, T0 - 5 * DAY_S + 30
            assert all(held.track.measured("real", time_s) for time_s in times_s)
