"""Which photons a follower publishes for the seeds that wait, on Apache Kafka."""

from collections import Counter
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from pjoint import settings
from pjoint.archive.waiting import WaitingSeeds
from pjoint.errors import Failure, UsageError
from pjoint.service import follower_publisher
from pjoint_handlers.result import PartnerResult, Result, decode_result, encode_result
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.archive_rig import DAY, DETECTORS, FollowerRig, bins_in
from tests.support.gbm import Gbm

MIDNIGHT_S = from_iso(DAY.isoformat())
HALF_PAST_S = MIDNIGHT_S + 10.5 * 3600


def record(time_s, status="waiting", id="1", **fields):
    known = {"alert_tense": "current", "stream": "chime", "outcome": "waiting", **fields}
    result = Result(
        id=id,
        record_number=1,
        result_datetime=to_iso(time_s),
        seed_id=id,
        trigger_time=to_iso(time_s),
        significant=False,
        partners=[PartnerResult(partner="gbm-rates", status=status)],
        **known,
    )
    return encode_result(result)


def wanted(*records):
    """With the rig's one detector, since how far a follow-up reads depends on their number."""
    rules = settings.load(rates={"gbm-rates": {"detectors": list(DETECTORS[:1])}}).rules
    seeds = WaitingSeeds(rules, "gbm-rates")
    for value in records:
        seeds.note(decode_result(value))
    return list(seeds.stretches(lambda day: day >= DAY))


