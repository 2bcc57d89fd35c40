"""What the tallies say: α, contamination, false-alarm rates and drift."""

from math import copysign, exp, log, sqrt

from msgspec import Struct
from scipy.special import gammaincinv, rel_entr

from pjoint.engine.tally import (
    ABOVE,
    ALPHA,
    HISTOGRAM,
    ON_TIME,
    SCORED,
    SHIFTED,
    TAIL,
    THRESHOLDS,
    TRIALS,
    UNSEARCHED,
    Totals,
)
from pjoint_models import published
from pjoint_models.model import Model

_Z_90 = 1.645
FEWEST_FOR_ALPHA = 25  # on-time pairs in the α region; with fewer, no pair is taken to be real

DRIFT_SHIFTS = 30_000  # about how many of the latest shifts are "recent"
DRIFT_FEWEST_SEEDS = 300
DRIFT_SIGMA = 4.5
MODEL_TOLERANCE = 1.25  # a model's tail may be off by this factor, beyond its counting error


class RunningEstimate(Struct, frozen=True):
    """A value and its 90% interval. With nothing counted, the value is the upper end: a limit."""

    value: float
    low: float
    high: float
    is_limit: bool = False

    def __mul__(self, factor: float) -> "RunningEstimate":
        return RunningEstimate(
            self.value * factor, self.low * factor, self.high * factor, self.is_limit
        )


class Level(Struct, frozen=True):
    """The pairs that score at least `p_joint`."""

    p_joint: float
    on_time: int
    shifted: int
    contamination: RunningEstimate | None
    far_hz: RunningEstimate | None


class Background(Struct, frozen=True, kw_only=True):
    simulated: bool = False
    live_s: float = 0.0
    on_time: int = 0
    shifted: int = 0
    on_time_snrs: tuple[int, ...] = (0,) * len(HISTOGRAM)
    shifted_snrs: tuple[int, ...] = (0,) * len(HISTOGRAM)
    alpha: RunningEstimate | None = None
    levels: tuple[Level, ...] = ()
    drift_sigma: dict[str, float] = {}  # against "long_run" and "model", where each can be told

    @property
    def drifting(self) -> bool:
        return any(abs(sigma) > DRIFT_SIGMA for sigma in self.drift_sigma.values())


