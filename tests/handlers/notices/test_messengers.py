"""Mergers, neutrinos, radio bursts, GECAM, and topics that settings add."""

import base64
import json
from itertools import permutations

import pytest

from pjoint.values.triggers import merged
from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Position, Retraction
from pjoint_handlers.notices import TOPICS, UnifiedTopic, read_notice
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support import sky_maps
from tests.support.notices import gecam, merger, merger_voevent, neutrino, unified

TIME, LATER = "2024-09-18T07:19:10.765Z", "2024-09-18T08:00:00Z"
YEAR_S = 365.25 * 86400
DSA = UnifiedTopic("gcn.notices.dsa110.frb", "dsa110")


def read(value, *added):
    (report,) = read_notice(value, added).reports
    return report


def in_any_order(*values):
    (trigger,) = {merged(order) for order in permutations(map(read, values))}
    return trigger


@pytest.mark.parametrize(
    ("name", "id", "time", "kind", "far_per_year", "tense"),
    [
        ("lvk/G298048-1-Initial.xml", "G298048", "12:41:04.445710", "HasNS", 1.0975e-4, "current"),
        ("lvk/S230518h-initial.json", "S230518h", "12:59:08.167", "NSBH", 0.010156, "current"),
        ("lvk/S241125n-UPDATE-RAVEN.json", "S241125n", "01:01:16.780", "BBH", 0.02999, "current"),
        ("lvk/S250910b-earlywarning.json", "S250910b", "00:07:57.245", "BNS", 1.7599, "current"),
        ("lvk/MS260605l-preliminary.json", "MS260605l", "11:57:26.395", "BNS", 1.6337e-8, "test"),
        (
            "icecube/bronze_3028.xml",
            "136918_45252263",
            "07:59:57.26",
            "NEUTRINO",
            1.8772,
            "current",
        ),
        ("icecube/cascade_825.xml", "136889_25590129", "04:08:34.26", "NEUTRINO", 0.311, "current"),
        ("icecube/single*", "137840_57034692", "05:22:26.150574", "NEUTRINO", 2.5338, "current"),
        ("frb/chime.detection*", "427325191", "07:19:03.518831", "FRB", 0, "current"),
        ("frb/chime.subsequent*", "427325192", "07:19:03.518831", "FRB", 0, "current"),
        ("gecam/260-FLT.xml", "260", "05:41:25.85", "GRB", 0, "current"),
    ],
)
def test_real_notices_are_read(data, name, id, time, kind, far_per_year, tense):
    (path,) = (data / "more-notices").glob(name)
    notice = read_notice(path.read_bytes())
    (trigger,) = notice.reports
    assert notice.topic in TOPICS
    assert (trigger.id, trigger.classification, trigger.tense) == (id, kind, tense)
    assert to_iso(trigger.time_s)[11:].startswith(time)
    assert (trigger.far_hz or 0) * YEAR_S == pytest.approx(far_per_year, rel=1e-3)
    assert (trigger.position is None, trigger.unread) == (id == "G298048", None)
    assert wire.decode_trigger(wire.encode_trigger(trigger)) == trigger


def test_real_revisions_end_at_the_last_in_any_order(data):
    def ends(pattern):
        return in_any_order(*(p.read_bytes() for p in (data / "more-notices").glob(pattern)))

    burst = ends("gecam/*")
    assert (burst.snr, burst.duration_s) == (4.9, 0.2)
    assert burst.position == Position(351.91, 1.19, 1.9299, 0.68)
    assert ends("icecube/IceCube*").position == Position(142.9499, 3.66, 1.2199)
    assert to_iso(ends("frb/chime.[du]*").time_s) == "2024-09-18T07:19:03.518831Z"


@pytest.mark.parametrize(
    ("value", "tense"),
    [
        (merger("S1", TIME), "current"),
        (merger("MS1", TIME), "test"),
        (merger("ts1", TIME), "test"),
        (merger("S1", TIME, search="MDC"), "test"),
        (merger("MS1", TIME, alert_type="RETRACTION"), "test"),
        (merger_voevent("S1", TIME), "current"),
        (merger_voevent("M1", TIME), "test"),
        (merger_voevent("S1", TIME, role="test"), "test"),
        (merger_voevent("G1", TIME, 153), "test"),
        (merger_voevent("G1", TIME, HardwareInj=1), "injection"),
        (neutrino(1, 2, TIME, Test="false"), "current"),
        (neutrino(1, 2, TIME, Test="true"), "test"),
        (neutrino(1, 2, TIME, InternalTest="true"), "test"),
        (gecam(99_999_999, TIME), "current"),
        (gecam(100_000_000, TIME), "test"),
        (unified("chime/frb", id="1", trigger_time=TIME, alert_tense="test"), "test"),
    ],
    ids=range(16),
)
def test_mocks_and_tests_never_look_real(value, tense):
    assert read(value).tense == tense


def test_a_mock_merger_stays_one_on_a_topic_that_settings_add():
    (mock,) = read_notice(merger("MS1", TIME), [DSA], DSA.topic).reports
    assert (mock.stream, mock.tense) == ("lvk", "test")


