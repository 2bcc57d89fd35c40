"""Was GBM looking, where is the excess, how bright, and what limit: on simulated counts."""

from base64 import b64decode
from itertools import permutations
from math import pi

import numpy as np
import pytest
from msgspec import json, structs

from pjoint.engine.results import composed
from pjoint.instruments.sun import sun
from pjoint.sky import positions
from pjoint.sky.product import Factor, product
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.messages import Distance, Position, Trigger
from pjoint_handlers.result import encode_result
from pjoint_handlers.sky_maps import unpack
from tests.support.aimed_bursts import (
    BACKGROUND_HZ,
    TABLE,
    Pulse,
    earth_at,
    gbm_blocks,
    position_of,
    turned,
)
from tests.support.rig import NOW, T0, Rig
from tests.support.schemas import validator
from tests.support.track import track_blocks

AT_S = T0 + 2000
EARTH = earth_at(AT_S)
OVERHEAD = -EARTH
SPAN_S = AT_S - 400, AT_S + 400
LONG_SPAN_S = AT_S - 400, AT_S + 5000  # enough background for an alert of ECLAIRs'
TRACK = track_blocks(*SPAN_S)


def seed(position, stream="svom-eclairs", **fields):
    fields = {"id": "1", "time_s": AT_S, "duration_s": 1.0, **fields}
    return Trigger(stream=stream, position=position, **fields)


def merger(position):
    return seed(position, "lvk", duration_s=None)


def followed(*messages):
    rig = Rig(shifts=0)
    rig.alerts = rig.add(*messages)
    return rig


def result(rig):
    record = composed(rig.seed(), rig.rules, rig.store, NOW)
    validator("result").validate(json.decode(encode_result(record)))
    return next(each for each in record.partners if each.partner == "gbm-rates")


def burst(direction=OVERHEAD, flux=3.0, spectrum="normal", time_s=AT_S + 0.5, duration_s=1.024):
    return Pulse.of_burst(time_s, duration_s, direction, flux, spectrum)


@pytest.fixture(scope="module")
def with_burst():
    return gbm_blocks(*LONG_SPAN_S, [burst()])


@pytest.fixture(scope="module")
def quiet():
    return gbm_blocks(*SPAN_S)


def test_an_excess_gets_its_position_and_flux_and_lends_the_alert_a_position(with_burst):
    rig = followed(seed(None), *TRACK, *with_burst)
    found, (alert,) = result(rig), rig.alerts
    assert positions.separation_deg(Position(found.ra, found.dec), position_of(OVERHEAD)) < 6
    assert 100 < found.area_deg2 < 600
    assert (found.spectrum, found.limits, found.quality_flags) == ("normal", None, None)
    assert found.peak_photon_flux == pytest.approx(3 * TABLE.photon_flux[1], rel=0.2)
    assert found.energy_flux == pytest.approx(3 * TABLE.energy_flux[1], rel=0.2)
    assert found.visible_share == pytest.approx(0.69, abs=0.01)

    validator("alert").validate(json.decode(encode_alert(alert)))
    assert (alert.ra, alert.dec, alert.position_from) == (found.ra, found.dec, "Fermi-GBM")
    assert alert.members[1].coherent_snr == found.coherent_snr > 20
    assert rig.add() == []


def test_the_rates_own_map_narrows_a_seeds(with_burst):
    wide = product([Factor("", position_of(turned(OVERHEAD, 20), 30))])
    (alert,) = followed(seed(wide), *TRACK, *with_burst).alerts
    assert alert.map_from == ["Fermi-GBM", "SVOM-ECLAIRs"]
    assert alert.area_deg2 <= alert.members[1].area_deg2 * 1.05
    assert b64decode(alert.healpix_file).startswith(b"SIMPLE")


def test_a_burst_elsewhere_in_the_sky_confirms_nothing_and_leaves_a_limit(with_burst):
    rig = followed(seed(position_of(turned(OVERHEAD, 60))), *TRACK, *with_burst)
    found = result(rig)
    assert (found.status, rig.alerts) == ("sky_mismatch", [])
    assert found.area_deg2
    assert found.sky_overlap < 0.01
    assert found.limits


def test_a_burst_in_the_systematic_errors_tail_is_not_lost(with_burst):
    rig = followed(seed(position_of(turned(OVERHEAD, 25))), *TRACK, *with_burst)
    (alert,) = rig.alerts
    assert 0.01 < alert.members[1].sky_overlap == result(rig).sky_overlap < 1


