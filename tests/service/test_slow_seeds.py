"""Seeds that each take long hold up neither the loop nor each other's alerts."""

import json
from itertools import pairwise

import numpy as np
import pytest

from pjoint.engine.follow_up import FollowUps
from pjoint.engine.verdict import Verdicts
from pjoint.service.health import Health
from pjoint_handlers.timescale import from_iso
from tests.support.simulation.script import small_settings
from tests.support.simulation.site import Site
from tests.support.sky import START_S, coincidence

SEEDS, EACH_S = 12, 10


@pytest.mark.parametrize(("owner", "work"), [(Verdicts, "judge"), (FollowUps, "carry_out")])
def test_the_loop_turns_and_alerts_leave_between_slow_seeds(owner, work, monkeypatch, tmp_path):
    site, turns_s, usual = Site(small_settings(), tmp_path, 0), [], getattr(owner, work)
    topics = site.settings.topics

    def slowly(*args):
        site.world.sleep(EACH_S)
        return usual(*args)

    def story():
        site.set_clock(START_S + 86400)
        for hour in range(SEEDS):
            for value in coincidence(str(hour), hour):
                site.input.logs[topics.triggers, 0].append(value)
        site.world.wait(lambda: len(site.output.heard[topics.alerts]) == SEEDS, 1000)

    monkeypatch.setattr(owner, work, slowly)
    monkeypatch.setattr(Health, "tick", lambda _: turns_s.append(site.world.now_s))
    site.run(story)
    sent_s = [from_iso(json.loads(v)["alert_datetime"]) for v in site.output.heard[topics.alerts]]
    assert len(sent_s) == SEEDS
    assert np.diff(turns_s).max() < 3 * EACH_S
    assert all(later_s - sooner_s >= EACH_S for sooner_s, later_s in pairwise(sent_s[1:]))