def recent_seeds(shifts: int) -> int:
    return max(DRIFT_FEWEST_SEEDS, DRIFT_SHIFTS // max(shifts, 1))


def summarise(
    totals: Totals, recent: Totals | None, live_s: float, model: Model | None, simulated: bool
) -> Background:
    on_time, shifted = totals.sums[ON_TIME:SHIFTED], totals.sums[SHIFTED:]
    alpha = _alpha(totals)
    levels = []
    for p_joint, above in zip(THRESHOLDS, ABOVE, strict=True) if model else ():
        contamination = far_hz = None
        if on_time[TRIALS] and shifted[TRIALS]:
            count = _count(totals, SHIFTED + above)
            if alpha and on_time[ALPHA] >= FEWEST_FOR_ALPHA:
                accidents = _times(count, alpha)
            else:
                accidents = count * float(on_time[TRIALS] / shifted[TRIALS])
            # Seeds without the model's statistic add no accidents, so no live time either.
            counted_s = live_s * float(on_time[TRIALS] / (on_time[TRIALS] + on_time[UNSEARCHED]))
            far_hz = accidents * (1 / counted_s) if counted_s else None
            if on_time[above]:
                share = _times(accidents, _inverse(_count(totals, ON_TIME + above)))
                value, low, high = (min(end, 1.0) for end in (share.value, share.low, share.high))
                contamination = RunningEstimate(value, low, high, share.is_limit)
        levels.append(
            Level(p_joint, int(on_time[above]), int(shifted[above]), contamination, far_hz)
        )
    return Background(
        simulated=simulated,
        live_s=live_s,
        on_time=int(on_time[SCORED]),
        shifted=int(shifted[SCORED]),
        on_time_snrs=tuple(int(n) for n in on_time[HISTOGRAM.start :]),
        shifted_snrs=tuple(int(n) for n in shifted[HISTOGRAM.start :]),
        alpha=alpha,
        levels=tuple(levels),
        drift_sigma=drift_sigma(totals, recent, model) if recent else {},
    )


def drift_sigma(totals: Totals, recent: Totals, model: Model | None) -> dict[str, float]:
    """How far the recent tail is from that of all earlier seeds, and from the model's."""
    sigma: dict[str, float] = {}
    earlier = totals - recent

    def departure(part: int, whole: int, share: float, trials: float) -> float:
        # Clumps are rare, so either period may have missed them: the clumpier one is believed.
        dispersion = max(period.dispersion(part, whole) for period in (recent, earlier))
        now = recent.sums[part], recent.sums[whole]
        return _likelihood_ratio_sigma(*now, share * trials, trials) / sqrt(dispersion)

    part, whole = SHIFTED + TAIL, SHIFTED + TRIALS
    trials = earlier.sums[whole]
    if earlier.seeds >= recent.seeds and totals.sums[part] and trials and recent.sums[whole]:
        sigma["long_run"] = departure(part, whole, earlier.sums[part] / trials, trials)

    part, whole = SHIFTED + ABOVE[0], SHIFTED + SCORED
    if model and recent.sums[whole] and (tail := model.tail(THRESHOLDS[0])):
        lowest = 0.0 if tail.is_limit else tail.fraction / MODEL_TOLERANCE
        share = recent.sums[part] / recent.sums[whole]
        nearest = min(max(share, lowest), tail.fraction * MODEL_TOLERANCE)
        fitted = model.contents.diagnostics
        trials = fitted.shifted_pairs if fitted else published.SHIFTED_PAIRS
        sigma["model"] = departure(part, whole, nearest, trials)
    return sigma


def _likelihood_ratio_sigma(a: float, a_trials: float, b: float, b_trials: float) -> float:
    """By how many σ Poisson count `a` has a higher rate than `b`. Sound down to counts of 0."""
    pooled = (a + b) / (a_trials + b_trials)
    deviance = 2 * (rel_entr(a, pooled * a_trials) + rel_entr(b, pooled * b_trials))
    return copysign(sqrt(max(deviance, 0.0)), a / a_trials - b / b_trials)


def _alpha(totals: Totals) -> RunningEstimate | None:
    if not (totals.sums[ON_TIME + ALPHA] and totals.sums[SHIFTED + ALPHA]):
        return None
    _, variance = totals.fraction(ON_TIME + ALPHA, SHIFTED + ALPHA)
    alpha = float(totals.sums[ON_TIME + ALPHA] / totals.sums[SHIFTED + ALPHA])
    factor = exp(_Z_90 * sqrt(variance))
    return RunningEstimate(alpha, alpha / factor, alpha * factor)


def _count(totals: Totals, index: int) -> RunningEstimate:
    """A count that comes in clumps, one a seed, is a Poisson count of fewer, heavier events."""
    count = float(totals.sums[index])
    clump = float(totals.products[index, index]) / count if count else 1.0
    high = clump * float(gammaincinv(count / clump + 1, 0.95))
    if not count:
        return RunningEstimate(high, 0.0, high, is_limit=True)
    return RunningEstimate(count, clump * float(gammaincinv(count / clump, 0.05)), high)


def _inverse(a: RunningEstimate) -> RunningEstimate:
    return RunningEstimate(1 / a.value, 1 / a.high, 1 / a.low)


def _times(a: RunningEstimate, b: RunningEstimate) -> RunningEstimate:
    """A product, its relative errors added in quadrature."""
    value = a.value * b.value
    high = value * exp(sqrt(log(a.high / a.value) ** 2 + log(b.high / b.value) ** 2))
    if a.is_limit:
        return RunningEstimate(high, 0.0, high, is_limit=True)
    low = value / exp(sqrt(log(a.low / a.value) ** 2 + log(b.low / b.value) ** 2))
    return RunningEstimate(value, low, high)
