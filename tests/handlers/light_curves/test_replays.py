"""What the readers yield, as a replay takes it."""

import csv
import re
from pathlib import Path

import pytest

from pjoint_handlers.timescale import from_iso, to_iso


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
