"""A penalised spline for the log-odds η of a signal, which never falls as the partner's SNR rises.

In each cell, on-time pairs outnumber shifted ones by α(seed) × (1 + exp η), and p_joint is the
logistic function of η. The likelihood is that of the pairs' labels, on time or shifted.

α may fall with the seed's SNR. Every seed is shifted, but only those without a counterpart are
accidental on time, and bright seeds more often have one. Quiet partners, taken to hold no signal,
are what tells α from η.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import expit

from pjoint_models.contents import Floats, Mask, Region
from pjoint_models.errors import ModelError
from pjoint_models.grid import NODES, ScoreGrid
from pjoint_models.sample import Sample, bin_of

CELLS = 48  # a side, and one more for all that lies beyond the upper limit
SPLINES = 10  # a side
QUIET_SHARE = 0.25  # of shifted pairs: those with the lowest partner SNR

# Gaussian priors on the coefficients, as standard deviations. They are broad, and round.
BENDS = (0.5, 1.0, 2.0, 4.0)  # second differences of η; the one with the most evidence is used
TWIST = 0.5  # mixed differences of η, kept small: independent instruments add their log-odds
LEVEL, SPREAD = -3.0, 20.0  # η itself: where no data speak, there is no signal
ALPHA_STEP = 0.5  # first differences of log α
CAUTION = 0.25  # standard errors taken off η, so that a guess errs low

NO_BOUND = -1e3  # log-odds that no fit reaches, for the parameters that may be negative
MAX_STEPS = 200
TOLERANCE = 1e-3  # in log-likelihood


class MonotoneSpline:
    """Bins a sample once. Each call then fits its seeds, taken `weights` times.

    The parameters are the first coefficient of each row and its steps to the next ones, so that
    monotony is a bound at zero.
    """

    def __init__(self, sample: Sample, limits: Region) -> None:
        self._limits = limits
        seed_edges, partner_edges = (np.append(edges, np.inf) for edges in limits.nodes(CELLS + 1))
        row, column = bin_of(sample.seed_snr, seed_edges), bin_of(sample.partner_snr, partner_edges)
        above_floor = limits.reached_by(sample.seed_snr, sample.partner_snr)
        self._tally = sample.tally(row * (CELLS + 1) + column, (CELLS + 1) ** 2, above_floor)
        quiet_columns = np.quantile(column[sample.shifted], QUIET_SHARE)
        self._loud = np.tile(np.arange(CELLS + 1) > quiet_columns, CELLS + 1)

        steps = np.tri(SPLINES)
        cells, nodes = _basis((np.arange(CELLS) + 0.5) / CELLS), _basis(np.linspace(0, 1, NODES))
        self._log_alpha = np.repeat(-cells @ steps, CELLS + 1, axis=0)
        self._log_odds = np.kron(cells, cells @ steps)
        # The grid's last column scores all louder partners, so it takes the value fitted to them.
        self._log_odds_at_nodes = np.kron(nodes, np.delete(nodes, NODES - 1, axis=0) @ steps)

    def __call__(self, weights: Floats | Mask | None = None) -> ScoreGrid:
        ontime, shifted = self._tally(weights)
        used = ontime + shifted > 0
        cells = _Cells(
            ontime[used],
            shifted[used],
            self._log_alpha[used],
            self._log_odds[used],
            self._loud[used],
        )
        _, parameters, root = max(
            (_Posterior(cells, bend).maximum() for bend in BENDS),
            key=lambda peak: peak.log_evidence,
        )
        at_nodes = self._log_odds_at_nodes
        covariance_root = solve_triangular(root, np.eye(len(root)))[SPLINES:]
        error = np.linalg.norm(at_nodes @ covariance_root, axis=1)
        log_odds = (at_nodes @ parameters[SPLINES:] - CAUTION * error).reshape(-1, NODES)
        # The last row scores all brighter seeds. Brighter is not always likelier, since a true
        # counterpart of theirs would be loud, so it takes the lower of the two values.
        log_odds[NODES - 1] = log_odds[NODES - 1 :].min(axis=0)
        # A lower bound at one partner SNR holds at every higher one.
        return ScoreGrid(self._limits, expit(np.maximum.accumulate(log_odds[:NODES], axis=1)))


class _Cells(NamedTuple):
    """The occupied cells: their counts, and the linear maps from parameters to log α and η."""

    ontime: Floats
    shifted: Floats
    log_alpha: Floats
    log_odds: Floats
    loud: Mask


class _Peak(NamedTuple):
    log_evidence: float  # by Laplace's approximation
    parameters: Floats  # SPLINES for log α, then SPLINES² for η
    root: Floats  # the Cholesky factor of their information


class _Posterior:
    def __init__(self, cells: _Cells, bend: float) -> None:
        self._ontime, shifted, self._log_alpha, self._log_odds, self._loud = cells
        self._pairs = self._ontime + shifted
        ratio = (self._ontime.sum() + 1) / (shifted.sum() + 1)
        self._precision, self._mean = _prior(np.log(ratio), bend)

    def maximum(self) -> _Peak:
        """Fisher scoring, with each step a bounded least-squares problem."""
        lowest = np.where(np.arange(len(self._mean)) % SPLINES, 0.0, NO_BOUND)
        parameters, cost = self._mean, self._cost(self._mean)
        for _ in range(MAX_STEPS):
            root, gradient = self._quadratic(parameters)
            target = root @ parameters - solve_triangular(root, gradient, trans="T")
            step = (
                lowest + nnls(root, target - root @ lowest, maxiter=100 * len(root))[0] - parameters
            )
            while (new_cost := self._cost(parameters + step)) > cost + TOLERANCE / 2:
                step /= 2
            if cost - new_cost < TOLERANCE:
                occam = np.log(np.diag(cholesky(self._precision)) / np.diag(root)).sum()
                return _Peak(occam - cost, parameters, root)
            parameters, cost = parameters + step, new_cost
        raise ModelError("the smooth fit did not converge: check the grid's limits")

    def _predict(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each cell's log of on-time over shifted pairs, and its η."""
        log_odds = np.where(self._loud, self._log_odds @ parameters[SPLINES:], -np.inf)
        return self._log_alpha @ parameters[:SPLINES] + np.logaddexp(0, log_odds), log_odds

    def _cost(self, parameters: Floats) -> float:
        log_ratio, _ = self._predict(parameters)
        offset = parameters - self._mean
        labels = self._pairs @ np.logaddexp(0, log_ratio) - self._ontime @ log_ratio
        return float(labels + offset @ self._precision @ offset / 2)

    def _quadratic(self, parameters: Floats) -> tuple[Floats, Floats]:
        log_ratio, log_odds = self._predict(parameters)
        share = expit(log_ratio)
        slopes = np.hstack([self._log_alpha, self._log_odds * expit(log_odds)[:, None]])
        information = (slopes.T * self._pairs * share * (1 - share)) @ slopes + self._precision
        pull = self._precision @ (parameters - self._mean)
        return cholesky(information), slopes.T @ (self._pairs * share - self._ontime) + pull


def _prior(log_alpha: float, bend: float) -> tuple[Floats, Floats]:
    """The precision and the mean of the parameters."""
    same = np.eye(SPLINES)
    first, second = np.diff(same, axis=0), np.diff(same, 2, axis=0)
    penalties = np.vstack(
        [
            np.kron(second, same) / bend,
            np.kron(same, second) / bend,
            np.kron(first, first) / TWIST,
            np.kron(same, same) / SPREAD,
        ]
    ) @ np.kron(same, np.tri(SPLINES))
    precision = block_diag(same / ALPHA_STEP**2, penalties.T @ penalties)
    return precision, np.kron([-log_alpha, *[LEVEL] * SPLINES], same[0])


def _basis(share: Floats) -> Floats:
    """Cubic B-splines as [point][spline], at shares of an axis and then one knot beyond its end."""
    place = np.append(share * (SPLINES - 4), SPLINES - 3)
    knots = np.arange(-3.0, SPLINES + 1)
    return np.asarray(BSpline.design_matrix(place, knots, 3).toarray())
