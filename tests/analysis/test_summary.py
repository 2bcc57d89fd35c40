"""What a replay says of the seeds that it could not score, or could not score well."""

import numpy as np
import pytest

from pjoint_handlers import wire
from tests.support.desk import run, write_files
from tests.support.rig import T0, light_curve

SPAN = "those of Swift-BAT span 2020-03-01T00:00:00Z to 2020-03-01T01:06:40Z"
CAUSES = {
    "gap": (2000, "00:33:20", f"a gap in the rates: {SPAN}"),
    "dead": (3500, "00:58:20", "dead time: the rates are there, but the instrument was not"),
    "alone": (2500, "00:41:40", "too few live rates around that time"),
    "later": (9000, "02:30:00", f"rates of another time: {SPAN}"),
}


@pytest.fixture
def replayed(tmp_path, capsys):
    def replay(*paths):
        assert run("replay", *paths, "--out", tmp_path / "out", "--shifts", 0) == 0
        return capsys.readouterr()

    return replay


def test_each_cause_of_no_coverage_is_told_apart(replayed, tmp_path, capsys):
    seeds = {id: (at_s, "0.1,9,,,,") for id, (at_s, *_) in CAUSES.items()}
    folder = write_files(tmp_path / "in", seeds)
    paused = light_curve(1000, start_s=T0 + 3000)
    paused.counts[7000:9000] = np.nan
    for name, block in {"paused": paused, "brief": light_curve(0.5, start_s=T0 + 2499.8)}.items():
        (folder / f"{name}.json").write_bytes(wire.encode_rates(block))
    said = replayed(folder).out
    assert "4 seeds: 4 no_coverage" in said
    for id, (_, time, words) in CAUSES.items():
        assert f"no coverage in bat-rates for 1 seed of 2020-03-01T{time}Z; {words}" in said
        assert run("explain", id, "--state", tmp_path / "out") == 0
        assert f"bat-rates: {words}" in capsys.readouterr().out


def test_a_run_without_rate_files_says_so(replayed, tmp_path, capsys):
    said = replayed(write_files(tmp_path / "in") / "triggers.csv").out
    span, words = (
        "2020-03-01T00:07:00Z to 2020-03-01T02:30:00Z",
        "no live rates of Swift-BAT at all",
    )
    assert f"for 4 seeds of {span}; {words}\n" in said
    assert run("explain", "far", "--state", tmp_path / "out") == 0
    assert words in capsys.readouterr().out


def test_simulated_rates_are_not_called_missing(replayed, tmp_path):
    folder = write_files(tmp_path / "in")
    (folder / "rates.json").write_bytes(wire.encode_rates(light_curve(1200, tense="injection")))
    assert "that are real, as a real seed needs" in replayed(folder).out


def test_seeds_below_the_models_floor_get_one_warning(replayed, tmp_path):
    (assumed,) = replayed(write_files(tmp_path / "in")).err.splitlines()
    assert "triggers.csv: assumed that the stream is `gbm`" in assumed
    seeds = {"a": (420, "0.1,4.5,,,,"), "b": (500, "0.1,4,,,,"), "c": (600, "0.1,9,,,,")}
    said = replayed(write_files(tmp_path / "in", seeds)).err
    (line,) = said.replace(f"{assumed}\n", "", 1).splitlines()
    assert line.startswith("gbm:bat-rates: p_joint says little for 2 seeds below the faintest")
    assert "(SNR 5.1), flagged seed_below_model" in line
