"""A model fitted to `search_snr` is scored by it, wherever a pair is scored."""

import csv
import io
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec import structs

from pjoint import settings
from pjoint.analysis.snapshot import Snapshot
from pjoint.cli import pjoint as cli
from pjoint.engine.models import configured_models
from pjoint.statistics.boxcar.statistic import BoxcarSearch
from pjoint.views.report import subject
from pjoint_handlers.errors import InputError
from pjoint_models import published, store
from pjoint_models.errors import ModelError
from pjoint_models.model import Model
from tests.promises import sky, stored
from tests.support.rig import Rig, light_curve, trigger

PAIRING = {"seed": "gbm", "partner": "bat-rates"}


def run(*args):
    return CliRunner().invoke(cli, list(map(str, args)), catch_exceptions=False).stdout


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def numbers(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.fixture(scope="module")
def folder(tmp_path_factory, pjoint):
    """A replay in first/, the model fitted to it, and the replay with that model in second/."""
    folder = tmp_path_factory.mktemp("search")
    inputs, config = sky.write_tables(folder), folder / "pjoint.toml"
    assert pjoint("replay", *inputs, "--out", folder / "first").returncode == 0
    fit = "--statistic", "search_snr", *stored.FIT
    run("fit", "--state", folder / "first", "--out", folder / "model.json", *fit)
    config.write_text('[[pairings]]\nseed = "gbm"\npartner = "bat-rates"\nmodel = "model.json"')
    assert pjoint("replay", *inputs, "--config", config, "--out", folder / "second").returncode == 0
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return store.load(folder / "model.json")


def test_the_fit_names_its_statistic_and_is_the_same_from_a_table(folder, model, tmp_path):
    table = shutil.copy(folder / "first/pairs.csv", tmp_path / "alone.csv")
    run("fit", table, "--out", tmp_path / "search", "--statistic", "search_snr", *stored.FIT)
    run("fit", table, "--out", tmp_path / "usual", *stored.FIT)
    again, usual = store.load(tmp_path / "search"), store.load(tmp_path / "usual")
    assert (model.statistic, again.statistic) == (BoxcarSearch.METHOD, BoxcarSearch.METHOD)
    assert usual.statistic == published.STATISTIC
    assert again.grid.values == pytest.approx(model.grid.values, abs=1e-4)
    assert usual.grid.values != pytest.approx(model.grid.values, abs=0.01)


def test_pairs_score_and_the_monitor_all_read_search_snr(folder, model):
    table = folder / "second/pairs.csv"
    rows = [row for row in rows_of(table.read_text()) if row["status"] != "vetoed"]
    seed_snr, search_snr = numbers(rows, "seed_snr"), numbers(rows, "search_snr")
    expected, shifted = model.p_joint(seed_snr, search_snr), numbers(rows, "shift_s") != 0
    by_the_other = model.p_joint(seed_snr, numbers(rows, "partner_snr"))
    assert np.nanmax(abs(by_the_other - expected)) > 0.01
    assert numbers(rows, "p_joint") == pytest.approx(expected, abs=1e-4, nan_ok=True)

    scored = rows_of(run("score", table, "--model", folder / "model.json"))
    scores = numbers([row for row in scored if row["status"] != "vetoed"], "p_joint")
    assert scores == pytest.approx(expected, abs=1e-4, nan_ok=True)

    with Snapshot(folder / "second") as results:
        background = results.background(results.rules.pairings[0])
        (chapter,) = subject.of_results(results, "").chapters
    known = search_snr[shifted & ~np.isnan(search_snr)]
    assert background.shifted == len(known)
    assert background.shifted_snrs[:3] == tuple(
        np.diff([0, *[(known <= x).sum() for x in (-1, 0, 1)]])
    )
    assert background.levels[0].on_time == (expected[~shifted] >= 0.5).sum() >= 10
    assert sorted(chapter.sample.partner_snr[chapter.sample.shifted]) == pytest.approx(
        sorted(known)
    )
    assert (chapter.partner_axis, chapter.is_the_papers) == ("Swift-BAT search", False)


def test_a_table_without_search_snr_is_not_scored_by_the_other(folder, tmp_path):
    (tmp_path / "t.csv").write_text("snr,bat_snr\n9,5\n")
    with pytest.raises(InputError, match="search_snr"):
        run("score", tmp_path / "t.csv", "--model", folder / "model.json")


def test_it_is_promoted_in_a_released_folder_but_refused_for_a_scan(folder, model, tmp_path):
    stored.write_released_state(tmp_path)
    assert model.version in run("model", "promote", folder / "model.json", "--state", tmp_path)
    scanning = PAIRING | {"model": str(folder / "model.json"), "scan_s": [-5, 5]}
    with pytest.raises(ModelError, match="scanned from -5 to 5 s"):
        configured_models(settings.load(pairings=[scanning]).rules)


def as_released(pair):
    return structs.replace(pair, findings={"partner_snr": pair.findings["partner_snr"]}, counts={})


@pytest.fixture
def upgraded():
    """Six seeds, of which the first three lack a `search_snr`, as an earlier release left them."""
    rig = Rig(pairings=[PAIRING | {"model": "paper"}])
    seeds = [trigger(400 + 100 * number, str(number)) for number in range(6)]
    assert len(rig.add(light_curve(1300, [(400, 3, 80)]), *seeds)) == 1
    for id in "012":
        serial, shifts = (
            rig.seed(id).serial,
            rig.store.pairs.shifts(rig.seed(id).serial, "bat-rates"),
        )
        shifts.put("search_snr", slice(None), np.nan)
        rig.store.pairs.save_shifts(serial, "bat-rates", shifts)
        rig.store.pairs.save(serial, "bat-rates", as_released(rig.pair(id)))
    return rig


def background_by(rig, **changes):
    model = Model.of(structs.replace(store.shipped().contents, **changes))
    rig.engine.use_models({"gbm:bat-rates": model})
    rig.add()
    return rig.background()


def test_seeds_without_search_snr_do_not_dilute_the_rate_and_count_again_later(upgraded):
    sure = {"grid": [[0.95] * 2] * 2}  # every seed is then a false alarm
    before = background_by(upgraded, **sure)
    searched = background_by(upgraded, statistic=BoxcarSearch.METHOD, **sure)
    assert (before.on_time, searched.on_time) == (6, 3)
    for background in (before, searched):
        assert background.levels[0].far_hz.value == pytest.approx(6 / background.live_s)
    assert background_by(upgraded, **sure) == before


def test_an_alert_without_search_snr_survives_its_seeds_revision(upgraded):
    background_by(upgraded, statistic=BoxcarSearch.METHOD)
    records = upgraded.add(trigger(400, "0", snr=9.5, record_number=2))
    assert [record.alert_type for record in records] == ["update"]
