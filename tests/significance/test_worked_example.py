"""The numbers of the alert that docs/background.md works through."""

import re
from pathlib import Path

import pytest

from benchmarks.chances import read
from pjoint.significance import weights
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import from_iso
from pjoint_models.contents import YEAR_S
from tests.support.rig import Rig

PAGE = (Path(__file__).parents[2] / "docs" / "background.md").read_text("utf-8")


def test_each_number_is_the_engines(data):
    section = PAGE.split("## One alert, number by number")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (.+?) \| ([\d,.]+) \|", section, re.MULTILINE)
    rig, time_s = Rig(shifts=0), from_iso("2017-11-06T11:56:52.671Z")
    seed = Trigger(stream="gbm", id="1", time_s=time_s, duration_s=6.573, snr=49)
    (alert,) = rig.add(*read(data / "rates" / "bat-64ms-2017"), seed)
    stream, count = rig.rules.streams["gbm"], rig.pair().count
    found = {
        "the seed's SNR": alert.members[0].rate_snr,
        "`search_snr`": alert.members[1].search_snr,
        "other times searched": count.compared,
        "as loud among those": count.as_loud,
        "`chance`": alert.chance,
        "seeds a year": rig.pair().score.seeds_per_year,
        "the seed's promise": weights.promises(stream, *zip(rig.seed().traits))[0],
        "the mean promise": weights.stated_mean_promise(stream),
        "`seed_weight`": alert.seed_weight,
        "`far`, in a year": alert.far * YEAR_S,
        "`model_far`, in a year": alert.model_far * YEAR_S,
    }
    assert [name for name, _ in rows] == list(found)
    for name, text in rows:
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert found[name] == pytest.approx(float(text.replace(",", "")), abs=last_digit / 2), name
    assert f"p_joint of {alert.p_joint:.3f}" in section
    assert alert.significant
