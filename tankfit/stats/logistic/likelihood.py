"""The logistic log-likelihood, with or without Firth's penalty, and Newton's method to maximize it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.logistic.rank import full_rank_factor

#: Rows are taken in blocks that fit the processor's cache, which also bounds the working memory.
_BLOCK = 1536
#: The penalty's curvature is exact up to this many rows, and beyond that uses the most influential ones.
_EXACT_ROWS = 400
_ROUGH_ROWS = 50_000
#: A fit has converged when its next step, which it still takes, is this many standard errors or fewer.
TOLERANCE = 3e-7
#: How far a step may move a logit. Unchecked, it can fling a level with one record to where no slope is left.
_STRIDE = 4.0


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
        self.Z = self.to_coefficients.T @ data.X.T
        self.events, self.trials, self.offset, self.penalized = data.events, data.trials, offset, penalized
        self._log_scale = float(np.log(np.abs(np.diag(factor))).sum())
        self._blocks = [slice(start, start + _BLOCK) for start in range(0, len(data.X), _BLOCK)]

    def start(self) -> Point | None:
        """A point to climb from: the overall event rate, or for a large table a rough fit that beats it."""
        events, trials = self.events.sum() + 0.5, self.trials.sum() + 1
        flat = np.full(len(self.events), np.log(events / (trials - events)))
        theta = self.Z @ ((flat if self.offset is None else flat - self.offset) * (self.trials > 0))
        if len(self.events) > _EXACT_ROWS and self.offset is None:
            rough = self.at(self._rough_fit(theta))
            if rough and rough.loglik > events * flat[0] + trials * np.log1p(-events / trials):
                return rough
        return self.at(theta)

    def _rough_fit(self, theta: np.ndarray) -> np.ndarray:
        """Scoring steps in single precision, at a third of the cost. Leverages are equal until it is close."""
        rows = slice(None, None, 1 + len(self.events) // _ROUGH_ROWS)
        Z, events, trials = (
            part[..., rows].astype(np.float32) for part in (self.Z, self.events, self.trials)
        )
        work = np.empty_like(Z)
        leverage, distance = np.full_like(events, len(Z) / len(events)), np.inf
        for share in (0.5, *[1] * 7):  # With rare events the first full step overshoots.
            probability = 1 / (1 + np.exp(np.clip(-theta.astype(np.float32) @ Z, -15, 30)))
            weight = trials * probability * (1 - probability)
            lower, failed = lapack.dpotrf(np.multiply(Z, weight, out=work) @ Z.T, lower=True)
            if failed:
                break
            root = lapack.dtrtri(lower, lower=True)[0]
            if distance < 8:
                np.matmul(root.astype(np.float32), Z, out=work)
                leverage = weight * np.einsum("ij,ij->j", work, work)
            step = root @ (Z @ (events - trials * probability + leverage * (0.5 - probability)))
            move = share * step @ root
            theta = theta + move * min(1, _STRIDE / np.abs(move.astype(np.float32) @ Z).max(initial=1))
            if (distance := float(np.linalg.norm(step))) < 0.1:
                break
        return theta

    def logits(self, theta: np.ndarray) -> np.ndarray:
        return theta @ self.Z if self.offset is None else theta @ self.Z + self.offset

    def gram(self, weight: np.ndarray) -> np.ndarray:
        """Z diag(weight) Z′."""
        total = np.zeros((len(self.Z), len(self.Z)))
        for rows in self._blocks:
            total += (self.Z[:, rows] * weight[rows]) @ self.Z[:, rows].T
        return total

    def leverages(self, root: np.ndarray, weight: np.ndarray) -> np.ndarray:
        lengths = np.empty(len(weight))
        for rows in self._blocks:
            solved = root @ self.Z[:, rows]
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
            objective += float(np.log(lower.diagonal()).sum()) + self._log_scale
            leverage = self.leverages(root, weight)
            residual += leverage * (0.5 - probability)
        return Point(
            theta, loglik, objective, self.Z @ residual, information, root, probability, weight, leverage
        )

    def inverse_curvature(self, point: Point, careful: bool) -> np.ndarray:
        """The inverse of minus the Hessian. Unless `careful`, a large table's penalty is taken as linear."""
        if not self.penalized or not (careful or len(self.events) <= _EXACT_ROWS):
            return point.root.T @ point.root
        rows = np.arange(len(self.events))
        if len(rows) > _EXACT_ROWS:
            rows = np.argpartition(point.leverage, -_EXACT_ROWS)[-_EXACT_ROWS:]
        solved, probability = point.root @ self.Z[:, rows], point.probability[rows]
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
    room = _STRIDE + np.abs(likelihood.logits(point.theta))
    step = step / np.max(np.abs(step @ likelihood.Z) / room, initial=1)
    for halvings in range(40):
        trial = likelihood.at(point.theta + step / 2**halvings)
        # Armijo's rule: a step that merely ties could leap to and fro across the maximum for ever.
        if trial is not None and trial.objective >= floor + 0.1 * (point.score @ step) / 2**halvings:
            return trial
    return None
