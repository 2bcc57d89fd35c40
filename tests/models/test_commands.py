import csv
import io
from contextlib import closing, nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.calibration import Population
from pjoint import settings
from pjoint.analysis import samples
from pjoint.cli import pjoint as cli
from pjoint.errors import UsageError
from pjoint.state.journal import Journal
from pjoint.values.live_time import LiveTime
from pjoint_models import published, store
from pjoint_models.errors import ModelError
from pjoint_models.versions import Versions

HEADER = (
    "seed_id,seed_time,seed_snr,seed_stream,partner,shift_s,status,partner_snr,in_background,tense"
)
PAIRING = ("gbm", "bat-rates")


def run(*args):
    return CliRunner().invoke(cli, list(map(str, args)), catch_exceptions=False)


def row(seed, shift=0, day=1, partner="bat-rates", status="scored", eligible=1, tense="archival"):
    return (
        f"{seed},2020-01-{day:02}T00:00:00Z,6,gbm,{partner},{shift},{status},2,{eligible},{tense}"
    )


def pairs_csv(folder, *rows):
    (folder / "pairs.csv").write_text("\n".join([HEADER, *rows]) + "\n")
    return folder / "pairs.csv"


def scored(path, *options):
    return list(csv.DictReader(io.StringIO(run("score", path, *options).stdout)))


def journal_of(owner, folder, **overrides):
    with closing(Journal.open(folder, owner)) as journal:
        journal.save_setup(settings.load(**overrides).rules, {})
        journal.commit()
    return folder


@pytest.fixture
def state(tmp_path, monkeypatch, small_sample):
    """A folder whose results are `small_sample`, gathered in 1e6 s."""
    s = small_sample
    pairs = SimpleNamespace(
        seed_index=s.seed_index,
        seed_snr=s.seed_snr,
        partner_snr=s.partner_snr,
        shift_s=250.0 * s.shifted,
        simulated=True,
        live_share=1,
    )
    results = SimpleNamespace(
        pairings=lambda column: {PAIRING: published.STATISTIC},
        sample=lambda seed, partner, column: pairs,
        live_s=lambda seed, partner: 1e6,
        live_time=lambda seed, partner: LiveTime.between(0, 1e6),
    )
    monkeypatch.setattr(samples, "Snapshot", lambda folder: nullcontext(results))
    return journal_of("daemon", tmp_path)


def test_score_keeps_the_published_column_beside_its_own():
    rows = scored(store.SHIPPED.with_name("recovered_grbs.csv"))
    assert len(rows) == 155
    assert max(abs(float(r["p_joint"]) - float(r["p_joint_input"])) for r in rows) < 0.05


def test_score_invents_nothing_and_writes_no_formula(tmp_path):
    (tmp_path / "t.csv").write_text("id,snr,bat_snr\n=1+1,20,-9\nb,8,\n")
    rows = [(r["id"], r["p_joint"], r["extrapolated"]) for r in scored(tmp_path / "t.csv")]
    assert rows == [("'=1+1", "0.0290", "1"), ("b", "", "")]


def test_score_never_rounds_up_nor_scores_another_pairing(tmp_path, variant):
    store.save(variant(grid=[[0.89999] * 2] * 2), tmp_path / "m")
    table = pairs_csv(tmp_path, row("a"), row("a", partner="svom"))
    assert [r["p_joint"] for r in scored(table, "--model", tmp_path / "m")] == ["0.8999", ""]
    with pytest.raises(ModelError, match="no row is of the model's pairing"):
        scored(pairs_csv(tmp_path, row("a", partner="svom")))


def test_only_real_scored_eligible_rows_enter_a_sample(tmp_path):
    unfit = row("c", status="vetoed"), row("d", eligible=0), row("e", tense="injection")
    path = pairs_csv(tmp_path, row("a"), row("a", 250), row("a", -250), row("b", day=11), *unfit)
    found = samples.from_pairs([path], None)
    assert (found.sample.count(), found.sample.seeds, found.simulated) == ((2, 2), 2, False)
    assert found.live_s == 0.65 * 10 * 86400
    assert "assumed" in found.live_time_basis
    assert samples.from_tables(path, path, None).sample.count() == (2, 2)


def test_simulated_rows_are_used_only_alone(tmp_path):
    assert samples.from_pairs([pairs_csv(tmp_path, row("a", tense="injection"))], None).simulated


def test_pairings_are_never_mixed(tmp_path):
    path = pairs_csv(tmp_path, row("a"), row("b"), row("a", partner="svom"))
    with pytest.raises(UsageError, match="--pairing: gbm:bat-rates, gbm:svom"):
        samples.from_pairs([path], None)
    assert samples.from_pairs([path], ("gbm", "svom")).sample.count() == (1, 0)


def test_a_file_given_twice_is_refused(tmp_path):
    with pytest.raises(UsageError, match="each pair once"):
        samples.from_pairs([pairs_csv(tmp_path, row("a"))] * 2, None)


def test_a_replays_journal_gives_the_live_time(state):
    found = samples.from_pairs([pairs_csv(state, row("a"), row("b", day=11))], None)
    assert (found.live_s, found.live_time_basis) == (1e6, "measured")


