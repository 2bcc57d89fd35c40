import re
import tomllib
from base64 import b64decode
from contextlib import closing
from dataclasses import replace
from hashlib import sha256
from html import unescape

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from pjoint import settings
from pjoint.analysis.snapshot import Snapshot
from pjoint.cli.report import command
from pjoint.demo.live_search import LiveSearch
from pjoint.demo.simulation import Simulation
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.errors import UsageError
from pjoint.state.journal import Journal
from pjoint.views.report import page, planes, subject
from pjoint_handlers.messages import Position, Retraction, Trigger
from pjoint_models import store
from pjoint_models.contents import Provenance
from pjoint_models.errors import ModelError
from pjoint_models.fitting import fit
from pjoint_models.sample import Sample
from pjoint_models.study import Options
from tests.support import rig
from tests.support.browser import overflow
from tests.support.sky_maps import blob, from_flat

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


def cards(html, section="events"):
    (within,) = re.findall(f'<section id="{section}">(.*?)</section>', html, re.DOTALL)
    return within.split('<details class="event"')[1:]


def figures(html):
    found = re.findall(r'<img alt="(.*?)" src="data:image/png;base64,(.*?)"', html)
    assert all(b64decode(data).startswith(b"\x89PNG") for _, data in found)
    return [title for title, _ in found]


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    """Twenty simulated minutes, with awkward names wherever a user or a notice can put one."""
    messages = [*simulated(), *coincidence(AWKWARD + "x" * 90, classification=AWKWARD)]
    folder = tmp_path_factory.mktemp("few") / "<b>"
    state(folder, messages, streams={"gbm": {"instrument": AWKWARD}})
    with Snapshot(folder) as results:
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
    assert "Contamination curve and kernel test: too few pairs" in html
    assert "SNR plane: it needs 20 on-time pairs with both SNRs, and has 0." in html
    assert [chapter.name for chapter in about.chapters] == [
        "gbm:bat-rates",
        "gbm-subthreshold:svom-grm",
    ]
    assert "This pairing has no model" in html


def test_simulated_alerts_are_labelled_and_real_ones_are_not(few):
    about, html = few
    seeds = sum(len(SIMULATION.triggers(frame)) for frame in range(20))
    assert f"{seeds} of the {seeds + 2} seeds here are SIMULATED" in html
    real, *others = cards(html)
    assert "SVOM-GRM" in real
    assert "simulated" not in real.lower()
    assert len(others) == len(about.found.events) - 1 > 5
    assert all(card.count(">simulated<") == card.count("<svg") >= 3 for card in others)
    assert all(">SIMULATED<" in card for card in others)


def test_text_from_outside_is_shown_and_never_obeyed(few):
    _, html = few
    assert "<script" not in html
    assert "\u202e" not in html
    assert "pjoint: <b>" in words(html)
    assert "1 s long, class <script>$\\nosuch{$ & \\u202e光" in words(html)


def test_the_page_needs_no_other_file(few):
    assert {link[:5] for link in re.findall('(?:src|href)="([^#].*?)"', few[1])} == {"data:"}


def test_the_map_draws_each_pair_where_it_is_scored(few):
    sample = Sample.of([0, 1, 1], [7, 40, 40], [4, 20, -3], [False, False, True])
    figure = Figure()
    planes.p_joint_map(figure, replace(few[0].chapters[0], sample=sample), store.shipped())
    drawn = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}
    assert drawn["2 on time"] == [[49, 16], [150, 60]]
    assert drawn["1 shifted"] == [[150, 0]]


def test_events_lead_best_first_each_with_its_three_figures(few):
    about, html = few
    assert html.index('id="events"') < html.index("<img")
    simulated = about.found.events[1:]
    scores = [float(card.p_joint) for card in simulated]
    assert scores == sorted(scores, reverse=True) != sorted(scores)
    for card in simulated:
        drawn = {panel.title for panel in card.panels if panel.chart or panel.sky}
        assert drawn >= {"Swift-BAT rates", "Sky", "Against the background"}


