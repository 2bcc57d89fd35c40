"""What the readers yield, as a replay takes it."""

import csv
import re
from datetime import date
from pathlib import Path

import pytest

from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.gbm import Burst, Gbm

DAY, MIDNIGHT_S = date(2026, 3, 2), from_iso("2026-03-02T00:00:00")


@pytest.fixture
def replay(pjoint, tmp_path):
    """The on-time row of each partner, for a seed in these files."""

    def run(time_s, duration_s, *arguments):
        (tmp_path / "seed.csv").write_text(
            f"trigger_time,duration_s\n{to_iso(time_s)},{duration_s}"
        )
        done = pjoint("replay", "seed.csv", *arguments, "--out", "out", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        rows = csv.DictReader((tmp_path / "out/pairs.csv").read_text().splitlines())
        return {row["partner"]: row for row in rows if float(row["shift_s"]) == 0}

    return run


def test_the_manuals_settings_read_real_spi_acs_rates(replay, data, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/instruments.md").read_text()
    settings = re.search(r"```toml\n(\[rates.spi-acs.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "acs.toml").write_text(settings)
    rates = data / "spi-acs/grb230307a.fits"
    pairs = replay(from_iso("2023-03-07T15:44:08.67"), 4, rates, "--config", "acs.toml")
    assert pairs["spi-acs"]["status"] == "scored"
    assert float(pairs["spi-acs"]["partner_snr"]) > 3


@pytest.mark.parametrize("kind", ["ctime", "tte"])
def test_overlapping_gbm_files_give_what_one_file_gives(replay, tmp_path, kind):
    time_s = MIDNIGHT_S + 1.3
    gbm = Gbm(triggers_s=[time_s], bursts=[Burst(time_s - 0.1, 0.5, 300)], rate_hz=600)
    whole = gbm.triggered(tmp_path, kind, "n0", time_s, span_s=(time_s - 150, time_s + 150))
    before, after = (time_s - 150, MIDNIGHT_S + 5), (MIDNIGHT_S - 5, time_s + 150)
    if kind == "tte":
        parts = [
            gbm.hourly(tmp_path, "n0", date(2026, 3, 1), 23, span_s=before),
            gbm.hourly(tmp_path, "n0", DAY, 0, span_s=after),
        ]
    else:
        parts = [
            gbm.daily(tmp_path, kind, "n0", date(2026, 3, 1), span_s=before),
            gbm.daily(tmp_path, kind, "n0", DAY, span_s=after),
        ]
    alone, overlapping = (
        replay(time_s + 0.15, 0.5, *paths, "--stream", "svom-grm")["gbm-rates"]
        for paths in ([whole], [parts[1], whole, parts[0]])
    )
    assert float(alone["search_snr"]) > 10
    assert overlapping == alone
