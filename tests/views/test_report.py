import re
from base64 import b64decode
from contextlib import closing
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from msgspec import structs

from pjoint import settings
from pjoint.analysis.results import Results
from pjoint.cli.report import command
from pjoint.demo.simulation import Simulation
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.errors import UsageError
from pjoint.state.journal import Journal
from pjoint.views.report import light_curve, page, planes, subject
from pjoint_handlers.alert import LightCurve, Member
from pjoint_handlers.messages import Retraction, Trigger
from pjoint_models import store
from pjoint_models.contents import Provenance
from pjoint_models.errors import ModelError
from pjoint_models.fitting import fit
from pjoint_models.sample import Sample
from pjoint_models.study import Options

SIMULATION = Simulation(origin_s=1_400_000_000)
AWKWARD = "<script>$\\nosuch{$ & \u202e光"  # markup, bad mathtext, a control and a rare glyph


def state(folder, messages, **overrides):
    rules = settings.load(shifts=4, **overrides).rules
    models = configured_models(rules)
    with closing(Journal.open(folder)) as journal:
        engine = Engine(rules, models, journal.store())
        for message in messages:
            engine.add(message, 2e9)
        engine.finish()
        engine.publish(2e9)
        journal.save_setup(rules, models)
        journal.commit()
    return folder


def simulated(frames=range(20)):
    for frame in frames:
        yield SIMULATION.rates(frame)
        yield from SIMULATION.triggers(frame)


def coincidence(name="a", time_s=1.4e9, **more):
    yield Trigger(stream="gbm-subthreshold", id=name, time_s=time_s, duration_s=1, **more)
    yield Trigger(stream="svom-grm", id=name, time_s=time_s, duration_s=1, snr=9)


def report(source, folder):
    out = folder / "report.html"
    CliRunner().invoke(command, [str(source), f"--out={out}"], catch_exceptions=False)
    return out.read_text("utf-8")


def words(html):
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def figures(html):
    found = re.findall(r'<img alt="(.*?)" src="data:image/png;base64,(.*?)"', html)
    assert all(b64decode(data).startswith(b"\x89PNG") for _, data in found)
    return [title for title, _ in found]


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    """Twenty simulated minutes, with awkward names wherever a user or a notice can put one."""
    messages = [*simulated(), *coincidence(AWKWARD, classification=AWKWARD)]
    folder = tmp_path_factory.mktemp("few") / "<b>"
    state(folder, messages, streams={"gbm": {"instrument": AWKWARD}})
    with Results(folder) as results:
        return subject.of_results(results, "few"), report(folder, folder)


def test_the_shipped_model_has_its_map_and_the_papers_figures(tmp_path):
    html = report("paper", tmp_path)
    assert figures(html) == ["p_joint map"]
    assert "0.5 29.27 0.75 10.16 0.9 6.68" in words(html)
    assert "GRB1 103 29% 60%" in words(html)
    assert "SIMULATED" not in html


def test_a_fitted_model_has_its_diagnostics_and_says_that_it_is_simulated(tmp_path):
    rng = np.random.default_rng(0)
    seed_snr = np.tile(5.1 + rng.exponential(1, 3000), 2)
    partner_snr = rng.normal(1, 1, 6000) + 5 * (np.arange(6000) < 200)
    sample = Sample.of(np.arange(6000) % 3000, seed_snr, partner_snr, np.arange(6000) >= 3000)
    origin = Provenance("paper", AWKWARD, simulated=True, live_s=1e7)
    store.save(model := fit(sample, origin, options=Options(20)), tmp_path / "model.json")

    html = report(tmp_path / "model.json", tmp_path)
    assert figures(html) == ["p_joint map", "Histograms", "Contamination curve", "Kernel test"]
    assert "fitted to SIMULATED pairs" in html
    assert "3,000 on time, 3,000 shifted" in words(html)
    assert f"0.9 {model.contents.diagnostics.table[-1].ontime.value:.0f} " in words(html)
    assert "<script" not in html


def test_few_pairs_get_what_can_be_drawn_and_a_reason_for_the_rest(few):
    about, html = few
    assert figures(html) == ["p_joint map", "SNR plane", "Histograms", "Partner SNRs"]
    assert "no contamination curve or kernel test: too few pairs" in html
    assert [chapter.name for chapter in about.chapters] == [
        "gbm:bat-rates",
        "gbm-subthreshold:svom-grm",
    ]
    assert "This pairing has no model" in html


