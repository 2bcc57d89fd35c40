"""The search on real bursts, and on bursts added to real rates."""

import csv

import numpy as np
import pytest

from benchmarks import chances, search
from benchmarks.trials import NOW_S, burst_counts, seeds
from pjoint_handlers.timescale import from_iso
from pjoint_models import store


def on_time(pjoint, folder, triggers, *inputs):
    """The rows of `pairs.csv` for these lines of id, time, duration and stream."""
    (table := folder / "seeds.csv").write_text("\n".join(["id,time,duration_s,stream", *triggers]))
    done = pjoint("replay", table, *inputs, "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    with (folder / "out" / "pairs.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["shift_s"] == "0" and row["search_snr"]]


def test_grb_171106498_is_not_hidden_by_the_step_after_it(rates):
    time_s = from_iso("2017-11-06T11:56:52.671Z")
    (paper,), (found,) = rates.statistics(np.array([time_s]), 6.573)
    assert paper == pytest.approx(4.97, abs=0.01)
    assert found >= 12


def test_grb_230307a_does_not_hide_itself(pjoint, data, tmp_path):
    (config := tmp_path / "acs.toml").write_text(
        '[rates.spi-acs]\ninstrument = "INTEGRAL-SPI-ACS"\nbin_widths_s = [0.1]\n'
        '[[pairings]]\nseed = "gbm-subthreshold"\npartner = "spi-acs"\n'
    )
    triggers = [f"{s},2023-03-07T15:44:{s},1,gbm-subthreshold" for s in ("06.67", "14.67")]
    rows = on_time(pjoint, tmp_path, triggers, data / "spi-acs", "--config", config)
    assert [float(row["search_snr"]) >= 20 for row in rows] == [True, True], rows
    assert float(rows[0]["partner_snr"]) < 1


@pytest.mark.parametrize(
    ("files", "trigger", "least"),
    [
        ("bn190525032/*", "2019-05-25T00:45:47.76,1.024,svom-grm", 22),
        ("bn131229277/tte/*", "2013-12-29T06:39:24.164,1.024,bat-triggers", 8),
        ("bn170817529/*", "2017-08-17T12:41:06,1.024,svom-eclairs", 6),
        ("bn131229277/*/glg_[ct]*_n[09]_*", "2013-12-29T06:39:24.164,1.024,bat-triggers", 8),
    ],
)
def test_real_bursts_are_found_in_gbm_with_the_defaults(
    pjoint, data, tmp_path, files, trigger, least
):
    (row,) = on_time(pjoint, tmp_path, [f"1,{trigger}"], *(data / "gbm").glob(files))
    assert float(row["search_snr"]) >= least


def test_fine_bins_of_a_blind_detector_do_not_hide_what_the_others_saw(pjoint, data, tmp_path):
    folder = data / "gbm" / "bn131229277"
    files = folder / "cspec", *folder.glob("tte/*_n0_*")
    (row,) = on_time(pjoint, tmp_path, ["1,2013-12-29T06:39:24.164,1.024,bat-triggers"], *files)
    assert float(row["search_snr"]) > 20


def test_a_flat_burst_a_precursor_and_its_main_pulse_alert(rng, rates):
    day = rates.between("2017-11-07", "2017-11-08")
    times_s = day.live_bins_s[[200_000, 600_000, 600_000]] + [0, 0, 20]
    durations_s = np.array([60, 1.024, 1.024])
    counts = [60 * 20_000, *burst_counts(np.array([42, 1000]), 1.024)]
    lit = day.with_bursts(rng, times_s, durations_s, counts)
    triggers = seeds(times_s, 1.024, [300, 20, 300])
    alerts = lit.follow_up(triggers, store.shipped(), shifts=0, alerts={}).publish(NOW_S)
    assert len(alerts) == 3
    assert sum("turned_down_by_model" in alert.quality_flags for alert in alerts) == 2


@pytest.mark.parametrize("start", [100_000, 400_000, 700_000])
def test_a_storm_of_bursts_does_not_hide_them(rng, rates, start):
    day = rates.between("2017-11-07", "2017-11-08")
    live_s = day.live_bins_s[start:]
    first_s = live_s[np.argmax(live_s[10_000:] - live_s[:-10_000] < 641)] + 20
    times_s, durations_s = np.sort(first_s + rng.uniform(0, 600, 60)), np.full(60, 0.192)
    counts = burst_counts(48 * (1 + rng.pareto(1.5, 60)), 0.192)
    lit = day.with_bursts(rng, times_s, durations_s, counts, spectra=(0.4, 0.4, 0.17, 0.03))
    paper, found = (lit.statistics(times_s, 0.192) >= 8).sum(axis=1)
    assert found >= 57 > paper


@pytest.mark.parametrize("duration_s", [0.192, 5.12])
def test_it_finds_more_added_bursts_than_the_papers_statistic(rng, rates, duration_s):
    day = rates.between("2017-11-07", "2017-11-08")
    cuts = search.thresholds(day, duration_s, every=16)
    paper, found = search.shares_found(rng, day, duration_s, cuts, 14, copies=1)
    assert found > max(0.9, paper + 0.05)


@pytest.mark.parametrize(("duration_s", "pairing"), [(0.064, chances.SCAN), (6.573, {})])
def test_false_alerts_are_as_claimed_among_the_plateaus_of_2024(rng, data, duration_s, pairing):
    blocks = chances.read(data / "rates" / "bat-1s-2024")
    counts = chances.false_alerts(rng, blocks, 600, duration_s, pairing, chances=(0.01, 0.1))
    assert counts[0.1].claimed > 30
    assert min(count.p_value for count in counts.values()) > 0.0027, counts