def test_a_seed_behind_the_earth_confirms_nothing_until_it_is_moved_into_view(with_burst):
    rig = followed(seed(position_of(EARTH)), *TRACK, *with_burst)
    found = result(rig)
    assert (found.status, found.visible_share, rig.outcome()) == ("hidden", 0, "no_coverage")
    assert (found.ra, found.limits, found.chance, rig.alerts) == (None, None, None, [])
    assert (
        positions.separation_deg(Position(found.earth_ra, found.earth_dec), position_of(EARTH))
        < 0.1
    )

    (alert,) = rig.add(seed(position_of(OVERHEAD), record_number=2))
    assert (alert.alert_type, result(rig).visible_share) == ("initial", 1)
    (alert,) = rig.add(seed(position_of(EARTH), record_number=3))
    assert alert.alert_type == "retraction"


@pytest.mark.parametrize(("angle_deg", "status"), [(64, "hidden"), (66.8, "waiting")])
def test_a_seed_just_behind_the_limb_is_given_the_benefit_of_the_doubt(angle_deg, status):
    found = result(followed(seed(position_of(turned(EARTH, angle_deg))), *TRACK))
    assert (found.status, found.visible_share) == (status, 0)


@pytest.mark.parametrize("towards", np.eye(3).tolist())
def test_a_faint_bursts_map_reaches_all_the_way_to_the_limb(towards):
    direction = turned(EARTH, 68, towards)
    rates = gbm_blocks(*SPAN_S, [burst(direction, flux=0.9)])
    pair = followed(seed(None), *TRACK, *rates).pair(partner="gbm-rates")
    limb = [position_of(turned(EARTH, 68, turned(direction, a))) for a in range(-30, 30, 3)]
    assert all(unpack(pair.source.position.sky_map).density_at(p.ra_deg, p.dec_deg) for p in limb)


def test_a_seed_that_rises_within_its_scan_is_not_hidden():
    later_s = AT_S + 120
    direction = turned(earth_at(later_s), 70, towards=EARTH)
    assert direction @ EARTH > np.cos(np.radians(65))
    rates = gbm_blocks(AT_S - 700, AT_S + 700, [burst(direction, time_s=later_s, duration_s=4)])
    rig = followed(seed(position_of(direction), "ep-wxt", duration_s=None), *TRACK, *rates)
    found = result(rig)
    assert (found.status, found.visible_share) == ("scored", 0)
    assert found.coherent_snr > 20
    assert found.coherent_offset_s == pytest.approx(120, abs=1)


@pytest.mark.parametrize(("direction", "status"), [(OVERHEAD, "waiting"), (EARTH, "hidden")])
def test_a_notice_gets_a_prediction_from_yesterdays_orbit_before_any_rates(direction, status):
    rig = followed(*track_blocks(AT_S - 24 * 3600, AT_S - 20 * 3600))
    rig.add(seed(position_of(direction)), settle=False)
    found = result(rig)
    assert (found.status, found.visibility_is_predicted) == (status, True)
    assert (found.visible_share, found.missing) == (status == "waiting", ["attitude"])
    rig.add(*TRACK)
    assert (result(rig).visibility_is_predicted, result(rig).missing) == (False, None)


def test_a_sharper_prediction_is_no_news():
    rig = followed(*track_blocks(AT_S - 24 * 3600, AT_S - 22 * 3600), seed(position_of(OVERHEAD)))
    assert len(rig.engine.publish_results(NOW, 10)) == 1
    rig.add(*track_blocks(AT_S - 22 * 3600, AT_S - 20 * 3600))
    assert rig.engine.publish_results(NOW, 10) == []


def test_without_a_track_the_search_statistic_ranks_and_the_result_says_why(with_burst):
    rig = followed(seed(position_of(EARTH)), *with_burst)
    found = result(rig)
    assert (rig.outcome(), found.missing) == ("alert", ["orbit", "attitude"])
    assert (found.coherent_snr, found.visible_share, found.ra) == (None, None, None)


def test_the_order_of_trigger_rates_and_track_and_a_restart_change_no_result():
    rates = gbm_blocks(AT_S - 400, AT_S + 1000, [burst(flux=1)])
    results = []
    for order in permutations([[seed(position_of(OVERHEAD))], TRACK, rates]):
        rig = Rig(shifts=0)
        for messages in order:
            rig.add(*messages)
            rig.restart()
        results.append(result(rig))
    assert results[0].coherent_snr > 5
    assert results[1:] == results[:1] * 5


def test_no_excess_gives_limits_over_the_wide_scan_with_luminosities(quiet):
    sky_map = product([Factor("", position_of(OVERHEAD, 10))])
    position = structs.replace(sky_map, distance=Distance(100, 20))
    found = result(followed(merger(position), *TRACK, *quiet))
    limits = {(each.duration_s, each.spectrum): each for each in found.limits}
    assert (found.ra, found.energy_flux, found.limits_span_s) == (None, None, (-30, 30))
    assert {duration_s for duration_s, _ in limits} == {1.024, 8.192}
    assert 1e-7 < limits[1.024, "normal"].energy_flux < 2e-7
    assert limits[1.024, "soft"].energy_flux < limits[1.024, "hard"].energy_flux
    for each in limits.values():
        assert each.median_energy_flux <= each.energy_flux
        assert each.luminosity == pytest.approx(4 * pi * 3.086e26**2 * each.energy_flux, rel=0.01)


