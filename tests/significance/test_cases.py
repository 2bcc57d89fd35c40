"""Pairs that a ranking by the partner alone gets wrong."""

import json

import pytest

from benchmarks.chances import read
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import from_iso
from pjoint_models.contents import YEAR_S
from tests.engine.test_search import burst, flat, rates
from tests.support.rig import NOW, Rig, light_curve, trigger

DAY_S = 86400
MERGER = {"stream": "lvk", "duration_s": None, "snr": None, "classification": "BNS"}


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope="module")
def bat(data):
    return read(data / "rates" / "bat-64ms-2017")


def test_gw170817_is_rarer_than_one_in_a_century(pjoint, data, tmp_path):
    files = "gbm_onboard/grb170817a_flt_pos.xml", "lvk/G298048-1-Initial.xml"
    notices = (data / "more-notices" / name for name in files)
    done = pjoint(
        "replay", *notices, data / "skymaps" / "GW170817_skymap.fits.gz", "--out", tmp_path
    )
    assert done.returncode == 0, done.stderr
    (alert,) = lines(tmp_path / "alerts.jsonl")
    assert alert["far"] * YEAR_S < 1 / 100
    assert alert["event_far"] * YEAR_S < 1 / 10
    assert alert["members"][1]["time_offset_s"] == pytest.approx(2.024, abs=0.001)


def test_a_confident_merger_alerts_on_a_burst_where_a_doubtful_one_needs_more_background(data):
    blocks, found = read(data / "gbm" / "bn190525032"), {}
    time_s = from_iso("2019-05-25T00:45:47.76Z") - 1.2
    for far_hz in (1e-12, 2e-5):
        rig = Rig(shifts=0)
        rig.add(*blocks, Trigger(id="1", time_s=time_s, far_hz=far_hz, **MERGER))
        found[far_hz] = rig.outcome(), rig.pair(partner="gbm-rates").score
    (outcome, confident), (doubtful_outcome, doubtful) = found.values()
    assert (outcome, doubtful_outcome) == ("alert", "needs_background")
    assert confident.chance == doubtful.chance
    assert confident.far_hz < doubtful.far_hz / 20
    assert not confident.significant  # twenty minutes of rates cannot show a chance of 1 in 1,000


def test_grb_171106498_is_rarer_with_its_seeds_real_snr_than_with_a_faint_one(bat):
    time_s = from_iso("2017-11-06T11:56:52.671Z")
    loud, faint = (
        Rig(shifts=0).add(
            *bat, Trigger(stream="gbm", id="1", time_s=time_s, duration_s=6.573, snr=snr)
        )[0]
        for snr in (49, 5.2)
    )
    assert loud.far * YEAR_S < 0.1 < faint.far * YEAR_S < 1
    assert loud.model_far * YEAR_S == pytest.approx(6.7, abs=0.1)
    assert loud.p_joint > 0.99


@pytest.mark.parametrize("stream", ["gbm", "gbm-subthreshold"])
def test_a_flat_burst_of_45_s_alerts_in_a_day_of_rates(stream):
    block = rates(DAY_S, flat(40_000, 45, 1300))
    rig = Rig(shifts=0)
    (alert,) = rig.add(block, trigger(40_000, stream=stream, duration_s=45, snr=200))
    assert alert.members[1].search_snr > 50
    assert alert.far * YEAR_S < 1


def test_a_precursor_alerts_though_its_main_pulse_is_louder():
    block = rates(DAY_S, burst(40_000, 2.048, 65), flat(40_041, 20, 20_000))
    (alert,) = Rig(shifts=0).add(block, trigger(40_000, duration_s=2.048, snr=14))
    assert alert.members[1].search_snr > 25
    assert alert.far * YEAR_S < 1


def test_the_threshold_of_an_alert_has_no_say_in_its_rate_or_its_significance():
    block, seed = rates(DAY_S, burst(40_000, 0.512, 271)), trigger(40_000, stream="gbm-onboard")
    strict, loose = (Rig(shifts=0, alerts={"far_per_year": n}).add(block, seed)[0] for n in (1, 12))
    assert (strict.far, strict.significant) == (loose.far, loose.significant)
    assert strict.significant


@pytest.mark.parametrize(("stream", "snr"), [("gbm-subthreshold", None), ("gbm-onboard", 30)])
def test_a_burst_alerts_twelve_hours_after_a_magnetars_storm(stream, snr):
    own = {"stream": stream, "snr": snr}
    storm = [trigger(20 * n, f"sgr{n}", classification="SGR", **own) for n in range(150)]
    block = rates(DAY_S, burst(46_000, 0.512, 219))
    seed = trigger(46_000, duration_s=0.512, classification="GRB", **own)
    rig = Rig(shifts=0)
    (alert,) = rig.add(block, *storm, seed)
    assert alert.members[0].ref_ID == "1"
    assert rig.pair().score.seeds_per_year > 50_000  # the storm counts, and so does the weight


def test_a_loud_seed_with_thirteen_other_times_is_told_first_with_what_would_settle_it(
    pjoint, data, cases, tmp_path
):
    inputs = cases / "notices" / "ep-on-131229.json", data / "gbm" / "bn131229277" / "cspec"
    summary = pjoint("replay", *inputs, "--shifts", 0, "--out", tmp_path).stdout
    (result,) = lines(tmp_path / "results.jsonl")
    assert result["outcome"] == "needs_background"
    hours = result["partners"][0]["rates_needed_h"]
    assert hours == pytest.approx(200 * 300 / 3600, rel=0.1)  # 200 seeds a year, in scans of 300 s

    explained = pjoint("explain", "--state", tmp_path, result["seed_id"]).stdout
    assert pjoint("report", tmp_path, "--out", tmp_path / "report.html").returncode == 0
    page = (tmp_path / "report.html").read_text()
    for text in (summary.splitlines()[0], explained.splitlines()[2], page):
        assert f"{hours:g} live hours" in text
        assert "pjoint fetch" in text
    assert "not detections" not in page


@pytest.mark.parametrize(("hours", "outcome"), [(2, "needs_background"), (30, "alert")])
def test_a_burst_16_s_after_a_merger_is_found_by_the_wide_scan(hours, outcome):
    block, rig = light_curve(3600 * hours, [(3616, 16, 125)]), Rig(shifts=0)
    rig.add(block, trigger(3600, far_hz=1e-12, **MERGER))
    (result,) = rig.engine.publish_results(NOW, 1)
    (found,) = (each for each in result.partners if each.partner == "bat-rates")
    assert result.outcome == outcome
    assert found.search_snr == pytest.approx(26, rel=0.2)
    assert found.search_offset_s == pytest.approx(16, abs=0.3)
    assert found.chance == pytest.approx(1 / (rig.pair().count.samples + 1) / 0.15, rel=0.001)


def test_a_loud_seed_never_alerts_on_noise():
    """So rare a stream would let any pair through by its rate."""
    rig = Rig(shifts=0, streams={"lvk": {"rate_per_year": 0.001}})
    times_s = range(500, 20_000, 700)
    rig.add(light_curve(20_500), *(trigger(t, str(t), far_hz=1e-12, **MERGER) for t in times_s))
    scores = [rig.pair(str(time_s)).score for time_s in times_s]
    assert all(score.far_hz * YEAR_S < 0.1 for score in scores)
    assert [s.passes for s in scores] == [s.chance <= 0.01 for s in scores]
    assert sum(score.passes for score in scores) <= 2
    assert not any(score.significant for score in scores)
