"""Other messengers and their maps, from files and settings to alerts."""

import json
from itertools import count, permutations

import pytest
from astropy.time import Time

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.replay import replay
from pjoint.errors import UsageError
from pjoint_handlers.notices import read_notice
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.notices import gecam, merger, merger_voevent, neutrino, unified, voevent
from tests.support.rig import T0, Rig, light_curve
from tests.support.sky_maps import blob, flat, multi_order

TIME = to_iso(T0)
HERE, THERE = blob(4, 40, 20, 5), blob(4, 220, -20, 5)
DSA = """
[streams.dsa110]
instrument = "DSA-110"
rate_per_year = 50
topic = "gcn.notices.dsa110.frb"
"""


def read(value):
    (report,) = read_notice(value).reports
    return report


def burst(after_s, **options):
    return read(gecam(1, to_iso(T0 + after_s), TRIGGER_DUR=0.1, **options))


def loaded(tmp_path, text):
    (tmp_path / "pjoint.toml").write_text(text)
    return settings.load(tmp_path / "pjoint.toml", shifts=0)


@pytest.fixture
def mapped(tmp_path):
    """Gives the RA that map files give each trigger, and the remarks."""
    serials = count()

    def run(*notices, **maps):
        for value in notices:
            (tmp_path / f"notice-{next(serials)}").write_bytes(value)
        for name, content in maps.items():
            (tmp_path / f"{name}.fits").write_bytes(content)
        inputs = Inputs([tmp_path], settings.load().rules)
        assert len(list(inputs.notices())) == len(notices)
        ras = {trigger.id: round(trigger.position.ra_deg, -1) for _, trigger in inputs.maps()}
        return ras, "\n".join(inputs.summary())

    return run


@pytest.mark.parametrize(
    ("seed", "within_s", "beyond_s"),
    [
        (merger("S1", TIME, flat(HERE)), 2, -9),
        (neutrino(1, 2, TIME), -2, 60),
        (unified("chime/frb", id="2", trigger_time=TIME, ra=40, dec=20, ra_dec_error=1), -2, 60),
    ],
    ids=["lvk", "icecube", "chime"],
)
def test_each_messenger_is_a_seed_for_triggers_and_by_a_scan_for_rates(seed, within_s, beyond_s):
    (alert,) = Rig().add(seed := read(seed), burst(within_s))
    assert [member.stream for member in alert.members] == [seed.stream, "gecam"]
    assert alert.members[1].sky_overlap > 10
    assert Rig().add(seed, burst(beyond_s)) == []

    rig = Rig(shifts=0)
    rig.add(seed, light_curve(600, [(300 + within_s, 8, 150)], start_s=T0 - 300))
    assert rig.pair(seed.id).peak.offset_s(seed.time_s) == pytest.approx(within_s, abs=0.1)


def test_a_mock_merger_is_not_paired_with_a_real_burst():
    assert Rig().add(read(merger("MS1", TIME, flat(HERE))), burst(2)) == []


def test_a_new_map_that_excludes_the_burst_retracts_its_alert():
    rig = Rig()
    assert rig.add(read(merger("S1", TIME, flat(HERE))), burst(2))
    (record,) = rig.add(read(merger("S1", TIME, flat(THERE), "UPDATE")))
    assert record.alert_type == "retraction"


def test_only_the_newest_map_is_kept_in_any_order():
    maps = {"PRELIMINARY": flat(THERE), "INITIAL": flat(HERE), "UPDATE": b"damaged"}
    reports = [read(merger("S1", TIME, content, stage)) for stage, content in maps.items()]
    for order in permutations(reports):
        rig = Rig(shifts=0)
        rig.add(*order, *order)
        assert rig.seed("S1").trigger.position == reports[1].position
        kept = [body for (body,) in rig.store.triggers.db.execute("SELECT trigger FROM reports")]
        assert sorted(b'"sky_map"' in body for body in kept) == [False, False, True]


def test_a_map_file_finds_its_trigger_by_name_or_time(mapped):
    ras, said = mapped(
        merger_voevent("S1", to_iso(T0 + 100)),
        merger_voevent("G2", TIME),
        gecam(3, TIME),
        voevent(110, TIME, {"TrigID": 604713605}),
        by_object=flat(HERE, OBJECT="S1"),
        by_time=multi_order(THERE, **{"DATE-OBS": TIME[:-1], "ORIGIN": "LIGO/Virgo"}),
        by_trigtime=flat(HERE, TELESCOP="GLAST", TRIGTIME=604713605.02, **{"DATE-OBS": TIME}),
        **{"3_map": flat(THERE, ring=True)},
    )
    assert (ras, said) == ({"S1": 40, "G2": 220, "3": 220, "604713605": 40}, "")


def test_icecubes_maps_find_their_neutrino_by_run_and_event_or_name_or_time(mapped):
    def track(number, **fields):
        time = to_iso(T0 + 100 * number)
        return unified(
            "icecube/single_neutrino_alerts", id=f"9_{number}", trigger_time=time, **fields
        )

    mjd = Time(to_iso(T0 + 300)[:-1]).mjd
    ras, said = mapped(
        track(1),
        track(2, event_name=["IceCube-200229B"]),
        track(3),
        merger("S1", to_iso(T0 + 300)),
        by_numbers=flat(HERE, RUNID="0009", EVENTID=1),
        by_time=flat(HERE, RUNID=8, EVENTID=8, EVENTMJD=mjd),
        **{"IceCube-200229B_skymap": flat(THERE)},
    )
    assert (ras, said) == ({"9_1": 40, "9_2": 220, "9_3": 40}, "")


