"""A follower that searches each day, and publishes its triggers."""

import signal
from datetime import timedelta

import pytest

import pjoint
from pjoint.blind import ledger
from pjoint.errors import UsageError
from pjoint_handlers import wire
from pjoint_handlers.timescale import from_iso
from tests.support.archive_follower import QUICK, Follower
from tests.support.archive_rig import DAY, FollowerRig
from tests.support.gbm import Burst

MIDNIGHT_S = from_iso(DAY.isoformat())
DAY_S = 86_400

# A launcher: the process is killed once the broker has the first of a day's triggers.
KILLED_AFTER_ONE_TRIGGER = (
    "-c",
    """
import os, signal, sys
from pjoint import cli
from pjoint.service import follower_search as search

def publish(posts, to, publish=search.publish):
    publish(list(posts)[:1], to)
    os.kill(os.getpid(), signal.SIGKILL)

search.publish = publish
sys.exit(cli.main())
""",
)


@pytest.fixture
def rig(archive, kafka, tmp_path):
    return FollowerRig(archive, kafka, tmp_path / "follower")


def bursts(*seconds):
    return [Burst(MIDNIGHT_S + at_s, 1.0, {"n0": 700, "n1": 600, "n2": 200}) for at_s in seconds]


def sent(kafka, topic):
    return list(map(wire.decode_trigger, kafka.read(topic)))


def seconds_of(triggers):
    return [round(each.time_s - MIDNIGHT_S - 0.5) for each in triggers]


def test_a_reprocessed_day_adds_only_the_bursts_that_are_new(rig, kafka):
    rig.add(seconds=(0, 400), bursts=bursts(150))
    assert rig.start(triggers=True).look() == {}
    assert kafka.read(rig.triggers) == []  # it waits for the position history
    rig.add_track()
    assert rig.look() == rig.look() == {}
    (first,) = sent(kafka, rig.triggers)
    assert (first.stream, first.classification, first.tense) == ("gbm-search", "GRB", "current")
    assert rig.metric("triggers_total", **{"class": "GRB"}) == 1

    # The burst now peaks in another second, and a gap has been filled.
    rig.add(version=1, seconds=(0, 600), bursts=bursts(152, 450))
    assert rig.start(triggers=True).look() == {}
    assert seconds_of(sent(kafka, rig.triggers)) == [150, 450]


def test_a_days_last_minutes_go_with_the_next_day_as_in_one_search(rig, kafka, archive):
    sky = {"bursts": bursts(DAY_S - 800, DAY_S - 10, DAY_S + 10, DAY_S + 200)}
    paths = rig.add(0, seconds=(DAY_S - 1000, DAY_S + 5), **sky)
    rig.start(triggers=True, gather_s=0).look()
    assert seconds_of(sent(kafka, rig.triggers)) == [DAY_S - 800]

    paths += rig.add(1, seconds=(-5, 400), **sky)
    assert rig.look() == rig.look() == {}
    with pytest.warns(UserWarning, match="no attitude"):
        table = pjoint.search(*paths)
    assert len(table) == 3
    assert [(each.id, each.snr) for each in sent(kafka, rig.triggers)] == list(
        zip(table["id"], table["snr"], strict=True)
    )
    assert all(f"{DAY + timedelta(1):%y%m%d}" in name for name in rig.cached())


def test_each_trigger_is_published_once_through_a_kill(rig, kafka, archive, tmp_path):
    rig.add(seconds=(0, 600), bursts=bursts(150, 300, 450))
    fetching = QUICK | {"triggers": True, "gather_s": 0}
    follower = Follower(tmp_path / "process", kafka, archive, DAY, fetch=fetching)
    try:
        follower.start(KILLED_AFTER_ONE_TRIGGER, ready=False)
        assert follower.process.wait(120) == -signal.SIGKILL
        assert seconds_of(sent(kafka, follower.topics["triggers"])) == [150]
        follower.start().rounds()
        assert seconds_of(sent(kafka, follower.topics["triggers"])) == [150, 300, 450]
        assert not follower.events("searched")[1:]
    finally:
        follower.kill()


def test_a_damaged_ledger_or_one_of_a_later_version_is_named(rig):
    for text, cause in ("{", "is damaged"), ('{"format": 2}', "has format 2"):
        (rig.folder / ledger.FILE).write_text(text)
        with pytest.raises(UsageError, match=cause):
            rig.start(triggers=True)