class PhotonRig(FollowerRig):
    def start(self, **fetching):
        return super().start(photons=True, **fetching)

    def tell(self, *records):
        self.kafka.produce(self.results, records)

    def add_hour(self, time_s, detectors=DETECTORS[:1], version=0, reach_s=300):
        """The files of the hour that holds this time, cut down to the minutes around it."""
        day, hour = divmod(int(time_s - MIDNIGHT_S) // 3600, 24)
        opens_s, day = MIDNIGHT_S + 3600 * (24 * day + hour), DAY + timedelta(day)
        span_s = max(time_s - reach_s, opens_s - 20), min(time_s + reach_s, opens_s + 3600)
        gbm, folder = Gbm(rate_hz=500, seed=version), self.archive.day(day)
        return [gbm.hourly(folder, d, day, hour, version=version, span_s=span_s) for d in detectors]


@pytest.fixture
def rig(archive, kafka, tmp_path):
    """Its follower knows one detector, unless a test says otherwise."""
    return PhotonRig(archive, kafka, tmp_path / "follower", DETECTORS[:1])


def bins_within(stretches, *paths):
    """Each bin once. Those at the very ends are compared by `assert_sent` alone."""
    rows = set(bins_in(*paths))
    return {row for row in rows if any(a - 0.016 <= row[1] < b for a, b in stretches)}


def assert_sent(rig, stretches, *paths):
    """The files' bins in these stretches, each once. Rounding may add or drop one at each end."""
    sent, expected = rig.sent(), bins_within(stretches, *paths)
    assert expected
    assert len(sent) == len(set(sent))
    assert len(set(sent) ^ expected) <= 2 * len(stretches) * len(rig.detectors)


@pytest.mark.parametrize(
    "later",
    [
        {"status": "hidden"},
        {"outcome": "retracted"},
        {"outcome": "excluded_class"},
        {"alert_tense": "test"},
        {"alert_tense": "injection"},
    ],
)
def test_some_seeds_need_no_photons(later):
    assert wanted(record(HALF_PAST_S))
    assert wanted(record(HALF_PAST_S, **later)) == []
    assert wanted(record(HALF_PAST_S), record(HALF_PAST_S, **later)) == []


def test_a_stretch_follows_its_seeds_stream_and_duration_up_to_a_bound():
    def length_s(**fields):
        ((start_s, stop_s),) = wanted(record(HALF_PAST_S, **fields))
        assert start_s < HALF_PAST_S < stop_s
        return stop_s - start_s

    short, long, endless = (length_s(stream="gecam", seed_duration_s=s) for s in (1, 20, 3600))
    assert 200 < short < long < length_s(stream="ep-wxt") < endless == 8000
    assert length_s(stream="someone-elses") > 200


def test_a_seed_that_never_waited_or_is_too_old_needs_none():
    assert wanted(record(HALF_PAST_S, "scored"), record(MIDNIGHT_S - 3600, id="2")) == []


def test_only_the_stretch_of_a_waiting_seed_is_published_and_only_once(rig, archive):
    paths, other_s = rig.add_hour(HALF_PAST_S), HALF_PAST_S + 3600
    rig.add_hour(other_s, reach_s=2)
    rig.tell(b"junk", record(HALF_PAST_S), record(other_s, id="mock", alert_tense="test"))
    assert rig.start().look() == rig.look() == {}
    assert (rig.metric("photon_files_total"), rig.metric("waiting_seeds")) == (1, 1)
    assert rig.start().look() == {}
    assert_sent(rig, wanted(record(HALF_PAST_S)), *paths)
    assert (archive.downloads(), rig.cached()) == ({paths[0].name: paths[0].stat().st_size}, [])


def test_a_window_across_midnight_gets_its_second_hour_after_it_was_measured(rig):
    seed_s = MIDNIGHT_S + 86400 - 30
    paths = rig.add_hour(seed_s)
    rig.tell(record(seed_s))
    rig.start().look()
    rig.tell(record(seed_s, "scored", outcome="below_threshold"))
    paths += rig.add_hour(seed_s + 60)
    rig.start().look()
    assert_sent(rig, wanted(record(seed_s)), *paths)


def test_a_revision_and_an_overlapping_seed_add_only_what_is_new(rig, archive):
    paths = rig.add_hour(HALF_PAST_S, reach_s=400)
    records = [record(HALF_PAST_S), record(HALF_PAST_S + 50, id="2")]
    rig.tell(*records)
    rig.start().look()
    first = wanted(*records)
    rig.tell(moved := record(HALF_PAST_S - 70, "scored"))
    rig.look(), rig.look()
    assert_sent(rig, first + wanted(*records, moved), *paths)
    assert archive.downloads().total() == 2 * paths[0].stat().st_size


def test_a_later_version_is_fetched_only_if_the_first_fell_short(rig, archive):
    rig.tell(record(HALF_PAST_S))
    short = bins_in(*rig.add_hour(HALF_PAST_S, reach_s=10))
    rig.start().look()
    whole = bins_within(wanted(record(HALF_PAST_S)), *rig.add_hour(HALF_PAST_S, version=1))
    rig.look()
    rig.add_hour(HALF_PAST_S, version=2, reach_s=2)
    rig.look()
    assert set(sent := rig.sent()) >= set(short)
    assert len({row[1] for row in sent}) == len(sent) == pytest.approx(len(whole), abs=2)
    assert len(archive.downloads()) == 2


def test_a_late_detector_holds_the_others_up_for_one_round(archive, kafka, tmp_path, monkeypatch):
    def sent_at(now_s):
        monkeypatch.setattr(follower_publisher, "monotonic", lambda: now_s)
        assert rig.look() == {}
        return {row[0] for row in rig.sent()}

    rig = PhotonRig(archive, kafka, tmp_path / "follower").start(poll_s=900)
    rig.tell(record(HALF_PAST_S))
    paths = rig.add_hour(HALF_PAST_S, ["n0", "n1"], reach_s=5)
    assert (sent_at(0), sent_at(900)) == (set(), {"n0", "n1"})
    paths += rig.add_hour(HALF_PAST_S, ["n2"], reach_s=5)
    assert (sent_at(901), rig.sent()) == (set(DETECTORS), bins_in(*paths))


def test_an_hour_that_was_interrupted_is_finished_as_it_was(rig, monkeypatch):
    def publish_one(posts, to, publish=follower_publisher.publish):
        if publish(list(posts)[:1], to):
            raise Failure("the broker went away")
        return Counter()

    paths = rig.add_hour(HALF_PAST_S)
    rig.tell(record(HALF_PAST_S))
    with monkeypatch.context() as patch:
        patch.setattr(follower_publisher, "publish", publish_one)
        assert "broker" in rig.start().look()
    expected = bins_within(wanted(record(HALF_PAST_S)), *paths)
    rig.add_hour(HALF_PAST_S, version=1)
    assert rig.start().look() == {}
    assert len(set(rig.sent()) ^ expected) <= 2


def test_a_day_that_has_its_counts_needs_no_photons(rig, archive):
    rig.add_hour(HALF_PAST_S, reach_s=2)
    (counts,) = rig.add(detectors=["n0"])
    rig.tell(record(HALF_PAST_S))
    assert rig.start().look() == rig.look() == {}
    assert (list(archive.downloads()), rig.metric("waiting_seeds")) == ([counts.name], 0)


def test_without_results_it_says_so_once_and_publishes_its_days(rig):
    paths = rig.add(-1, detectors=["n0"])
    with capture_logs() as entries:
        assert rig.start(since=DAY - timedelta(1)).look() == rig.look() == {}
    (problem,) = (entry["problem"] for entry in entries if entry["event"] == "results_not_read")
    assert (problem, rig.metric("results_fault")) == (f"there is no topic {rig.results}", 1)
    assert rig.sent() == bins_in(*paths)
    rig.tell(record(HALF_PAST_S))
    rig.look()
    assert (rig.metric("results_fault"), rig.metric("waiting_seeds")) == (0, 1)


def test_photons_are_off_by_default(rig, archive):
    rig.add_hour(HALF_PAST_S, reach_s=2)
    rig.tell(record(HALF_PAST_S))
    assert (FollowerRig.start(rig).look(), archive.downloads()) == ({}, {})


def test_settings_without_the_photons_bins_are_refused(rig):
    with pytest.raises(UsageError, match=r"needs 0\.016 in"):
        rig.start(source={"bin_widths_s": [0.064, 0.256]})
