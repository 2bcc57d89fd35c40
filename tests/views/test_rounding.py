"""No probability is rounded up to 1, and no false-alarm rate down, wherever one is written."""

import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from pjoint.engine.background import RunningEstimate
from pjoint.views import display
from pjoint.views.model_tables import as_text
from pjoint_handlers import wire
from pjoint_handlers.timescale import to_iso
from pjoint_models import store
from pjoint_models.contents import YEAR_S, Tail
from pjoint_models.model import Model
from tests.support.rig import T0, Rig, light_curve, trigger


def variant(**changes):
    return Model.of(replace(store.shipped().contents, **changes))


def number(text):
    return float(text.replace(",", ""))


def test_a_score_near_1_stays_below_it_everywhere(pjoint, tmp_path):
    def run(*args):
        done = pjoint(*args, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def scores(text):
        return {row["p_joint"] for row in csv.DictReader(io.StringIO(text))} - {""}

    store.save(variant(grid=[[1 - 1e-12] * 2] * 2), tmp_path / "sure.json")
    files = {
        "sure.toml": '[[pairings]]\nseed = "gbm"\npartner = "bat-rates"\nmodel = "sure.json"',
        "rates.json": wire.encode_rates(light_curve(1200)).decode(),
        "seeds.csv": f"id,trigger_time,duration_s,snr,bat_snr\na,{to_iso(T0 + 600)},0.1,9,5",
        "bursts.txt": "GRBname | Trig_time_UTC | RA_ground | DEC_ground | T90\n"
        f"A | {to_iso(T0 + 600)} | 10 | 20 | 5",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    run("replay", "rates.json", "seeds.csv", "--config", "sure.toml", "--shifts", 2, "--out", "out")
    run("report", "out", "--out", "page.html")
    run("crossmatch", "seeds.csv", "bursts.txt", "--model", "sure.json", "--out", "matches.csv")

    assert json.loads((tmp_path / "out/alerts.jsonl").read_text())["p_joint"] == 0.9999
    assert scores((tmp_path / "out/pairs.csv").read_text()) == {"0.9999"}
    assert scores((tmp_path / "matches.csv").read_text()) == {"0.9999"}
    assert scores(run("score", "seeds.csv", "--model", "sure.json")) == {"0.9999"}
    assert "<b>p_joint 0.999</b>" in (tmp_path / "page.html").read_text("utf-8")
    words = run("explain", "a", "--state", "out").split()
    assert [words[at + 1] for at, word in enumerate(words) if word == "p_joint"] == ["0.999"] * 2


@pytest.mark.parametrize(
    ("p_joint", "shown"), [(0.9995, "0.999"), (1.0, "0.999"), (0.8996, "0.899"), (0.57, "0.570")]
)
def test_the_terminal_cuts_a_score(p_joint, shown):
    (alert,) = Rig(shifts=0).add(light_curve(400, [(200, 3, 80)]), trigger(200))
    assert f"p_joint    {shown} " in display.alert(replace(alert, p_joint=p_joint))


@given(st.floats(1e-12, 1e6))
def test_a_rate_in_words_is_never_lower_than_it_is_and_at_most_a_tenth_higher(per_year):
    words = display.far(per_year / YEAR_S).split()
    said = 1 / number(words[2]) if words[0] == "one" else number(words[0])
    assert per_year * (1 - 1e-9) <= said <= per_year * 1.1001


def test_a_round_rate_stays_as_it_is():
    said = [display.far(per_year / YEAR_S) for per_year in (1, 0.1, 3, 0.001)]
    assert said == ["1 a year", "one in 10 years", "3 a year", "one in 1,000 years"]


def test_an_interval_is_rounded_outwards_and_a_limit_up():
    assert display.estimate(RunningEstimate(1.04, 0.566, 2.01)) == "1.1 (0.56 to 2.1)"


def test_a_models_small_rate_is_not_shown_as_zero():
    model = variant(tails=(Tail(0.5, 0.01, 0.0040001 / YEAR_S),))
    assert "0.004001" in as_text(model)


def test_an_alerts_rate_is_rounded_up():
    def far(rate_per_year):
        rig = Rig(shifts=0, streams={"svom-grm": {"rate_per_year": rate_per_year}})
        (alert,) = rig.add(trigger(0, stream="gbm-onboard"), trigger(0, stream="svom-grm"))
        return alert.far

    # Centres 0.1 s apart, to a tick of 0.01 s, and 1,200 seeds a year.
    for rate_per_year in range(300, 310):
        exact_hz = 1200 * rate_per_year / YEAR_S**2 * 0.21
        assert exact_hz <= far(rate_per_year) <= exact_hz * 1.001
