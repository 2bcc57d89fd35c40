"""The sky map, distance and classes in an alert."""

import base64
import io
import json
from itertools import permutations

import numpy as np
import pytest
from astropy.io import fits
from msgspec import structs

from pjoint.engine import joint_map
from pjoint.sky.positions import separation_deg
from pjoint.views import display
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.messages import Distance, Position, Retraction
from pjoint_handlers.result import encode_result
from pjoint_handlers.sky_maps import read_base64, unpack
from pjoint_handlers.sky_maps.cells import unit_vector
from pjoint_handlers.sky_maps.file import MapFile
from tests.support.rig import NOW, Rig, trigger
from tests.support.schemas import validate_alert
from tests.support.sky_maps import blob, from_flat, searched

TWO_LOBES = from_flat(blob(6, 40, 20, 4) + blob(6, 200, -30, 4))
NEAR, BESIDE = Position(42, 21, 5), Position(38, 18, 9)


def merger(position=TWO_LOBES, **fields):
    fields = {"snr": None, "duration_s": None, "far_hz": 1e-10, "classification": "BNS", **fields}
    return trigger(600, "S1", stream="lvk", position=position, **fields)


def burst(stream, position, **fields):
    return trigger(601, stream, stream=stream, position=position, **fields)


def last(*messages, of="S1", **overrides):
    rig = Rig(shifts=0, **overrides)
    records = [record for message in messages for record in rig.add(message)]
    return [record for record in records if record.members[0].ref_ID == of][-1]


def test_a_burst_picks_one_lobe_of_a_merger_and_the_circle_stays_the_bursts():
    alert = last(merger(), burst("gbm-onboard", NEAR))
    assert (alert.ra, alert.dec, alert.ra_dec_error) == (42, 21, 5)
    assert (alert.position_from, alert.map_from) == ("Fermi-GBM", ["Fermi-GBM", "LVK"])
    joint, remark = read_base64(alert.healpix_file)
    assert (separation_deg(joint, NEAR) < 2, joint.error_deg < 7, remark) == (True, True, None)
    validate_alert(json.loads(encode_alert(alert)))