def test_simulated_alerts_are_labelled_and_real_ones_are_not(few):
    about, html = few
    seeds = sum(len(SIMULATION.triggers(frame)) for frame in range(20))
    assert f"{seeds} of the {seeds + 2} seeds here are SIMULATED" in html
    assert html.count(">SIMULATED<") == html.count("<svg") == len(about.alerts) - 1 > 5


def test_text_from_outside_is_shown_and_never_obeyed(few):
    _, html = few
    assert "<script" not in html
    assert "\u202e" not in html
    assert "pjoint: <b>" in words(html)
    assert "no SNR in 1 s, <script>$\\nosuch{$ & \\u202e光" in words(html)


def test_the_page_needs_no_other_file(few):
    assert {link[:5] for link in re.findall('(?:src|href)="([^#].*?)"', few[1])} == {"data:"}


def test_the_map_draws_each_pair_where_it_is_scored(few):
    sample = Sample.of([0, 1, 1], [7, 40, 40], [4, 20, -3], [False, False, True])
    figure = Figure()
    planes.p_joint_map(figure, replace(few[0].chapters[0], sample=sample), store.shipped())
    drawn = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}
    assert drawn["2 on time"] == [[49, 16], [150, 60]]
    assert drawn["1 shifted"] == [[150, 0]]


def test_thousands_of_alerts_are_all_there_and_mostly_folded_away(few, tmp_path):
    alert = next(alert for alert in few[0].alerts if alert.members[1].light_curve)
    alerts = [structs.replace(alert, id=f"alert-{number}") for number in range(3000)]
    page.write(subject.Subject("many", [], alerts=alerts), out := tmp_path / "many.html")
    html = out.read_text("utf-8")
    assert html.count("<svg") == 3000
    assert (html.count("<details"), html.count("<details open")) == (10, 1)
    assert len(html) < 6e6


def test_a_retracted_alert_comes_last_and_says_so(tmp_path):
    folder = state(tmp_path / "state", [*coincidence("a"), *coincidence("b", 1.41e9)])
    state(folder, [Retraction(stream="gbm-subthreshold", id="a")])
    cards = [words(card) for card in report(folder, tmp_path).split("<article")[1:]]
    assert [("retracted" in card, "subthreshold:a" in card) for card in cards] == [
        (False, False),
        (True, True),
    ]


def test_a_state_with_no_seeds_says_so(tmp_path):
    text = words(report(state(tmp_path / "state", []), tmp_path))
    assert "0 seeds." in text
    assert "Alerts There are none." in text


def test_a_light_curve_breaks_at_dead_bins_and_shades_the_boxcar():
    curve = LightCurve(start_time="2020-01-01T00:00:00Z", bin_width_s=2, counts=[10, 30, None, 20])
    member = Member(
        **dict.fromkeys(("ref_instrument", "ref_ID", "stream"), "x"),
        trigger_time="2020-01-01T00:00:03Z",
        independent=True,
        rate_duration=2,
        light_curve=curve,
    )
    plot = light_curve.plot(member)
    assert plot.path == "M0 100V100h1V0h1M3 50V50h1"
    assert (plot.boxcar_start, plot.boxcar_width, plot.start_s, plot.stop_s) == (1, 1, -3, 5)


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("missing.json", "out.html", "missing.json is not a replay.s folder"),
        (".", "out.html", "neither a state folder nor a replay's"),
        ("paper", "missing/out.html", "there is no folder"),
        ("model.json", "model.json", "would overwrite"),
        (".", "journal.sqlite", "would overwrite"),
    ],
)
def test_a_wrong_path_is_refused_by_name(source, out, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((UsageError, ModelError), match=cause):
        CliRunner().invoke(command, [source, "--out", out], catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_the_real_burst_is_in_its_replays_report(pjoint, data, tmp_path):
    catalog = next(data.glob("catalogs/perera*"))
    rows = catalog.read_text().splitlines()
    (table := tmp_path / "day.csv").write_text(
        "\n".join([rows[0], *(row for row in rows if row.startswith("2017-11-06"))])
    )
    replayed = pjoint("replay", table, data / "rates/bat-64ms-2017", "--out", tmp_path / "out")
    assert replayed.returncode == 0
    html = report(tmp_path / "out", tmp_path)
    assert "2017-11-06T11:56:52.67" in html
    assert html.count("<svg") == 1
    assert "SIMULATED" not in html