def test_an_event_is_told_how_many_shifted_pairs_match_it(few):
    about, _ = few
    sample, card = about.chapters[0].sample, about.found.events[-1]
    p_joint = store.shipped().p_joint(sample.seed_snr, sample.partner_snr)[sample.shifted]
    reaching = (p_joint >= float(card.p_joint)).sum()
    assert reaching > 0
    assert card.panels[-1].caption.startswith(f"{reaching} of the {len(p_joint):,} shifted pairs")


def test_no_code_stands_in_for_words(few):
    text = words(re.sub("<(pre|style)>.*?</(pre|style)>", "", few[1], flags=re.DOTALL))
    assert set(re.findall(r"\b[a-z]+_[a-z_]+\b", text)) == {"p_joint"}


def test_the_settings_shown_are_a_settings_file(few, tmp_path):
    (text,) = map(unescape, re.findall("<pre>(.*?)</pre>", few[1], re.DOTALL))
    assert tomllib.loads(text)["shifts"] == 4
    (file := tmp_path / "pjoint.toml").write_text(text, "utf-8")
    wanted = settings.load(shifts=4, streams={"gbm": {"instrument": AWKWARD}})
    assert settings.load(file).rules == wanted.rules


def test_a_replay_names_its_files_what_it_passed_over_and_its_software(pjoint, tmp_path):
    (folder := tmp_path / "in").mkdir()
    (table := folder / "seeds.csv").write_text(
        "id,trigger_time,duration_s,snr,mood\na,2020-01-01T00:00:00,1,7,x\n"
    )
    assert pjoint("replay", "in", "--out", "out", cwd=tmp_path).returncode == 0
    text = words(report(tmp_path / "out", tmp_path))
    digest = sha256(table.read_bytes()).hexdigest()
    assert f"in/seeds.csv ({table.stat().st_size} bytes, SHA-256 {digest})" in text
    assert "columns not used: mood" in text
    assert f"numpy {np.__version__}" in text
    assert store.shipped().version in text


def test_a_scan_is_shaded_and_a_seed_that_lacks_background_is_shown_as_such(tmp_path):
    """Twelve minutes of rates are too few for an alert, and four shifts for a curve."""
    live = LiveSearch(1_400_000_000, first_frame=0, burst_frame=5)
    messages = [live.burst, *(block for frame in range(11) for block in live.blocks(frame))]
    html = report(state(tmp_path / "state", messages), tmp_path)
    (card,) = map(words, cards(html, "need-background"))
    assert "No event passed the threshold. 1 loud seed needs more background." in html
    assert "needs background" in card
    assert re.search(r"Fermi-GBM rates, (n\d \+ )*n1", card)
    first_s, last_s = map(float, re.search(r"searched, −(\S+) to (\S+) s", card).groups())
    assert (first_s, last_s) == pytest.approx((1 + 2.048, 2 + 2.048), abs=0.3)
    assert "A curve needs 20 shifts of this seed" in card


def test_alerts_on_one_burst_are_one_event(tmp_path):
    seeds = [
        rig.trigger(400, "a", position=Position(10, 20, 8)),
        rig.trigger(401, "b", position=Position(12, 21, 3)),
    ]
    rates = rig.light_curve(800, [(400, 3, 120), (401, 3, 120)])
    html = report(state(tmp_path / "state", [rates, *seeds]), tmp_path)
    (card,) = map(words, cards(html))
    assert card.count("Shaded: searched") == 2
    assert "Sky, close up" in card
    assert "RA 12.000°, Dec +21.000°, within 3°" in card


