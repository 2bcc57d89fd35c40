"""Whether a p_joint or a false-alarm rate passes its thresholds."""

from msgspec import structs
from scipy.special import ndtr

from pjoint.settings.rules import Alerting, Stream
from pjoint.significance.interface import Ranking
from pjoint.values.pairs import Score
from pjoint.values.rounding import published_p_joint, up
from pjoint_models.contents import YEAR_S
from pjoint_models.model import Model


def by_model(model: Model, seed_snr: float, partner_snr: float, alerts: Alerting) -> Score:
    p_joint = float(published_p_joint(model.p_joint(seed_snr, partner_snr)))
    far_hz, is_limit = model.far(p_joint) or (None, False)
    return Score(
        p_joint=p_joint,
        extrapolated=bool(model.extrapolated(seed_snr, partner_snr)),
        below_model=max(seed_snr, 0) ** 2 < model.contents.limits.seed_rho2[0],
        model_version=model.version,
        far_hz=far_hz,
        far_is_limit=is_limit,
        far_method=None if far_hz is None else "model",
        passes=p_joint >= alerts.p_joint,
        significant=p_joint >= max(alerts.significant_p_joint, alerts.p_joint),
    )


def by_rate(ranking: Ranking, alerts: Alerting) -> Score:
    per_year = ranking.far_hz * YEAR_S
    return Score(
        far_hz=up(ranking.far_hz, 4),
        far_is_limit=ranking.is_limit,
        far_method=ranking.method,
        passes=per_year <= alerts.far_per_year,
        significant=per_year <= min(alerts.significant_far_per_year, alerts.far_per_year),
    )


def could_pass(search_snr: float, seeds: Stream, alerts: Alerting) -> bool:
    """Whether its rate is worth counting: real noise is never quieter than a Gaussian."""
    return bool(seeds.rate_per_year * ndtr(-search_snr) <= alerts.far_per_year)


def despite_model(modelled: Score, counted: Score) -> Score:
    """The counted rate stands where it passes a threshold that the model's score does not.

    A pair keeps its p_joint, whichever way it passes.
    """
    if (counted.passes, counted.significant) <= (modelled.passes, modelled.significant):
        return modelled
    names = "p_joint", "extrapolated", "below_model", "model_version"
    kept = {name: getattr(modelled, name) for name in names}
    return structs.replace(counted, turned_down=not modelled.passes, **kept)
