"""From a pair's chance, or its p_joint, to its false-alarm rate and its verdict.

    far = seeds a year × chance ÷ the seed's weight

A pair with a model has two ways to pass: by this rate, and by its p_joint. It gets the better
verdict and the lower rate of the two, so more evidence can never cost it either.
"""

from math import inf

from msgspec import structs

from pjoint.settings.rules import Alerting
from pjoint.significance.census import AmongSeeds
from pjoint.significance.interface import Chance
from pjoint.values.findings import CLEAR_SNR
from pjoint.values.pairs import Pair, Score
from pjoint.values.rounding import published_p_joint, up
from pjoint_models.contents import YEAR_S
from pjoint_models.model import Model

# A seed that is rare or promising enough would alert on any noise by its rate alone. Yet an alert
# says that the partner saw something. These ceilings are the usual 1% and 0.1% of a single test.
CONFIRMING_CHANCE = 0.01
SIGNIFICANT_CHANCE = 0.001

# Gaussian noise is louder than this 1 time in 100, and real noise is never quieter. So a fainter
# excess cannot pass by its chance, and a pair that has a model is spared the count.
LEAST_SNR_TO_COUNT = 2.326

_SELDOM_A_BURST = frozenset(("soft_spectrum", "solar_flare", "particles"))


def by_chance(chance: Chance, seed: AmongSeeds, alerts: Alerting) -> Score:
    per_year = seed.seeds_per_year * chance.value / seed.weight
    passes = per_year <= alerts.far_per_year and chance.value <= CONFIRMING_CHANCE
    is_rare = per_year <= alerts.significant_far_per_year and chance.value <= SIGNIFICANT_CHANCE
    count = chance.pair.count
    return Score(
        passes=passes,
        significant=passes and is_rare,
        far_hz=up(per_year / YEAR_S, 4),
        far_is_limit=bool(count and not count.as_loud),
        far_method=chance.method,
        chance=up(chance.value, 4),
        seeds_per_year=round(seed.seeds_per_year, 4),
        seed_weight=round(seed.weight, 4),
        rates_needed_h=None if passes else _rates_needed_h(chance, seed, alerts),
    )


def _rates_needed_h(chance: Chance, seed: AmongSeeds, alerts: Alerting) -> float | None:
    """How many live hours would let a pair pass, if it stayed louder than every other time.

    None unless it is that now. With no sample as loud, its chance is w / (n + w) ÷ its scan's
    share, for n samples and w of its own. That is solved for n.
    """
    count = chance.pair.count
    if count is None or count.as_loud or count.snr is None:
        return None
    if not count.compared and count.snr < CLEAR_SNR:
        return None  # any noise is louder than no other time at all
    passing = min(alerts.far_per_year * seed.weight / seed.seeds_per_year, CONFIRMING_CHANCE)
    samples = count.own_samples / (passing * chance.share) - count.own_samples
    return up(samples * count.step_s / 3600, 2)


def best_of(scored: list[tuple[Pair, Score]]) -> tuple[Pair, Score]:
    """Of a pair's scans, the one that is shown, with the lowest rate that any of them has.

    If neither passes, one that is louder than every other time is shown. Its limit can lie above
    the chance of mere noise in the other scan, but it is the one that more rates may confirm.
    """

    def weakness(each: tuple[Pair, Score]) -> tuple[bool, bool, float]:
        _, score = each
        return not score.passes, not score.rates_needed_h, score.far_hz or inf

    pair, shown = min(scored, key=weakness)
    lowest = min((score for _, score in scored), key=lambda score: score.far_hz or inf)
    return pair, structs.replace(lowest, rates_needed_h=shown.rates_needed_h)


def by_model(model: Model, seed_snr: float, partner_snr: float, alerts: Alerting) -> Score:
    p_joint = float(published_p_joint(model.p_joint(seed_snr, partner_snr)))
    far_hz, is_limit = model.far(p_joint) or (None, False)
    return Score(
        passes=p_joint >= alerts.p_joint,
        significant=p_joint >= max(alerts.significant_p_joint, alerts.p_joint),
        far_hz=far_hz,
        far_is_limit=is_limit,
        far_method=None if far_hz is None else "model",
        p_joint=p_joint,
        model_far_hz=far_hz,
        model_version=model.version,
        extrapolated=bool(model.extrapolated(seed_snr, partner_snr)),
        below_model=max(seed_snr, 0) ** 2 < model.contents.limits.seed_rho2[0],
    )


def by_either(modelled: Score, counted: Score) -> Score:
    lower = min(modelled, counted, key=lambda score: score.far_hz or inf)
    return structs.replace(
        modelled,
        passes=modelled.passes or counted.passes,
        significant=modelled.significant or counted.significant,
        turned_down=counted.passes and not modelled.passes,
        far_hz=lower.far_hz,
        far_is_limit=lower.far_is_limit,
        far_method=lower.far_method,
        chance=counted.chance,
        seeds_per_year=counted.seeds_per_year,
        seed_weight=counted.seed_weight,
        rates_needed_h=None if modelled.passes else counted.rates_needed_h,
    )


def is_doubtful(pair: Pair) -> bool:
    """Whether it may alert, but never as `significant`.

    The paper's statistic has no vetoes, so it can be high on an artefact that the search has left
    out. And an excess that looks like a solar flare or like particles is real, but seldom a burst.
    """
    if (peak := pair.peak) is None:
        return False
    return (peak.vetoed and peak.snr < CLEAR_SNR) or not _SELDOM_A_BURST.isdisjoint(peak.flags)
