"""The commands of "Repeat the paper", as they are written, on a simulated sky on loopback."""

import csv
import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np

from pjoint_handlers.timescale import from_iso
from pjoint_models import store
from tests.support import desk
from tests.support.archive import Archive
from tests.support.joint_sky import JointSky

PAGE = (Path(__file__).parents[2] / "docs/paper.md").read_text("utf-8")

# For the 100 pairs that a fit needs from so few hours, bursts are frequent and the threshold low.
SKY = JointSky(date(2019, 5, 25), hours=7, mean_gap_s=30)
SETTINGS = "[search]\nmin_snr = 4\n"


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_the_commands_lead_from_count_files_to_a_model_that_knows_real_pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("PJOINT_CONFIG", "settings.toml")
    Path("settings.toml").write_text(SETTINGS)
    SKY.write_catalog("summary_general.txt")
    with Archive(tmp_path / "archive") as archive:
        SKY.offer(archive, tmp_path / "simulated")
        simulated = "--tense", "injection"
        added = {"fetch": ("--archive", archive.url), "search": simulated, "replay": simulated}
        for command in re.findall(r"^pjoint (.*)", PAGE, re.MULTILINE):
            name, *words = shlex.split(command)
            assert desk.run(name, *words, *added.get(name, ())) == 0, command

    model = store.load("mine.json")
    assert (model.seed, model.partner, model.simulated) == ("gbm-search", "bat-rates", True)
    assert model.contents.limits.seed_rho2[0] == 4**2

    pairs = [row for row in rows("scored/pairs.csv") if float(row["shift_s"]) == 0]
    bursts = [SKY.burst_at(from_iso(row["seed_time"]), float(row["duration_s"])) for row in pairs]
    bat_snr = np.array([burst.bat_snr if burst else 0 for burst in bursts])
    is_claimed = np.array([float(row["p_joint"] or 0) >= 0.9 for row in pairs])
    assert is_claimed.sum() >= 20
    assert np.mean(bat_snr[is_claimed] > 0) >= 0.9  # what is claimed is real,
    assert np.mean(is_claimed[bat_snr > 8]) >= 0.9  # and what is clear in BAT is claimed

    assert len(rows("recovered.csv")) >= 10
    named = set(re.findall(r"`([\w-]+\.pdf)`", PAGE))
    assert {f"gbm-search_bat-rates_{name}" for name in named} == {
        path.name for path in Path("figures").iterdir()
    }