@pytest.mark.parametrize(
    ("value", "stream", "id"),
    [
        (merger("S1", TIME, alert_type="RETRACTION"), "lvk", "S1"),
        (merger_voevent("S1", TIME, 164), "lvk", "S1"),
        (merger_voevent("G1", TIME, 152, Retraction="true"), "lvk", "G1"),
        (neutrino(1, "020", TIME, Retraction="true"), "icecube", "1_20"),
        (
            unified("icecube/single_neutrino_alerts", id=["1_020"], alert_type="retraction"),
            "icecube",
            "1_20",
        ),
        (unified("chime/frb", id="7", alert_type="retraction"), "chime", "7"),
        (unified("dsa110/frb", id="a", alert_type="retraction"), "dsa110", "a"),
    ],
    ids=range(7),
)
def test_retractions(value, stream, id):
    assert read(value, DSA) == Retraction(stream=stream, id=id)


def test_a_mergers_notices_rank_by_stage_and_then_by_issue():
    first, second = (sky_maps.multi_order(sky_maps.blob(3, ra, 0, 9)) for ra in (40, 200))
    final = in_any_order(
        merger("S1", TIME, first, "EARLYWARNING", issued=LATER, far=1e-3),
        merger("S1", TIME, first, "INITIAL", far=1e-5),
        merger("S1", TIME, second, "INITIAL", issued=LATER, far=1e-7),
        merger_voevent("S1", TIME, 151),
    )
    assert (final.far_hz, final.classification) == (1e-7, "BNS")
    assert final.position.ra_deg == pytest.approx(200, abs=6)


def test_a_mergers_class():
    assert read(merger_voevent("S1", TIME)).classification == "BBH"
    assert read(merger("S1", TIME, group="Burst", classification={})).classification == "Burst"
    odd = read(merger("S1", TIME, classification=[1], far="low"))
    assert (odd.classification, odd.far_hz) == (None, None)


def test_a_neutrino_in_both_forms_is_one_trigger():
    fields = {"id": ["7_00123"], "trigger_time": TIME, "ra": 1, "dec": 2, "ra_dec_error": 3}
    both = neutrino(7, 123, TIME[:-2]), unified("icecube/single_neutrino_alerts", **fields)
    assert {read(value).id for value in both} == {"7_123"}
    assert in_any_order(*both).time_s == pytest.approx(from_iso(TIME), abs=1e-6)
    assert in_any_order(*both, neutrino(7, 123, TIME, revision=1)).position.ra_deg == 40


def test_a_radio_bursts_delay_is_taken_off_and_an_update_does_not_put_it_back():
    first = unified("chime/frb", id="1", trigger_time=TIME, dm=279.4226)
    update = unified("chime/frb", id="1", trigger_time=TIME, alert_type="update", ra=5, dec=6)
    burst = in_any_order(first, update)
    assert from_iso(TIME) - burst.time_s == pytest.approx(7.246437, abs=1e-4)  # as in GCN's example
    assert burst.position.ra_deg == 5


@pytest.mark.parametrize(
    ("given", "kind"),
    [("Solar Flare", "SFLARE"), ("particles", "LOCLPAR"), ("TGF", "TGF"), ("Sgr", "SGR")],
)
def test_gecams_classes_are_spelled_as_gbms(given, kind):
    assert read(gecam(1, TIME, SRC_CLASS=given)).classification == kind


def test_gecams_satellites_do_not_share_ids():
    assert [read(gecam(5, TIME, MISSION=name)).id for name in "BC"] == ["5", "C5"]


def test_an_added_topic_is_told_by_its_name_or_its_schema():
    fields = {"id": "a", "trigger_time": TIME, "snr": 12, "far": 1e-6}
    assert "dsa110/frb" in read_notice(unified("dsa110/frb", **fields)).passed_over
    burst = read(unified("dsa110/frb", **fields), DSA)
    assert (burst.stream, burst.snr, burst.far_hz, burst.follows) == ("dsa110", 12, 1e-6, None)
    assert read_notice(json.dumps(fields).encode(), [DSA], DSA.topic).reports == (burst,)
    assert read(unified("dsa/Burst", **fields), DSA._replace(schema="dsa/Burst")) == burst
    assert read(unified("dsa110/frb", ref_ID="S1", **fields), DSA).follows == "S1"
    with pytest.raises(BadMessage, match="no `trigger_time`"):
        read(unified("dsa110/frb", id="a"), DSA)


def test_a_unified_notices_map_replaces_its_circle_unless_it_is_damaged():
    content = base64.b64encode(sky_maps.flat(sky_maps.blob(4, 100, 30, 5))).decode()
    fields = {"id": "a", "trigger_time": TIME, "ra": 1, "dec": 2, "ra_dec_error": 3}
    whole, cut = (
        read(unified("swift/bat/Guano", healpix_file=text, **fields))
        for text in (content, content[:9000])
    )
    assert whole.position.sky_map
    assert whole.position.ra_deg == pytest.approx(100, abs=3)
    assert (cut.position, "truncated" in cut.unread) == (Position(1, 2, 3), True)
