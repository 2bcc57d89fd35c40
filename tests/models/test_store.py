import os
import pickle
from pathlib import Path

import pytest

from pjoint_models import store
from pjoint_models.contents import YEAR_S
from pjoint_models.errors import ModelError

FORMAT_1 = Path(__file__).with_name("format-1.json")  # never regenerate it


def test_a_format_1_file_still_opens():
    model = store.load(FORMAT_1)
    assert model.version == "simulated-paper-bdef5df0e30a"
    assert model.simulated
    assert model.p_joint([5, 7.5, 10], [0, 3, 6]) == pytest.approx([0, 0.375, 1])
    assert model.far(0.6) == (pytest.approx(12 / YEAR_S, abs=0), False)
    assert model.contents.diagnostics.table[0].background.error == 3


def test_saving_keeps_the_version_and_a_change_makes_a_new_one(tmp_path, variant):
    model = variant(alpha=1.2)
    store.save(model, tmp_path / "model")
    assert store.load(tmp_path / "model").version == model.version != variant(alpha=1.3).version


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: good[:-50], "damaged"),
        (lambda good: b"", "damaged"),
        (lambda good: b"[" * 100_000, "damaged"),
        (lambda good: pickle.dumps({"format": 1}), "damaged"),
        (lambda good: good.replace(b"0.25", b"0.95"), "do not match its version"),
        (lambda good: good.replace(b"gbm", b"\xff"), "not a valid model"),
        (lambda good: b'{"format": 2, "anything": []}', "upgrade pjoint"),
        (lambda good: good + b" " * store.MAX_BYTES, "too large"),
        (lambda good: good.replace(b"0.25", b"0," * 10**6 + b"0"), "over 1,000,000 values"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, spoil, cause):
    (tmp_path / "bad").write_bytes(spoil(FORMAT_1.read_bytes()))
    with pytest.raises(ModelError, match=f"bad: .*{cause}"):
        store.load(tmp_path / "bad")


def test_a_missing_file_is_a_model_error(tmp_path):
    with pytest.raises(ModelError, match="No such file"):
        store.load(tmp_path / "none")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        store.save(store.shipped(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