def test_finer_bins_add_the_shortest_limit():
    rates = gbm_blocks(AT_S - 250, AT_S + 250, width_s=0.064)
    found = result(followed(merger(position_of(OVERHEAD)), *TRACK, *rates))
    assert {each.duration_s for each in found.limits} == {0.128, 1.024, 8.192}


@pytest.mark.parametrize(("gap_at_s", "span_s"), [(20, (-1, 5)), (0, None)])
def test_no_limit_covers_a_gap_in_which_a_burst_could_hide(quiet, gap_at_s, span_s):
    first = round((AT_S + gap_at_s - SPAN_S[0]) / 0.256)
    parts = [part for b in quiet for part in (b.cut(0, first), b.cut(first + 16, len(b.counts)))]
    assert result(followed(merger(position_of(OVERHEAD)), *TRACK, *parts)).limits_span_s == span_s


@pytest.mark.parametrize("lasts_s", [40, 70])
def test_a_long_burst_does_not_lower_its_own_flux(lasts_s):
    rates = gbm_blocks(*SPAN_S, [burst(flux=5, time_s=AT_S - 1 + lasts_s / 2, duration_s=lasts_s)])
    found = result(followed(merger(position_of(OVERHEAD)), *TRACK, *rates))
    assert found.peak_photon_flux == pytest.approx(5 * TABLE.photon_flux[1], rel=0.15)


def test_a_mergers_peak_flux_is_that_of_a_burst_that_peaks_after_its_narrow_scan():
    rates = gbm_blocks(*LONG_SPAN_S, [burst(flux=2), burst(flux=8, time_s=AT_S + 15)])
    found = result(followed(merger(position_of(OVERHEAD)), *TRACK, *rates))
    assert found.coherent_offset_s < 5
    assert found.peak_photon_flux == pytest.approx(8 * TABLE.photon_flux[1], rel=0.15)


def test_a_brighter_burst_elsewhere_lends_the_counterpart_no_peak_flux():
    other = burst(turned(OVERHEAD, 70), flux=20, time_s=AT_S + 15)
    found = result(
        followed(merger(position_of(OVERHEAD)), *TRACK, *gbm_blocks(*SPAN_S, [burst(), other]))
    )
    assert (found.status, found.peak_photon_flux) == ("scored", None)
    assert found.energy_flux == pytest.approx(3 * TABLE.energy_flux[1], rel=0.25)


def test_an_excess_that_is_loudest_in_wide_bins_keeps_the_peak_flux_of_finer_ones():
    """As in CSPEC, whose bins narrow at a trigger. The burst fills one wide bin just before it."""
    switch_s = SPAN_S[0] + 98 * 4.096
    pulses = [burst(flux=3, time_s=switch_s, duration_s=8.192)]
    pulses.append(burst(flux=1, time_s=switch_s - 2.048, duration_s=4.096))
    wide = gbm_blocks(SPAN_S[0], switch_s + 1, pulses, width_s=4.096)
    fine = gbm_blocks(switch_s, SPAN_S[1], pulses, width_s=1.024)
    rig = followed(seed(position_of(OVERHEAD), "icecube", duration_s=None), *TRACK, *wide, *fine)
    assert rig.pair(partner="gbm-rates").peak.bin_width_s == 4.096
    assert result(rig).peak_photon_flux == pytest.approx(4 * TABLE.photon_flux[1], rel=0.15)


def test_a_detector_that_is_dead_at_the_peak_does_not_hide_it():
    first, *others = gbm_blocks(*SPAN_S, [burst(flux=2, duration_s=4), burst(flux=6)])
    at = round((AT_S + 0.5 - SPAN_S[0]) / 0.256)
    parts = first.cut(0, at), first.cut(at + 1, len(first.counts))
    found = result(followed(seed(position_of(OVERHEAD)), *TRACK, *parts, *others))
    assert found.peak_photon_flux == pytest.approx(8 * TABLE.photon_flux[1], rel=0.15)


def _throttled(block):
    channels = block.channels * np.array([0, 0, 1, 1, 1, 1], "f4")
    return structs.replace(block, channels=channels, counts=channels.sum(axis=1))


