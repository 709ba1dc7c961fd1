"""The posterior of a logistic regression under a multivariate normal prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from tankfit.stats.bayes.posterior import Posterior, sample_posterior

#: Draws times rows evaluated at once.
_CELLS = 250_000


def logit_posterior(
    X: np.ndarray, outcomes: np.ndarray, mean: np.ndarray, root: np.ndarray, draws: int, seed: Sequence[int]
) -> Posterior:
    """Sample the coefficients, whose prior has this `mean` and the covariance ``root @ root.T``.

    The work is done in coordinates in which the prior is standard normal, so units do not matter.
    """
    Z, offset = X @ root, X @ mean
    pull = outcomes @ Z

    def log_density(points: np.ndarray) -> np.ndarray:
        total = points @ pull - np.sum(points**2, axis=1) / 2
        step = max(1, _CELLS // len(points))
        for start in range(0, len(Z), step):
            logits = points @ Z[start : start + step].T
            logits += offset[start : start + step]
            np.exp(np.minimum(logits, 700, out=logits), out=logits)
            logits += 1
            total -= np.log(logits, out=logits).sum(axis=1)
        return total

    mode = np.zeros(len(mean))
    for _ in range(200):
        p = expit(offset + Z @ mode)
        curvature = np.eye(len(mode)) + (Z.T * (p * (1 - p))) @ Z
        step = np.linalg.solve(curvature, pull - p @ Z - mode)
        if step @ curvature @ step < 1e-10:
            break
        tries = mode + np.outer(0.5 ** np.arange(12), step)
        mode = tries[np.argmax(log_density(tries))]
    found = sample_posterior(log_density, mode, np.linalg.inv(curvature), draws=draws, seed=seed)
    return replace(found, points=mean + found.points @ root.T, draws=mean + found.draws @ root.T)