def test_a_crowded_event_says_which_triggers_its_figures_leave_out(tmp_path):
    seeds = [rig.trigger(400 + n / 100, str(n), position=Position(10, 20, 9 - n)) for n in range(6)]
    folder = state(tmp_path / "state", [rig.light_curve(800, [(400, 3, 120)]), *seeds])
    with Snapshot(folder) as results:
        (card,) = subject.of_results(results, "").found.events
    panels = {panel.title: panel for panel in card.panels}
    assert "the first 4 of 6" in panels["Triggers"].caption
    assert "the sharpest 4 of 6" in panels["Sky"].caption
    assert [key.name.split()[1] for key in panels["Sky"].key] == ["4°", "5°", "6°", "7°"]


def test_thousands_of_events_are_all_there_and_mostly_folded_away(few, tmp_path):
    found = replace(few[0].found, events=[few[0].found.events[-1]] * 3000, need_background=[])
    page.write(subject.Subject("many", [], found=found), out := tmp_path / "many.html")
    html = out.read_text("utf-8")
    assert len(cards(html)) == 3000
    assert html.count(" open>") == 3
    assert len(cards(html.replace('<details class="fold">', "</section>", 1))) == 20
    assert len(html) < 3000 * 7000


def test_a_retracted_alert_is_no_event_and_says_why(tmp_path):
    folder = state(tmp_path / "state", [*coincidence("a"), *coincidence("b", 1.41e9)])
    state(folder, [Retraction(stream="gbm-subthreshold", id="a")])
    html = report(folder, tmp_path)
    (standing,), (retracted,) = cards(html), cards(html, "retracted")
    assert "subthreshold:b" in standing
    assert "The seed was retracted. Id pjoint:gbm-subthreshold:a" in words(retracted)


def test_a_state_with_no_seeds_says_so(tmp_path):
    text = words(report(state(tmp_path / "state", []), tmp_path))
    assert "No event passed the threshold. There are no seeds." in text


def test_no_page_scrolls_sideways_in_a_browser(few, tmp_path):
    pages = {
        "results": few[1],
        "model": report("paper", tmp_path),
        "too wide": few[1].replace("<h1>", '<h1 style="width: 500px">'),
    }
    beyond = overflow(pages, (320, 390, 1280), tmp_path)
    assert {case for case, pixels in beyond.items() if pixels} == {
        ("too wide", 320),
        ("too wide", 390),
    }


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
    (card,) = cards(html)
    assert "2017-11-06 11:56:52.67" in card
    assert card.count("<svg") == 3
    assert "SIMULATED" not in html
    assert figures(html) == ["p_joint map"]


def test_gw170817_has_its_map_and_gbms_light_curve(pjoint, data, tmp_path):
    notices = "lvk/G298048-1-Initial.xml", "gbm_onboard/grb170817a_flt_pos.xml"
    inputs = [*(data / "more-notices" / name for name in notices), data / "gbm/bn170817529"]
    replayed = pjoint("replay", *inputs, data / "skymaps", "--out", tmp_path / "out")
    assert replayed.returncode == 0
    (card,) = map(words, cards(report(tmp_path / "out", tmp_path)))
    for part in ("LVK + Fermi-GBM", "Fermi-GBM rates, n5", "LVK, 90% and 50% of its map"):
        assert part in card


def test_the_sky_panel_draws_the_joint_map_over_the_members(tmp_path):
    lobes = from_flat(blob(5, 40, 20, 5) + blob(5, 200, -30, 5))
    messages = [
        Trigger(stream="lvk", id="S1", time_s=1.4e9, far_hz=1e-10, position=lobes),
        Trigger(stream="gbm-onboard", id="b", time_s=1.4e9 + 1, position=Position(43, 22, 6)),
    ]
    html = report(state(tmp_path, messages), tmp_path)
    assert "Joint, 90% and 50% of its map Fermi-GBM, 6° at 90%" in words(html)
    assert re.search(r"Sky map 90% in \d+ deg², from Fermi-GBM × LVK", words(html))
    outlines = [
        shape.count("<path") for shape in re.findall(r'place hue-p0">(.*?)</g>', html, re.S)
    ]
    assert outlines == [2, 2]  # on the whole sky, and close up