def test_a_throttled_detector_costs_no_alert_and_gives_no_limit(with_burst, quiet):
    sharp = seed(position_of(OVERHEAD))
    rig = followed(sharp, *TRACK, _throttled(with_burst[0]), *with_burst[1:])
    assert (rig.outcome(), result(rig).coherent_snr) == ("alert", None)
    assert result(followed(sharp, *TRACK, _throttled(quiet[0]), *quiet[1:])).limits is None


def test_no_limit_covers_a_time_when_the_seed_had_set():
    direction = turned(earth_at(AT_S + 20), 65.5, towards=earth_at(AT_S + 600))
    assert direction @ EARTH < np.cos(np.radians(66.5))
    sharp = merger(position_of(direction, 0.01))
    found = result(followed(sharp, *TRACK, *gbm_blocks(*SPAN_S)))
    assert found.limits_span_s == (-1, 5)


def test_fine_bins_of_one_detector_do_not_spoil_the_limit_of_all_twelve(quiet):
    fine = gbm_blocks(AT_S - 250, AT_S + 250, width_s=0.064)[burst().rates_hz.sum(axis=1).argmin()]
    without, beside = (
        result(followed(seed(position_of(OVERHEAD)), *TRACK, *quiet, *more)).limits
        for more in ([], [fine])
    )
    assert [each for each in beside if each.duration_s > 1] == without


def test_too_few_detectors_give_no_position_and_the_flux_at_the_seeds():
    found = result(
        followed(seed(position_of(OVERHEAD)), *TRACK, *gbm_blocks(*SPAN_S, [burst()])[:3])
    )
    assert (found.status, found.ra, found.limits) == ("scored", None, None)
    assert found.energy_flux == pytest.approx(3 * TABLE.energy_flux[1], rel=0.2)


def test_fine_bins_of_a_few_detectors_do_not_let_a_burst_elsewhere_confirm_a_seed():
    short = burst(flux=20, duration_s=0.064)
    fine = gbm_blocks(AT_S - 250, AT_S + 250, [short], width_s=0.064)[:3]
    elsewhere = seed(position_of(turned(OVERHEAD, 60)))
    assert (
        result(followed(elsewhere, *TRACK, *fine, *gbm_blocks(*SPAN_S, [short]))).status
        == "sky_mismatch"
    )


def test_an_alert_stands_when_its_track_comes_after_its_rates_have_gone(with_burst):
    rig = followed(seed(position_of(OVERHEAD)), *with_burst)
    rig.drop_rates()
    (update,) = rig.add(*TRACK)
    assert (update.alert_type, update.members[1].visible_share) == ("update", 1)


def test_a_limit_does_not_outlive_its_position_when_the_rates_have_gone(quiet):
    rig = followed(seed(position_of(OVERHEAD)), *TRACK, *quiet)
    assert result(rig).limits
    rig.drop_rates()
    rig.add(seed(position_of(turned(OVERHEAD, 100)), record_number=2))
    assert (result(rig).status, result(rig).limits) == ("scored", None)


def _sunlit_s():
    return next(t for t in (AT_S + np.arange(0, 6000, 100)).tolist() if sun(t) @ earth_at(t) < -0.5)


@pytest.mark.parametrize(
    ("pulse", "flag"),
    [
        (lambda t: burst(sun(t), 1, "soft", t), "solar_flare"),
        (lambda t: burst(sun(t), 10, "hard", t), "solar_flare"),
        (lambda t: Pulse(t, 1.024, np.tile(0.4 * BACKGROUND_HZ, (12, 1))), "particles"),
        (lambda t: Pulse(t, 1.024, np.outer(np.eye(12)[4], 3 * BACKGROUND_HZ)), "particles"),
        (lambda t: burst(turned(sun(t), 45), 3, "soft", t), None),
    ],
    ids=["soft from the Sun", "hard from the Sun", "all alike", "one detector", "soft elsewhere"],
)
def test_a_flare_or_particles_are_flagged_and_never_significant(pulse, flag):
    time_s = _sunlit_s()
    rig = Rig(shifts=0, streams={"svom-eclairs": {"rate_per_year": 10}})
    rates = gbm_blocks(time_s - 300, time_s + 6500, [pulse(time_s + 0.5)], width_s=1.024)
    (alert,) = rig.add(seed(None, time_s=time_s), *track_blocks(time_s - 99, time_s + 99), *rates)
    assert {"solar_flare", "particles"} & {*alert.quality_flags} == {flag} - {None}
    assert alert.significant == (flag is None)
    assert (alert.ra is None) == (flag == "particles")


def test_rates_without_channels_are_ranked_by_the_search_statistic(with_burst):
    summed = [structs.replace(block, channels=None) for block in with_burst]
    rig = followed(seed(position_of(OVERHEAD)), *TRACK, *summed)
    assert (rig.outcome(), result(rig).coherent_snr, result(rig).visible_share) == (
        "alert",
        None,
        1,
    )
