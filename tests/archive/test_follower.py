"""What a follower publishes, round by round, on Apache Kafka."""

import json
import shutil
from collections import Counter
from datetime import timedelta
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from pjoint.errors import Failure, UsageError
from pjoint.service import follower as service
from pjoint.service import follower_publisher
from pjoint_handlers import files, wire
from pjoint_handlers.timescale import from_iso
from tests.promises import stored
from tests.support.archive_rig import DAY, DEAD, DETECTORS, FollowerRig, bins_in, bins_of
from tests.support.gbm import spoil


@pytest.fixture
def rig(archive, kafka, tmp_path):
    return FollowerRig(archive, kafka, tmp_path / "follower")


def test_each_day_is_published_once_however_long_it_was_away(rig, archive):
    rig.add(-1)
    paths = rig.add(0)
    assert rig.start().look() == rig.look() == {}
    paths += rig.add(1) + rig.add(2) + rig.add(400)
    assert rig.start(since=None).look() == rig.start().look() == {}
    assert rig.sent() == bins_in(*paths)
    assert archive.downloads() == {path.name: path.stat().st_size for path in paths}
    assert rig.cached() == []


def test_an_earlier_since_goes_back(rig):
    paths = rig.add(-1) + rig.add(0)
    rig.start().look()
    rig.start(since=DAY - timedelta(1)).look()
    assert rig.sent() == bins_in(*paths)


def test_a_day_waits_for_its_detectors_and_then_goes_in_time_order(rig, archive, kafka):
    rig.start()
    paths = []
    for detector in DETECTORS:
        assert not archive.downloads()
        paths += rig.add(detectors=[detector, "b0"], seconds=(0, 2000))[:1]
        rig.look()
    blocks = list(map(wire.decode_rates, kafka.read(rig.topic)))
    assert sorted(bins_of(blocks)) == bins_in(*paths)
    assert [block.detector for block in blocks] == [*DETECTORS] * 4


def test_a_detector_that_is_overdue_holds_up_no_other_and_follows_later(rig):
    early = rig.add(detectors=DETECTORS[:2])
    rig.start(gather_s=0).look()
    assert (rig.sent(), rig.metric("awaited_files")) == (bins_in(*early), 1)
    late = rig.add(detectors=DETECTORS[2:])
    rig.start().look()
    assert (rig.sent(), rig.metric("awaited_files")) == (bins_in(*early, *late), 0)


def test_a_reprocessed_version_only_fills_the_gaps_of_the_first(rig):
    midnight_s = from_iso(DAY.isoformat())
    first = bins_in(*rig.add(gaps_s=[(midnight_s + 5, midnight_s + 9)]))
    rig.start().look()
    second = bins_in(*rig.add(version=1, seconds=(0, 30)))
    rig.start().look()
    times = {row[:2] for row in first}
    assert len(times) < len(second)
    assert rig.sent() == sorted(first + [row for row in second if row[:2] not in times])
    assert rig.metric("files_total", outcome="reprocessed") == 3


def spoilt(paths, start_s, stop_s):
    """The bins of these files, once they are of bad quality between two of the day's seconds."""
    midnight_s = from_iso(DAY.isoformat())
    for path in paths:
        spoil(path, midnight_s + start_s, midnight_s + stop_s)
    return bins_in(*paths)


def test_a_reprocessed_version_replaces_dead_bins_and_no_live_ones(rig):
    expected, dead = [], None
    for version, bad_s in enumerate([(5, 12), (9, 15), (1, 3)]):
        bins = spoilt(rig.add(version=version), *bad_s)
        news = [row for row in bins if dead is None or (row[:2] in dead and row[2] != DEAD)]
        assert news
        expected += news
        dead = {row[:2] for row in expected} - {row[:2] for row in expected if row[2] != DEAD}
        assert (rig.start().look(), rig.sent()) == ({}, sorted(expected))
    assert not dead


