"""What the blind search makes of simulated counts."""

import numpy as np
import pytest

from pjoint.blind import boxcars, hours
from pjoint.blind.scan import SkyAim, thresholds
from pjoint.instruments.sun import sun
from pjoint.partners.lookup import reach_s
from pjoint.sky.positions import separation_deg
from pjoint.sky.spread import ra_dec_deg
from pjoint.statistics.plan import Boxcars
from pjoint_handlers.messages import Position
from pjoint_handlers.timescale import from_iso
from tests.support import lit_counts as lit
from tests.support.lit_counts import GBM, RULES, LitCounts, flat, shaped

AT_S = from_iso("2019-05-25T03:00:00")
HERE, THERE = lit.off_zenith(AT_S, 50), lit.off_zenith(AT_S, 80, 170)


def burst(after_s, duration_s, snr, direction=HERE, spectrum="normal"):
    rates_hz = lit.from_sky(direction, AT_S + after_s, 1, spectrum)
    return flat(AT_S + after_s, duration_s, lit.scaled_to(snr, duration_s, rates_hz))


def bump(rates_hz, at_s=AT_S):
    return shaped(lambda times_s: np.exp(-(((times_s - at_s) / 6) ** 2)), rates_hz)


def found(*sources, at_s=AT_S, with_attitude=True, **options):
    return (
        LitCounts(at_s - 192, 450, sources, **options).search(with_attitude=with_attitude).triggers
    )


def classes(triggers):
    return [each.classification for each in triggers]