def test_astropy_finds_a_valid_file_with_the_stated_area():
    alert = last(merger(), burst("gbm-onboard", NEAR))
    with fits.open(io.BytesIO(base64.b64decode(alert.healpix_file, validate=True))) as units:
        units.verify("exception")
        rows = np.sort(np.array(units[1].data), order="PROBDENSITY")[::-1]
    areas_sr = 4 * np.pi / 12 / 4 ** (np.log2(rows["UNIQ"]) // 2 - 1)
    held = np.cumsum(areas_sr * rows["PROBDENSITY"])
    assert held[-1] == pytest.approx(1, abs=1e-6)
    area_deg2 = np.interp(0.9, held, np.cumsum(areas_sr)) * np.degrees(1) ** 2
    assert alert.area_deg2 == pytest.approx(area_deg2, rel=1e-3)


def test_a_merger_alone_keeps_its_map_where_its_circle_is_huge():
    alert = last(merger(), burst("svom-grm", None))
    assert (alert.map_from, alert.ra_dec_error > 100) == (["LVK"], True)
    assert alert.area_deg2 == pytest.approx(2 * 2 * np.pi * np.log(10) * 4**2, rel=0.02)


@pytest.mark.parametrize(
    ("seed", "partner", "has_map"),
    [
        (None, None, False),
        (NEAR, None, False),
        (NEAR, Position(42, 21), False),
        (NEAR, Position(43, 22, 0.05), False),
        (NEAR, Position(43, 22, 2.5), False),
        (NEAR, BESIDE, True),
        (from_flat(blob(6, 40, 20, 4)), None, False),
    ],
)
def test_there_is_a_map_only_if_it_says_more_than_the_circle(seed, partner, has_map):
    alert = last(burst("gbm-onboard", seed), burst("svom-eclairs", partner), of="gbm-onboard")
    fields = alert.healpix_file, alert.area_deg2, alert.map_from
    assert [each is not None for each in fields] == [has_map] * 3


def test_one_instrument_counts_once_by_its_sharpest_report():
    both = last(merger(), burst("gbm-subthreshold", BESIDE), burst("gbm-onboard", NEAR))
    assert len(both.members) == 3
    assert both.healpix_file == last(merger(), burst("gbm-onboard", NEAR)).healpix_file


def test_of_partners_that_exclude_each_other_only_the_stronger_counts():
    alert = last(merger(), burst("svom-grm", NEAR), burst("bat-guano", Position(200, -30, 5)))
    assert len(alert.members) == 3
    assert alert.map_from == ["LVK", alert.members[1].ref_instrument]


def test_positions_that_disagree_are_not_multiplied_whatever_the_settings():
    apart = burst("svom-eclairs", Position(120, 0, 20))
    alert = last(merger(), apart, alerts={"min_sky_overlap": 0, "far_per_year": 10})
    assert (len(alert.members), alert.map_from) == (2, ["LVK"])


def test_a_follow_up_is_no_factor():
    guano = burst("bat-guano", Position(40, 20, 30), follows="S1")
    alert = last(merger(), burst("gbm-onboard", NEAR), guano)
    assert (len(alert.members), alert.map_from) == (3, ["Fermi-GBM", "LVK"])


def test_the_map_is_the_same_in_every_order_of_arrival():
    made = set()
    for order in permutations([merger(), burst("gbm-onboard", NEAR), burst("svom-grm", BESIDE)]):
        joint_map._fields.cache_clear()
        alert = last(*order)
        made.add((alert.healpix_file, *alert.map_from))
    assert [each[1:] for each in made] == [("Fermi-GBM", "LVK", "SVOM-GRM")]


def test_the_map_is_news_only_when_it_changes():
    rig = Rig(shifts=0)
    (first,) = rig.add(merger(), burst("gbm-onboard", NEAR))
    rig.restart()
    joint_map._fields.cache_clear()
    assert rig.add(merger(record_number=2)) == []
    (update,) = rig.add(merger(from_flat(blob(6, 40, 20, 4.5)), record_number=3))
    assert (update.ra, update.area_deg2 > first.area_deg2) == (first.ra, True)
    (retraction,) = rig.add(Retraction(stream="lvk", id="S1"))
    assert (retraction.alert_type, retraction.healpix_file) == ("retraction", None)


def test_a_sharp_circle_from_another_alert_on_the_event_takes_the_maps_place():
    late = trigger(615, "x", stream="ep-wxt", duration_s=20.0, position=Position(41, 20, 0.05))
    alert = last(merger(), burst("gbm-onboard", NEAR), late)
    assert (alert.position_from, len(alert.members), alert.healpix_file) == ("EP-WXT", 2, None)


def test_distance_and_classes_are_passed_on_and_no_view_or_result_has_the_file():
    far_away = structs.replace(TWO_LOBES, distance=Distance(38.034, 7.4997))
    classes = (("BBH", 0.0), ("BNS", 0.9), ("Terrestrial", 0.1))
    rig = Rig(shifts=0)
    (alert,) = rig.add(merger(far_away, class_probabilities=classes), burst("gbm-onboard", NEAR))
    record = json.loads(encode_alert(alert))
    validate_alert(record)
    assert (record["luminosity_distance"], record["luminosity_distance_error"]) == (38.034, 7.4997)
    assert record["classification"] == dict(classes)

    text, file = display.alert(alert), record.pop("healpix_file")
    assert "deg², from Fermi-GBM × LVK\n  distance   38 ± 7.5 Mpc\n" in text
    assert "classes    BNS 0.90, Terrestrial 0.10\n" in text
    results = [encode_result(each).decode() for each in rig.engine.publish_results(NOW, 10)]
    assert results
    assert not any(file[:40] in each for each in (text, *results))


def test_gw170817_with_gbms_circle_holds_ngc_4993(data):
    position, _ = MapFile.at(data / "skymaps" / "GW170817_skymap.fits.gz").read()
    alert = last(merger(position), burst("gbm-onboard", Position(176.8, -39.8, 11.6, 0.68)))
    assert (alert.luminosity_distance, alert.luminosity_distance_error) == (38.034, 7.4997)
    assert (alert.map_from, 14 < alert.area_deg2 < 18) == (["Fermi-GBM", "LVK"], True)
    cells = unpack(read_base64(alert.healpix_file)[0].sky_map)
    assert searched(cells, unit_vector(197.4504, -23.3815)) < 0.9
    assert len(encode_alert(alert)) < 80_000
