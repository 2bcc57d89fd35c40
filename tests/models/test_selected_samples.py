"""A catalog keeps a faint seed only if its partner was loud, and no model may be fitted to that."""

import json

import numpy as np
import pytest

from pjoint_models.sample import Sample
from pjoint_models.selected_samples import sign_of_selection
from tests.support.desk import run


def pairs(rng, count, real_share):
    seed = np.sqrt(26 + rng.exponential(12, count))
    is_real = rng.random(count) < real_share
    return seed, rng.normal(0.6, 1, count) + is_real * rng.uniform(3, 8, count)


def write(path, seed, partner):
    np.savetxt(
        path, np.c_[seed, partner], delimiter=",", header="seed_snr,partner_snr", comments=""
    )
    return path


@pytest.mark.parametrize("count", [100, 400, 5000])
@pytest.mark.parametrize("real_share", [0, 0.075, 0.5])
def test_a_whole_sample_is_not_taken_for_a_selected_one(count, real_share):
    for rng in map(np.random.default_rng, range(20)):
        seed, partner = np.hstack([pairs(rng, count, real_share), pairs(rng, count, 0)])
        sample = Sample.unlabelled(seed, partner, np.arange(2 * count) >= count)
        assert sign_of_selection(sample) is None


def test_a_selected_sample_is_fitted_only_on_request_and_its_model_says_so(tmp_path, capsys):
    rng = np.random.default_rng(0)
    seed, partner = pairs(rng, 8000, 0.075)
    kept = (seed > 5.7) | (partner > 3.4)
    ontime = write(tmp_path / "on.csv", *(each[kept] for each in (seed, partner)))
    shifted = write(tmp_path / "shifted.csv", *pairs(rng, 8000, 0))
    command = "fit", "--ontime", ontime, "--shifted", shifted, "--out", tmp_path / "model.json"
    assert run(*command, "--bootstraps", 0) == 2
    assert "seems selected" in capsys.readouterr().err
    assert not (tmp_path / "model.json").exists()

    assert run(*command, "--bootstraps", 0, "--allow-selected") == 0
    assert "seems selected" in capsys.readouterr().out
    assert "seem selected" in json.dumps(json.loads((tmp_path / "model.json").read_text()))


def test_the_authors_catalog_is_a_selected_sample(data, tmp_path, capsys):
    catalog = data / "catalogs" / "perera_et_al_2026_gbm_grb_catalog.csv"
    shifted = write(tmp_path / "shifted.csv", *pairs(np.random.default_rng(0), 8000, 0))
    assert run("fit", "--ontime", catalog, "--shifted", shifted, "--out", tmp_path / "m.json") == 2
    assert "of the 100 faintest seeds, 0 have" in capsys.readouterr().err