def test_a_record_that_does_not_tell_dead_bins_has_none_contradicted(rig):
    first = spoilt(rig.add(), 5, 12)
    rig.start().look()
    record = json.loads((path := rig.folder / ".published.json").read_text())
    record["entries"] = [{"file": e["file"], "spans": e["spans"]} for e in record["entries"]]
    path.write_text(json.dumps(record))
    rig.add(version=1)
    assert (rig.start().look(), rig.sent()) == ({}, first)


def test_days_that_overlap_give_each_bin_once(rig):
    rig.add(0, seconds=(86_380, 86_405))
    rig.add(1, version=1, seconds=(-5, 20))
    rig.start().look()
    assert set(Counter(row[:2] for row in rig.sent()).values()) == {1}
    assert len(rig.sent()) == pytest.approx(3 * 40 / 0.256, abs=6)


def test_a_day_that_was_interrupted_is_finished_before_its_next_version(rig, archive, monkeypatch):
    def publish_one(posts, to, publish=follower_publisher.publish):
        if publish(list(posts)[:1], to):
            raise Failure("the broker went away")
        return Counter()

    first = bins_in(*rig.add())
    rig.add(1, detectors=["n0"])
    with monkeypatch.context() as patch:
        patch.setattr(follower_publisher, "publish", publish_one)
        assert rig.start(gather_s=0).look() == {"broker": "the broker went away"}
    assert len(archive.downloads()) == 3
    rig.add(version=1)
    assert rig.start().look() == {}
    assert sorted(set(rig.sent())) == first


def test_a_file_that_is_still_being_written_is_fetched_again_once_it_changes(rig, archive):
    paths = rig.add()
    whole = paths[1].read_bytes()
    paths[1].write_bytes(whole[:-5000])
    assert rig.start().look() == rig.look() == {}
    assert (rig.sent(), rig.metric("files_total", outcome="unreadable")) == ([], 1)
    paths[1].write_bytes(whole)
    rig.look()
    assert rig.sent() == bins_in(*paths)
    assert archive.downloads().total() == 4 * len(whole) - 5000


def test_a_file_is_read_once_between_its_download_and_its_delivery(rig, monkeypatch):
    paths, read = rig.add(), []
    with monkeypatch.context() as patch:
        patch.setattr(files, "read_rates", lambda p, f=files.read_rates: read.append(p) or f(p))
        rig.start().look()
    assert (len(read), rig.sent()) == (len(paths), bins_in(*paths))


def test_a_file_that_is_damaged_in_the_cache_is_fetched_anew(rig, archive):
    paths = rig.add()
    archive.fail(500, "n2", times=2, method="GET")
    rig.start().look()
    next(rig.folder.rglob(paths[0].name)).write_bytes(b"")
    assert paths[0].name in rig.look()["archive"]
    assert (rig.look(), rig.sent()) == ({}, bins_in(*paths))


def test_days_that_fail_fill_no_more_than_the_cache_and_hold_up_no_other(rig, archive):
    paths = [path for days in range(5) for path in rig.add(days)]
    archive.fail(500, r"n2_240(22|30[12])", times=100, method="GET")
    limit_bytes = 4 * paths[0].stat().st_size
    assert "HTTP 500" in rig.start(cache_mb=limit_bytes / 1e6, retention_days=1).look()["archive"]
    assert 0 < rig.metric("cache_bytes") <= limit_bytes
    assert (rig.sent(), rig.follower.since) == (bins_in(*paths[-3:]), DAY)
    archive.mend()
    assert (rig.look(), rig.sent(), rig.cached()) == ({}, bins_in(*paths), [])