@pytest.mark.parametrize("width_s", GBM.bin_widths_s)
def test_no_flat_pulse_of_whole_bins_loses_more_than_7_percent(width_s):
    """Of every length up to the longest, and at every place in a row."""
    row = round(boxcars.ROW_S / width_s)
    tried = [
        (move + row * number - bins // 2, bins)
        for bins, moves in boxcars.of_a_row(width_s).moves
        for move in moves
        for number in (-1, 0, 1)
    ]
    firsts, lengths = np.array(tried).T
    for pulse in range(1, round(8.192 / width_s) + 1):
        near = (lengths < 1.5 * pulse) & (lengths > pulse / 1.5)
        starts = np.arange(row)[:, None] - row // 2 - pulse // 2
        stops = np.minimum(starts + pulse, (firsts + lengths)[near])
        kept = (stops - np.maximum(starts, firsts[near])) / np.sqrt(pulse * lengths[near])
        assert kept.max(axis=1).min() >= 0.93, pulse


@pytest.mark.parametrize("width_s", GBM.bin_widths_s)
def test_an_hour_is_given_all_the_counts_that_its_boxcars_read(width_s):
    aim = SkyAim(type("Rates", (), {"source": GBM}), "real", lit.FILTERS)
    row = boxcars.of_a_row(width_s)
    alone = [Boxcars(width_s, ((bins, (0,)),)) for bins, _ in row.moves]
    before_s, after_s = reach_s([aim.search(each) for each in (row, *alone)], width_s)
    assert max(-before_s, after_s) + hours._SCANNED_BEYOND_S <= hours.MARGIN_S


def test_a_burst_has_its_time_length_snr_position_and_flux():
    rates_hz = lit.from_sky(HERE, AT_S, 2.0)
    (trigger,) = found(flat(AT_S, 2.048, rates_hz))
    finding, message = trigger.finding, trigger.message()

    assert (message.stream, message.id) == ("gbm-search", "20190525T030001")
    assert (message.classification, message.tense) == ("GRB", "injection")
    assert (finding.time_s, finding.duration_s) == (pytest.approx(AT_S + 1.024, abs=1e-3), 2.048)
    ideal = np.sqrt(2.048 * (rates_hz**2 / lit.BACKGROUND_HZ).sum())
    assert 0.8 * ideal < finding.snr < 1.1 * ideal
    assert (
        separation_deg(message.position, Position(*ra_dec_deg(HERE))) < message.position.error_deg
    )
    assert message.position.error_deg < 15
    assert finding.source.energy_flux == pytest.approx(
        2.0 * lit.FILTERS.responses.energy_flux[1], rel=0.15
    )


def test_without_an_attitude_it_has_a_flux_but_no_position():
    (trigger,) = found(burst(0, 1, 15), with_attitude=False)
    assert trigger.classification == "GRB"
    assert trigger.finding.source.energy_flux > 0
    assert trigger.finding.source.position is None


def test_a_burst_of_many_pulses_is_one_trigger_at_its_loudest():
    pulses = [burst(after_s, 1, snr) for after_s, snr in ((-30, 9), (0, 20), (25, 60), (55, 12))]
    (trigger,) = found(*pulses)
    assert trigger.finding.time_s == pytest.approx(AT_S + 25.5, abs=0.3)
    assert trigger.span_s == pytest.approx((AT_S - 30, AT_S + 56), abs=4)


@pytest.mark.parametrize(("after_s", "direction"), [(60, HERE), (15, THERE)])
def test_two_bursts_are_two_if_apart_in_time_or_on_the_sky(after_s, direction):
    first, second = found(burst(0, 1, 40), burst(after_s, 1, 15, direction))
    assert second.finding.time_s - first.finding.time_s == pytest.approx(after_s, abs=0.5)


def test_a_burst_shorter_than_ctimes_bins_is_seen_in_tte():
    sources = [burst(60, 0.032, 12, spectrum="hard")]
    (trigger,) = LitCounts(AT_S, 120, sources, width_s=0.016).search().triggers
    assert trigger.finding.duration_s == 0.032
    assert trigger.finding.snr > thresholds(RULES.search.min_snr, np.array([0.032]))[0]


def test_cspecs_wide_bins_are_searched():
    (trigger,) = found(burst(0, 8, 15), width_s=4.096)
    assert (trigger.classification, trigger.finding.duration_s) == ("GRB", 8.192)


def test_the_threshold_decides():
    counts = LitCounts(AT_S - 192, 450, [burst(0, 1, 10)])
    (trigger,) = (searched := counts.search(5)).triggers
    assert searched.live_s == pytest.approx(450, abs=10)
    assert counts.search(trigger.finding.snr).triggers == (trigger,)
    assert not counts.search(trigger.finding.snr + 0.01).triggers


@pytest.fixture(scope="module")
def noon_s():
    """A time at which the Sun is high."""
    times_s = AT_S + 256 * np.arange(22)
    return float(min(times_s, key=lambda time_s: sun(time_s) @ lit.pointing_at(time_s).earth))


def like_a_flare(direction, at_s):
    lit_hz = lit.from_sky(direction, at_s, 1, "soft")[:, :1] * [0.9, 0.09, 0.01, 0, 0, 0]
    return bump(lit.scaled_to(30, 8, lit_hz), at_s)


@pytest.mark.parametrize("with_attitude", [True, False])
def test_a_flare_is_excluded(noon_s, with_attitude):
    triggers = found(like_a_flare(sun(noon_s), noon_s), at_s=noon_s, with_attitude=with_attitude)
    assert classes(triggers) == ["SFLARE"]
    assert RULES.alerts.excludes("SFLARE")


def test_a_hard_burst_at_the_sun_or_a_soft_one_elsewhere_is_doubted_but_not_lost(noon_s):
    hard = flat(noon_s, 1, lit.from_sky(sun(noon_s), noon_s, 10, "hard"))
    away = max(
        (lit.off_zenith(noon_s, 90, turn) for turn in (0, 90, 180, 270)),
        key=lambda direction: -direction @ sun(noon_s),
    )
    assert classes(found(hard, like_a_flare(away, noon_s + 100), at_s=noon_s)) == ["UNCERT"] * 2
    assert not RULES.alerts.excludes("UNCERT")


def test_a_rise_in_all_detectors_alike_is_particles():
    assert classes(found(bump(lit.scaled_to(40, 8, lit.BACKGROUND_HZ)))) == ["LOCLPAR"]
    assert RULES.alerts.excludes("LOCLPAR")


def test_no_occultation_step_is_a_burst():
    """Most are vetoed. Those that are clear only in the sum of the detectors get their class."""
    each = []
    for number in range(10):
        rates_hz = lit.from_sky(lit.off_zenith(AT_S, 112, 36 * number), AT_S, 0.15, "soft")
        sign = (-1) ** number
        step = shaped(lambda t_s, sign=sign: (sign * (t_s - AT_S) / 8 + 0.5).clip(0, 1), rates_hz)
        each += classes(found(step, seed=number))
    assert "NOT_GRB" in each
    assert "GRB" not in each
    assert RULES.alerts.excludes("NOT_GRB")


def test_a_faint_soft_burst_on_the_limb_is_not_taken_for_a_step():
    on_limb = burst(0, 6, 12, lit.off_zenith(AT_S, 110), "soft")
    assert classes(found(on_limb)) == ["UNCERT"]


def test_the_edges_of_the_anomaly_give_no_burst_but_hide_none():
    def height_at(times_s):
        return 3 * np.exp(-(np.abs(times_s - AT_S) - 100).clip(0) / 40)

    sources = shaped(height_at, lit.BACKGROUND_HZ), burst(160, 1, 25)
    counts = LitCounts(AT_S - 400, 800, sources, gaps_s=[(AT_S - 100, AT_S + 100)])
    (trigger,) = counts.search().triggers
    assert trigger.finding.time_s == pytest.approx(AT_S + 160.5, abs=0.3)
    assert not RULES.alerts.excludes(trigger.classification)
