"""The logistic log-likelihood, with or without Firth's penalty, and Newton's method to maximize it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from tankfit.stats.logistic.coded import LARGE
from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.logistic.rank import full_rank_factor
from tankfit.stats.logistic.rough_fit import STRIDE, rough_fit

#: Rows are taken in blocks that fit the processor's cache, which also bounds the working memory.
_BLOCK = 8192
#: The penalty's curvature is exact up to this many rows, and beyond that uses the most influential ones.
EXACT_ROWS = 400
#: A fit has converged when its next step, which it still takes, is this many standard errors or fewer.
TOLERANCE = 3e-7


@dataclass(frozen=True)
class Point:
    """The objective and its derivatives at `theta`. `root` is the inverse Cholesky factor of `information`."""

    theta: np.ndarray
    loglik: float
    objective: float
    score: np.ndarray
    information: np.ndarray
    root: np.ndarray
    probability: np.ndarray
    weight: np.ndarray
    leverage: np.ndarray


class Likelihood:
    """A logistic model in orthonormal coordinates θ, in which no choice of units is ill-conditioned.

    The coefficients are ``to_coefficients @ θ``. `Z` is the design in those coordinates, transposed.
    """

    def __init__(self, data: Binomial, offset: np.ndarray | None, penalized: bool) -> None:
        factor = full_rank_factor(data.X if data.trials.all() else data.X[data.trials > 0], data.names)
        self.to_coefficients = lapack.dtrtri(factor)[0]
        self._X = data.X
        self._Z = None if data.X.size > LARGE else self.to_coefficients.T @ data.X.T
        self.events, self.trials, self.offset, self.penalized = data.events, data.trials, offset, penalized
        self.log_scale = float(np.log(np.abs(np.diag(factor))).sum())

    @property
    def Z(self) -> np.ndarray:
        """For a large table it is made on each use, unless it is being `kept`."""
        if self._Z is not None:
            return self._Z
        Z = np.empty(self._X.shape[::-1])
        for rows, part in self.parts():
            Z[:, rows] = part
        return Z

    def part(self, rows: slice | np.ndarray) -> np.ndarray:
        """``Z[:, rows]``, without making the rest."""
        return self.to_coefficients.T @ self._X[rows].T if self._Z is None else self._Z[:, rows]

    def parts(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(self._X), _BLOCK):
            yield (rows := slice(start, start + _BLOCK)), self.part(rows)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep `Z` through work that passes over it many times."""
        before, self._Z = self._Z, self.Z
        try:
            yield
        finally:
            self._Z = before

    def start(self) -> Point | None:
        """A point to climb from: the overall event rate, or for a large table a rough fit that beats it."""
        events, trials = self.events.sum() + 0.5, self.trials.sum() + 1
        flat = np.log(events / (trials - events))
        theta = self.Z @ ((flat if self.offset is None else flat - self.offset) * (self.trials > 0))
        if len(self.events) > EXACT_ROWS and self.offset is None:
            within = TOLERANCE if self.penalized else 0.1
            rough = self.at(rough_fit(self.Z, self.events, self.trials, theta, within))
            better = rough and rough.loglik > events * flat + trials * np.log1p(-events / trials)
            # From a chance of all but 0 or 1 there is no slope to come back on.
            if rough and better and rough.probability.min() > 1e-13 and rough.probability.max() < 1 - 1e-13:
                return rough
        return self.at(theta)

    def logits(self, theta: np.ndarray) -> np.ndarray:
        logits = np.concatenate([theta @ Z for _, Z in self.parts()]) if self._Z is None else theta @ self._Z
        return logits if self.offset is None else logits + self.offset

    def gram(self, weight: np.ndarray) -> np.ndarray:
        """Z diag(weight) Z′, for weights that are not negative."""
        total, spread = np.zeros(self.to_coefficients.shape), np.sqrt(weight)
        for rows, Z in self.parts():
            weighted = Z * spread[rows]
            total += weighted @ weighted.T
        return total

    def leverages(self, root: np.ndarray, weight: np.ndarray) -> np.ndarray:
        lengths = np.empty(len(weight))
        for rows, Z in self.parts():
            solved = root @ Z
            np.einsum("ij,ij->j", solved, solved, out=lengths[rows])
        return lengths * weight

    def at(self, theta: np.ndarray) -> Point | None:
        """None where the probabilities are so extreme that the information is singular."""
        logits = np.minimum(self.logits(theta), 600)
        probability = np.exp(logits)
        complement = 1 / (1 + probability)
        probability *= complement
        weight = self.trials * probability * complement
        loglik = float(self.events @ logits + self.trials @ np.log(complement))
        information = self.gram(weight)
        lower, failed = lapack.dpotrf(information, lower=True)
        if failed or not np.isfinite(loglik):
            return None
        root = lapack.dtrtri(lower, lower=True)[0]
        residual = self.events - self.trials * probability
        objective, leverage = loglik, np.empty(0)
        if self.penalized:
            objective += float(np.log(lower.diagonal()).sum()) + self.log_scale
            leverage = self.leverages(root, weight)
            residual += leverage * (0.5 - probability)
        return Point(
            theta, loglik, objective, self.Z @ residual, information, root, probability, weight, leverage
        )

    def inverse_curvature(self, point: Point, careful: bool) -> np.ndarray:
        """The inverse of minus the Hessian. Unless `careful`, a large table's penalty is taken as linear."""
        if not self.penalized or not (careful or len(self.events) <= EXACT_ROWS):
            return point.root.T @ point.root
        rows = np.arange(len(self.events))
        if len(rows) > EXACT_ROWS:
            rows = np.argpartition(point.leverage, -EXACT_ROWS)[-EXACT_ROWS:]
        solved, probability = point.root @ self.part(rows), point.probability[rows]
        weighted = solved * np.sqrt(point.weight[rows])
        squared_hat = np.square(weighted.T @ weighted)
        skewed = solved * (1 - 2 * probability)
        # Written as a Laplacian of the squared hat matrix, the two large terms cancel on any set of rows.
        laplacian = (skewed * squared_hat.sum(axis=0) - skewed @ squared_hat) @ skewed.T
        augmented = (solved * (point.leverage[rows] * probability * (1 - probability))) @ solved.T
        values, vectors = np.linalg.eigh(np.eye(len(solved)) + augmented - laplacian / 2)
        directions = point.root.T @ vectors
        return (directions / np.maximum(np.abs(values), 1e-3)) @ directions.T