def test_fit_to_two_tables_has_a_rate_only_with_a_live_time(tmp_path, small_sample):
    s, out = small_sample, tmp_path / "model.json"
    command = ["fit", "--method", "paper", "--bootstraps", 10, "--out", out]
    for name, kind in (("ontime", ~s.shifted), ("shifted", s.shifted)):
        rho2 = np.c_[s.seed_snr, s.partner_snr][kind].clip(0) ** 2
        np.savetxt(tmp_path / name, rho2, delimiter=",", header="rho2_gbm,rho2_bat", comments="")
        command += [f"--{name}", tmp_path / name]
    assert "no false-alarm rate" in run(*command).stdout
    assert store.load(out).far(0.5) is None
    assert "5,000 on time" in run(*command, "--live-days", 10).stdout
    model = store.load(out)
    background = model.contents.diagnostics.table[0].background.value
    assert model.far(0.5)[0] == pytest.approx(background / 864_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "give pairs.csv files"),
        (("--ontime", __file__), "both --ontime and --shifted"),
        (("--state", ".", "--seed-rho2", 9, 3), "must rise"),
        (("--state", ".", "--statistic", "other/1"), "were measured with"),
    ],
)
def test_fit_names_wrong_usage(state, arguments, cause):
    with pytest.raises(UsageError, match=cause):
        run("fit", "--out", state / "m", *arguments)


def test_a_model_is_fitted_promoted_and_rolled_back(state):
    run("fit", "--state", state, "--out", state / "m", "--bootstraps", 0)
    assert "simulated" in run("model", "promote", state / "m", "--state", state).stderr
    active = Versions(state / "models").active(*PAIRING)
    assert active.version.startswith("simulated-smooth-")
    assert active.contents.provenance.live_s == 1e6
    assert run("model", "list", "--state", state).stdout.split()[1:3] == [active.version, "active"]
    assert "the settings' model" in run("model", "rollback", "--state", state).stdout


@pytest.mark.parametrize("changes", [{"partner": "svom"}, {"statistic": "other/1"}])
def test_promote_refuses_what_the_daemon_does_not_run(state, variant, changes):
    store.save(variant(**changes), state / "m")
    with pytest.raises(ModelError, match="is for gbm:"):
        run("model", "promote", state / "m", "--state", state)
    assert Versions(state / "models").listing() == []


@pytest.fixture
def noise(tmp_path):
    s = Population(signal_fraction=0).sample(np.random.default_rng(3), 3_000)
    rows = np.c_[s.seed_snr, s.partner_snr, 250 * s.shifted]
    np.savetxt(tmp_path / "t", rows, delimiter=",", header="snr,bat_snr,shift_s", comments="")
    return tmp_path / "t"


def test_the_papers_method_is_refused_if_no_pair_is_bright_in_both(noise, tmp_path):
    with pytest.raises(UsageError, match="too few on-time pairs are bright in both"):
        run("fit", noise, "--method", "paper", "--out", tmp_path / "m", "--bootstraps", 0)
    assert not (tmp_path / "m").exists()


def test_a_fit_to_noise_says_so_and_is_promoted_only_by_force(noise, tmp_path):
    model, state = tmp_path / "m", journal_of("daemon", tmp_path / "state")
    fitted = run("fit", noise, "--out", model, "--bootstraps", 0)
    assert fitted.exit_code == 0
    assert "No pair can alert by this model" in fitted.stdout
    assert "No pair can alert by this model" in run("model", "show", model).stdout

    with pytest.raises(ModelError, match=r"No pair can alert.*--force"):
        run("model", "promote", model, "--state", state)
    assert Versions(state / "models").listing() == []
    assert "No pair can alert" in run("model", "promote", model, "--state", state, "--force").stderr
    assert Versions(state / "models").active(*PAIRING).version == store.load(model).version
    assert "note  gbm:bat-rates: No pair can" in run("check", "--offline", "--state", state).stdout


def test_promotion_goes_by_the_daemons_own_threshold(tmp_path, variant):
    store.save(variant(grid=[[0.6] * 2] * 2), tmp_path / "m")
    usual = journal_of("daemon", tmp_path / "usual")
    assert run("model", "promote", tmp_path / "m", "--state", usual).stderr == ""
    strict = journal_of("daemon", tmp_path / "strict", alerts={"p_joint": 0.75})
    with pytest.raises(ModelError, match=r"below the 0\.75"):
        run("model", "promote", tmp_path / "m", "--state", strict)


def test_a_model_that_misses_only_the_brightest_is_promoted_with_a_warning(state, variant):
    store.save(variant(grid=[[0, 0.9], [0.9, 0]]), state / "m")
    assert "bright in both" in run("model", "promote", state / "m", "--state", state).stderr


@pytest.mark.parametrize("arguments", [("promote", store.SHIPPED), ("rollback",), ("list",)])
def test_a_replays_folder_has_no_promotions(tmp_path, arguments):
    with pytest.raises(UsageError, match=r"a replay's results.*the pairing's `model`"):
        run("model", *arguments, "--state", journal_of("replay", tmp_path))
    assert not (tmp_path / "models").exists()


def test_show_says_that_the_shipped_model_is_a_reconstruction():
    shown = run("model", "show").stdout
    assert "not the authors' grid" in shown
    assert "29.27" in shown
