"""examples/scheduler.py, between Apache Kafka and a scheduler on loopback."""

import runpy
import subprocess
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import pytest
from astropy.coordinates import SkyCoord

from pjoint_handlers.alert import encode_alert
from pjoint_handlers.messages import Position
from pjoint_handlers.timescale import clock_s
from tests.support.daemon import Daemon, environment, until
from tests.support.records import alert, retraction
from tests.support.rig import Rig, trigger
from tests.support.sky_maps import blob, multi_order
from tests.support.webhook import Webhook

SCRIPT = Path(__file__).parents[1] / "examples" / "scheduler.py"


def degrees_from(field, ra, dec):
    here, there = (SkyCoord(*at, unit="deg") for at in ((field["ra"], field["dec"]), (ra, dec)))
    return here.separation(there).deg


@pytest.mark.parametrize("order", [4, 5, 6])
def test_a_map_gives_each_field_its_probability_whatever_its_cells(tmp_path, order):
    (tmp_path / "map.fits").write_bytes(multi_order(cells := blob(order, 40, -10, 8)))
    found = runpy.run_path(str(SCRIPT))["map_probabilities"](tmp_path / "map.fits")
    coarse, expected = (each.reshape(12 * 4**4, -1).sum(axis=1) for each in (found, cells))
    assert coarse == pytest.approx(expected / expected.sum(), abs=1e-6)


def test_a_circle_holds_its_stated_probability():
    example = runpy.run_path(str(SCRIPT))
    circle = {"ra": 359.0, "dec": 60.0, "ra_dec_error": 10.0, "containment_probability": 0.68}
    probabilities = example["circle_probabilities"](circle)
    within = round(3.1416 * 10**2 / example["GRID"].pixel_area.to_value("deg2"))
    assert sum(sorted(probabilities)[-within:]) == pytest.approx(0.68, abs=0.01)


def test_the_scheduler_gets_each_real_event_once_and_loses_it_when_retracted(kafka, tmp_path):
    (joint, *_) = Rig(shifts=0).add(
        trigger(600, stream="gbm-subthreshold", position=Position(40, -10, 5)),
        trigger(600, stream="svom-grm", position=Position(42, -10, 5)),
    )
    setup, now = Daemon(tmp_path, kafka), {"at_s": clock_s()}
    kafka.create_topics(setup.topics["alerts"])

    def plan_after(*alerts):
        posts = len(scheduler.received)
        setup.send("alerts", map(encode_alert, alerts))
        until(lambda: len(scheduler.received) > posts, "a plan")
        return {each["id"][11:]: each for each in scheduler.received[-1]["events"]}

    past = [
        alert("map", healpix_file=joint.healpix_file, significant=True, **now),
        alert("twin", shares=["map"], **now),
        alert("circle", **now),
        alert("fake", tense="injection", healpix_file=b64encode(b"x").decode(), **now),
        alert("test", tense="test", **now),
        alert("stale", at_s=clock_s() - 2 * 86400),
        *(alert("gone", **now), retraction("gone", **now)),
    ]
    setup.send("alerts", map(encode_alert, past))
    with Webhook(lambda _: 200 if scheduler.refused else 503) as scheduler:
        command = sys.executable, SCRIPT, kafka.bootstrap, scheduler.url, setup.topics["alerts"]
        process = subprocess.Popen(command, cwd=tmp_path, env=environment())
        try:
            first = plan_after()
            second = plan_after(
                alert("circle", 2, ra=10.0, ra_dec_error=0.05, **now),
                *(retraction(name, **now) for name in ("map", "twin")),
            )
        finally:
            process.kill()
            process.wait()

    assert list(first) == ["map", "circle"]
    assert Path(first["map"]["map"]).read_bytes() == b64decode(joint.healpix_file)
    assert degrees_from(first["map"]["fields"][0], 41, -10) < 2
    assert degrees_from(first["circle"]["fields"][0], 197.45, -23.38) < 1.5
    assert 0.9 <= sum(field["probability"] for field in first["circle"]["fields"]) < 0.93
    assert list(second) == ["circle"]
    assert second["circle"]["fields"] == [{"ra": 10.0, "dec": -23.38}]