@dataclass(frozen=True)
class Maximum:
    """Where a search ended. `theta` includes the last step, which is too small to change `point`."""

    point: Point
    theta: np.ndarray
    converged: bool
    iterations: int


def maximize(
    likelihood: Likelihood, point: Point, held: np.ndarray | None = None, max_iterations: int = 200
) -> Maximum:
    """Climb from `point`, keeping ``held @ θ`` as it is there."""
    careful, last = False, np.inf
    for iteration in range(1, max_iterations + 1):
        inverse = likelihood.inverse_curvature(point, careful)
        if held is not None:
            across = inverse @ held.T
            inverse = inverse - across @ np.linalg.solve(held @ across, across.T)
        step = inverse @ point.score
        size = float(np.sqrt(max(step @ point.information @ step, 0)))
        if size <= TOLERANCE:
            return Maximum(point, point.theta + step, True, iteration)
        careful |= iteration > 8 or last / 5 < size < 0.3
        last = size
        if (better := _climb(likelihood, point, step)) is None:
            # The objective's rounding hides any gain; the score, which is more precise, decides.
            return Maximum(point, point.theta, size <= 30 * TOLERANCE, iteration)
        point = better
    return Maximum(point, point.theta, False, max_iterations)


def _climb(likelihood: Likelihood, point: Point, step: np.ndarray) -> Point | None:
    floor = point.objective - 1e-12 * (100 + abs(point.objective))
    room = STRIDE + np.abs(likelihood.logits(point.theta))
    step = step / np.max(np.abs(step @ likelihood.Z) / room, initial=1)
    for halvings in range(40):
        trial = likelihood.at(point.theta + step / 2**halvings)
        # Armijo's rule: a step that merely ties could leap to and fro across the maximum for ever.
        if trial is not None and trial.objective >= floor + 0.1 * (point.score @ step) / 2**halvings:
            return trial
    return None
