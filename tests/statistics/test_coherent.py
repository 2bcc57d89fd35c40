"""The coherent statistic, its positions and its limits, most of them on GBM's real counts."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import coherent as trials
from benchmarks.positions import BURSTS, RealBurst, credible_level
from pjoint import settings
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing
from pjoint.sky import positions
from pjoint.state.store import Store
from pjoint.statistics.coherent.beam import Filters
from pjoint.statistics.coherent.filtering import filtered
from pjoint.statistics.coherent.statistic import CoherentSearch
from pjoint.statistics.plan import Plan
from tests.support.aimed_bursts import gbm_blocks
from tests.support.rig import T0

RULES = settings.load().rules
SOURCE = RULES.rates["gbm-rates"]
PLAIN = Pairing(seed="gbm", partner="gbm-rates")


@pytest.fixture(scope="module")
def rates():
    held = Rates("gbm-rates", SOURCE, 1e6, Store.in_memory().pages)
    for block in gbm_blocks(T0, T0 + 1500):
        held.insert(block)
    return held


def search_of(prior, plan):
    random = np.random.default_rng(1)
    aim = trials.random_sightings(1, random)[0].aim(prior, Filters.of(SOURCE), random)
    return CoherentSearch.of(replace(plan, aim=aim), SOURCE, 0.256)


@pytest.mark.parametrize("prior", trials.PRIORS)
def test_the_bounds_skip_no_boxcar_that_is_louder(rates, prior):
    search = search_of(prior, Plan.lasting(0.064, RULES.pairing("lvk", "gbm-rates")))
    window, times_s = rates.window("real", 0.256, T0, T0 + 700), T0 + np.arange(300.0, 400, 7)
    every = []
    for each in filtered(
        search.cleaned(window, times_s), times_s, search.boxcars, search.aim, search.filters
    ):
        ((beam, _, snrs, gains),) = each.by_beam(np.arange(len(each.firsts)))
        every.append(beam.snr(snrs, gains, each.detectors).reshape(len(times_s), -1))
    assert search.measure(window, times_s).snr == pytest.approx(np.hstack(every).max(1), abs=6e-4)


def test_a_time_has_one_value_alone_and_among_others_in_any_window(rates):
    search = search_of("500 deg²", Plan.lasting(0.064, RULES.pairing("lvk", "gbm-rates")))
    times_s = T0 + np.arange(300.0, 1200, 60)
    together = search.measure(rates.window("real", 0.256, T0, T0 + 1500), times_s).snr
    alone = [
        search.measure(rates.window("real", 0.256, *(t + np.array(search.reach_s))), t[None]).snr[0]
        for t in times_s
    ]
    assert alone == together.tolist()


def test_one_template_in_poisson_noise_is_a_normal_variate(rates):
    search, times_s = (
        search_of("a known position", Plan.lasting(0.256, PLAIN)),
        T0 + np.arange(200.0, 1300),
    )
    curve = search.cleaned(rates.window("real", 0.256, T0, T0 + 1500), times_s)
    (each,) = filtered(curve, times_s, search.boxcars, search.aim, search.filters)
    z = np.hstack(
        [
            beam.sigmas(snrs[:-1], gains[:-1], each.detectors)[0][:, :, 0]
            for beam, _, snrs, gains in each.by_beam(np.arange(len(each.firsts)))
        ]
    )
    assert z.mean(axis=1) == pytest.approx([0] * 3, abs=0.06)
    assert z.std(axis=1) == pytest.approx([1] * 3, abs=0.05)


@pytest.mark.parametrize("name", BURSTS)
def test_a_real_burst_is_where_it_is_known_to_be_and_as_bright(data, more_data, name):
    burst = RealBurst(BURSTS[name], [data, more_data])
    result, pair = burst.pair(burst.truth)
    assert result.status == "scored"
    assert {"solar_flare", "particles"}.isdisjoint(pair.flags)
    assert positions.separation_deg(pair.source.position, burst.truth) < 6
    assert credible_level(pair.source.position, burst.truth) < 0.9
    assert 0.8 < result.peak_photon_flux / burst.known.peak_flux < 1.25

    levels = [credible_level(each.source.position, burst.truth) for each in burst.slices()]
    assert np.mean(np.array(levels) <= 0.9) >= 0.85
    assert {burst.pair(away)[0].status for away in burst.around(60, 3)} <= {
        "sky_mismatch",
        "hidden",
    }


def test_four_detectors_do_not_rule_a_real_bursts_true_position_out(data, more_data):
    """By themselves, these would put it 37° away."""
    patterns = "bn090926181/ctime/*_n[0-3]_*", "bn090926181/*trigdat*"
    burst = RealBurst(BURSTS["bn090926181"]._replace(patterns=patterns), [data, more_data])
    result, _ = burst.pair(burst.truth)
    assert (result.status, result.ra) == ("scored", None)
    assert 0.8 < result.peak_photon_flux / burst.known.peak_flux < 1.25


def test_a_burst_in_trigdat_alone_needs_background_in_whichever_bins_it_is_found(data, more_data):
    """The finest bins show next to nothing of it, since this seed lies before them."""
    burst = RealBurst(BURSTS["bn080916009"], [data, more_data])
    burst.known = burst.known._replace(trigger="2008-09-16T00:12:41.614Z", lasts_s=1.0)
    result, pair = burst.pair(burst.truth)
    assert (pair.peak.bin_width_s, pair.count.snr) == (4.096, result.coherent_snr)
    assert result.rates_needed_h


@pytest.fixture(scope="module")
def noises(data, more_data):
    return trials.Noise.all_of([data, more_data], "ctime", 0.256)


def test_it_sees_further_than_the_search_statistic_through_the_official_responses(
    noises, more_data
):
    sightings, random = trials.official_sightings(more_data)[:6], np.random.default_rng(0)
    anywhere, *with_position = trials.volume_gains(
        noises, Plan.lasting(1.024, PLAIN), 1.024, sightings, random
    )
    assert anywhere > 1
    assert min(with_position) > 1.35


def test_limits_in_real_noise_are_as_deep_as_expected_and_above_faint_bursts(noises, more_data):
    noise, random, filters = noises[-1], np.random.default_rng(0), Filters.of(SOURCE)
    times_s, prior = noise.times_s(1.0, 100), "a known position"
    limits = [
        trials.limits_at(
            noise, noise.curve, random.choice(times_s), each.aim(prior, filters, random)
        )
        for each in trials.random_sightings(30, random)
    ]
    assert 1.1e-7 < np.median([each[1.024, "normal"] for each in limits]) < 2e-7
    sightings = [*trials.official_sightings(more_data), *trials.random_sightings(40, random)]
    assert sum(trials.limits_below_truth(noise, sightings, prior, 1.024, random, times_s)) == 0
