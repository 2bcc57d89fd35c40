"""The blind search in the five real hours around five bursts. docs/search.md lists its triggers."""

import re
from pathlib import Path

import numpy as np
import pytest

import pjoint
from pjoint_handlers.timescale import from_iso

# Each one's trigger time in GBM's catalog, and how much later its T90 ends.
BURSTS = {
    "2008-09-16T00:12:45.614": 64.3,
    "2009-09-26T04:20:26.987": 15.9,
    "2013-12-29T06:39:24.483": 15.1,
    "2017-08-17T12:41:06.475": 1.9,
    "2019-05-25T00:45:47.652": 0.8,
}


@pytest.fixture(scope="module")
def found(data, more_data):
    with pytest.warns(UserWarning, match="BGO|no counts|no attitude"):
        table = pjoint.search(data / "gbm", *more_data.glob("bn*"))
    table["time_s"] = list(map(from_iso, table["trigger_time"].isot))
    return table


def between(found, time, first_s, last_s):
    after_s = found["time_s"] - from_iso(time)
    return found[(after_s >= first_s) & (after_s <= last_s)]


def test_each_catalogued_burst_is_one_trigger_and_nothing_else_is_a_burst(found):
    for time, end_s in BURSTS.items():
        assert between(found, time, -1, end_s)["class"].tolist() == ["GRB"], time
        assert len(between(found, time, -60, 200)) == 1, time
    assert np.count_nonzero(found["class"] == "GRB") == len(BURSTS)


def test_a_short_burst_is_as_loud_as_in_the_authors_search(found):
    (trigger,) = between(found, "2019-05-25T00:45:47.762", -0.3, 0.3)
    assert trigger["snr"] >= 0.8 * 25.8


def test_the_particles_and_the_flare_are_told_apart(found):
    assert between(found, "2013-12-29T06:39:24", -3300, -3100)["class"].tolist() == ["LOCLPAR"]
    assert set(between(found, "2013-12-29T06:39:24", -3100, -2700)["class"]) == {"SFLARE"}


def test_the_exits_from_the_anomaly_give_no_trigger(found):
    assert not len(between(found, "2013-12-29T06:39:24", 2959 - 60, 2959 + 300))
    assert not len(between(found, "2009-09-26T04:20:26", -120, -5))


def test_the_manual_lists_them_all(found):
    page = (Path(__file__).parents[2] / "docs/search.md").read_text()
    listed = re.findall(r"^\| `(\d{8}T\d{6})` \|.*? \| `(\w+)` \|", page, re.MULTILINE)
    assert listed == list(zip(found["id"], found["class"], strict=True))