def test_what_never_came_is_reported_when_its_day_is_no_longer_watched(rig, archive):
    rig.add(0, detectors=DETECTORS[1:]), rig.add(2), rig.add(9)
    with capture_logs() as entries:
        rig.start(gather_s=0, retention_days=5).look()
    missed = {e["day"]: e["detectors"] for e in entries if e["event"] == "missed"}
    assert missed == {"2024-02-28": ["n0"], "2024-02-29": list(DETECTORS)}
    assert rig.metric("files_total", outcome="missed") == 4
    archive.requests.clear()
    rig.start().look()
    assert [r.path[-14:] for r in archive.requests if "current" in r.path] == ["03/08/current/"]


@pytest.mark.parametrize("days_ahead", [7, 40, 4000])
def test_a_folder_of_a_future_day_gives_no_day_up(rig, archive, monkeypatch, days_ahead):
    monkeypatch.setattr(service, "clock_s", lambda: from_iso(f"{DAY}T12:00:00"))
    archive.day(DAY).mkdir(parents=True)
    archive.day(DAY + timedelta(days_ahead)).mkdir(parents=True)
    assert rig.start(retention_days=5).look() == {}
    assert rig.metric("files_total", outcome="missed") == 0
    paths = rig.add()
    assert (rig.look(), rig.sent()) == ({}, bins_in(*paths))


@pytest.mark.parametrize("track_is_first", [True, False])
def test_a_track_is_published_once_before_or_after_its_counts(rig, track_is_first):
    for add in (rig.add_track, rig.add) if track_is_first else (rig.add, rig.add_track):
        assert rig.start().look() == {}
        add()
        assert rig.look() == {}
        assert rig.metric("messages_total") > 0
    assert rig.start().look() == {}
    assert rig.sent_track() == [(0, second) for second in range(21)]
    assert len(rig.sent()) == pytest.approx(3 * 20 / 0.256, abs=6)


def test_each_version_of_a_track_is_published_once(rig):
    for version in 0, 1:
        rig.add_track(version=version)
        assert rig.start().look() == rig.look() == {}
        assert (rig.metric("tracks_total"), rig.metric("files_total", outcome="published")) == (
            1,
            0,
        )
    assert rig.sent_track() == [(version, second) for version in (0, 1) for second in range(21)]


def test_a_track_that_fails_or_is_damaged_holds_no_counts_up(rig, archive):
    paths, track = rig.add(), rig.add_track()
    archive.fail(500, "poshist", times=2, method="GET")
    assert ("HTTP 500" in rig.start().look()["archive"], rig.sent()) == (True, bins_in(*paths))
    track.write_bytes(track.read_bytes()[:-3000])
    assert (rig.look(), rig.sent_track()) == ({}, [])
    rig.add_track()
    assert (rig.look(), len(rig.sent_track())) == ({}, 21)


def test_the_folder_of_a_release_gets_only_the_track_that_it_lacks(archive, kafka, tmp_path):
    stored.unpack(Path(stored.__file__).with_name("releases") / "223e472", tmp_path / "kept")
    rig = FollowerRig(archive, kafka, tmp_path / "follower")
    shutil.copytree(tmp_path / "kept/follower", rig.folder, dirs_exist_ok=True)
    rig.add(), rig.add_track()
    assert rig.start(since=None).look() == rig.start(since=None).look() == {}
    assert (rig.sent(), len(rig.sent_track())) == ([], 21)


def test_a_record_of_a_later_format_is_refused(rig):
    rig.start().look()
    path = rig.folder / ".published.json"
    assert json.loads(path.read_text())["format"] == 2
    path.write_text('{"format": 3}')
    with pytest.raises(UsageError, match="needs a later pjoint"):
        rig.start()


def test_a_damaged_record_is_refused_with_the_remedy(rig):
    rig.start().look()
    (rig.folder / ".published.json").write_text("{")
    with pytest.raises(UsageError, match="delete it, and give --since"):
        rig.start()


def test_only_gbm_can_be_followed(fetch, archive):
    done = fetch("--follow", "--rates", "bat-rates", "--bootstrap", "127.0.0.1:1")
    assert (done.status, "only GBM's rates" in done.err, archive.requests) == (2, True, [])