def test_gbms_map_finds_its_trigger_by_time_whatever_the_id(mapped):
    met_s = T0 - from_iso("2001-01-01T00:00:00")
    ras, said = mapped(
        voevent(110, TIME, {"TrigID": "any"}),
        gecam(3, TIME),
        gbms=flat(HERE, TELESCOP="GLAST", TRIGTIME=met_s),
        swifts=flat(THERE, TELESCOP="SWIFT", TRIGTIME=met_s, DATE="2030-01-01"),
    )
    assert ras == {"any": 40}
    assert "(swifts.fits): a sky map of none" in said


def test_a_map_file_that_is_scaled_to_1_says_so(mapped):
    ras, said = mapped(merger("S1", TIME), S1=flat(1.12 * HERE))
    assert ras == {"S1": 40}
    assert "S1.fits: the sky map's probabilities sum to 1.12, and are scaled to 1" in said


@pytest.mark.parametrize("pattern", ["run00130214*", "*unscanned-nan*"])
def test_a_neutrinos_map_rules_out_a_burst_across_the_sky(cases, pjoint, tmp_path, pattern):
    (sky_map,) = (cases / "maps").glob(pattern)
    tables = cases / "maps/neutrino.csv", cases / "maps/burst.csv"
    assert pjoint("replay", *tables, sky_map, "--out", tmp_path / "out").returncode == 0
    assert "sky_mismatch" in (tmp_path / "out/pairs.csv").read_text()
    assert not (tmp_path / "out/alerts.jsonl").read_text()


@pytest.mark.parametrize("stream", [None, "gbm"])
def test_gbms_map_finds_its_row_of_the_catalog(cases, stream):
    paths = [cases / "maps/gbm-catalog-row.csv", cases / "maps/glg_healpix_all_bn180417689.fit"]
    inputs = Inputs(paths, settings.load().rules, stream)
    assert len(list(inputs.reports())) == 1
    ((_, trigger),) = inputs.maps()
    assert (trigger.id, bool(trigger.position.sky_map)) == ("bn180417689", True)


def test_explain_finds_a_neutrino_by_its_name(pjoint, tmp_path):
    fields = {"id": "9_1", "trigger_time": TIME, "event_name": ["IceCube-190525A"]}
    (tmp_path / "notice").write_bytes(unified("icecube/single_neutrino_alerts", **fields))
    assert pjoint("replay", tmp_path / "notice", "--out", tmp_path / "out").returncode == 0
    for name, status in [("IceCube-190525A", 0), ("icecube 190525a", 0), ("IceCube-190525B", 2)]:
        done = pjoint("explain", name, "--state", tmp_path / "out")
        assert (done.returncode, "9_1" in done.stdout) == (status, status == 0), done.stderr


def test_map_files_that_are_not_used_are_named_with_the_reason(mapped):
    ras, said = mapped(
        merger("S1", TIME),
        merger("S2", TIME, b"no FITS"),
        S1_first=flat(HERE, DATE="2020-03-01"),
        S1_second=flat(THERE, DATE="2020-03-02"),
        S1_third=flat(HERE, DATE="2020-03-03")[:-4000],
        both=flat(HERE, **{"DATE-OBS": TIME}),
        stray=flat(HERE),
    )
    assert ras == {"S1": 220}
    for words in (
        "(S1_first.fits): a newer sky map",
        "S1_third.fits: the sky map is not used: truncated",
        "(both.fits): a sky map of more than one trigger",
        "(stray.fits): a sky map of none",
        "notice-1: the sky map is not used: damaged",
    ):
        assert words in said


def test_dsa110_becomes_a_stream_by_settings_alone(data, tmp_path):
    chosen = loaded(tmp_path, DSA + '[[pairings]]\nseed = "dsa110"\npartner = "gecam"')
    assert chosen.topics.notices[-1] == "gcn.notices.dsa110.frb"
    (tmp_path / "burst.xml").write_bytes(gecam(1, "2024-09-18T07:19:11Z", (346, 12, 3)))

    def alerts(pattern):
        paths = [tmp_path / "burst.xml", *(data / "more-notices/frb").glob(pattern)]
        replay(Inputs(paths, chosen.rules), chosen.rules, tmp_path / "out")
        return list(map(json.loads, (tmp_path / "out/alerts.jsonl").read_text().splitlines()))

    (alert,) = alerts("dsa110.detection*")
    assert (alert["id"], alert["position_from"]) == ("pjoint:dsa110:240918aaaa", "DSA-110")
    assert alerts("dsa110*") == []  # with its retraction


@pytest.mark.parametrize("topic", ["igwn.gwalert", "pjoint.rates", "gcn.notices.dsa110.frb"])
def test_a_topic_has_one_use(tmp_path, topic):
    with pytest.raises(UsageError, match=r"streams\.chime\.topic`|streams\.dsa110\.topic`"):
        loaded(tmp_path, f'{DSA}[streams.chime]\ntopic = "{topic}"')


@pytest.mark.parametrize(
    "table",
    [
        '[rates.gecam]\ninstrument = "GECAM"\nbin_widths_s = [0.05]',
        '[streams.gecam]\ninstrument = "GECAM"\nrate_per_year = 100',
    ],
)
def test_settings_that_added_gecam_themselves_mean_the_same(tmp_path, table):
    chosen = loaded(tmp_path, table)
    assert not any("gecam" in pairing.name for pairing in chosen.pairings)
    assert "gecam" in chosen.rates or chosen.streams["gecam"].systematic_deg == ()
