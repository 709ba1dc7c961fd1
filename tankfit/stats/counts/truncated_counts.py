"""Counts from 1 to a known most: the truncated geometric, and the negative binomial that nests it.

The count less one is negative binomial with probability P and `size` r, cut off at the most. The logit of P
is linear in the covariates. With r = 1 it is Liu, Saat and Barkan's equation A1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tankfit.stats.counts.ascent import NotEstimable, ascend, differences

#: A standard error above this, on the logit or log scale, means that the estimate has run off.
_RUNAWAY_SE = 50


@dataclass(frozen=True)
class CountFit:
    """Coefficients of logit P and their standard errors, with the size: 1 for the geometric.

    A parameter that runs off without limit stays where the fit stopped improving, and its error is NaN.
    """

    coefficients: np.ndarray
    se: np.ndarray
    loglik: float
    size: float = 1.0
    size_se: float = np.nan


def log_probability(count: np.ndarray, most: np.ndarray, logit: np.ndarray, size: float = 1.0) -> np.ndarray:
    """The log probability of each count; -inf above the most.

    >>> np.exp(log_probability(np.array([1, 2, 3]), np.array(2), np.array(0.0))).round(3).tolist()
    [0.667, 0.333, 0.0]
    """
    log_p, log_q = special.log_expit(logit), special.log_expit(-logit)
    with np.errstate(divide="ignore"):
        if size == 1:
            lead = log_p - np.log(-np.expm1(most * log_q))
        else:
            kept = special.betainc(size, most, np.exp(log_p))
            lead = size * log_p - np.log(np.where(kept > 0, kept, np.nan))
    ways = special.gammaln(count - 1 + size) - special.gammaln(size) - special.gammaln(count)
    return np.where(count <= most, ways + lead + (count - 1) * log_q, -np.inf)


def mean_count(most: np.ndarray, logit: np.ndarray, size: float = 1.0) -> np.ndarray:
    """The mean count. With size 1 it is the paper's equation A4."""
    logit = np.clip(logit, -20, 30)
    if size == 1:
        log_q = special.log_expit(-logit)
        return 1 / special.expit(logit) + most * np.exp(most * log_q) / np.expm1(most * log_q)
    p = special.expit(logit)
    kept = special.betainc(size + 1, np.maximum(most - 1, 1), p) / special.betainc(size, most, p)
    return 1 + size * np.exp(-logit) * kept * (most > 1)


def fit_least_squares(X: np.ndarray, count: np.ndarray, most: np.ndarray) -> CountFit:
    """The geometric by nonlinear least squares on its mean. X's first column is the intercept."""
    from scipy.optimize import least_squares

    def jacobian(coefficients: np.ndarray) -> np.ndarray:
        logit = X @ coefficients
        return X * ((mean_count(most, logit + 1e-4) - mean_count(most, logit - 1e-4)) / 2e-4)[:, None]

    found = least_squares(
        lambda coefficients: mean_count(most, X @ coefficients) - count,
        _start(X, count),
        jacobian,
        xtol=1e-12,
        ftol=1e-12,
    )
    variance = 2 * found.cost / (len(count) - X.shape[1])
    se = _errors(found.jac.T @ found.jac / max(variance, 1e-12), found.success, "The least-squares fit")
    return CountFit(found.x, se, float(log_probability(count, most, X @ found.x).sum()))


def fit_likelihood(
    X: np.ndarray, count: np.ndarray, most: np.ndarray, geometric: CountFit | None = None
) -> CountFit:
    """The geometric by maximum likelihood or, starting from that fit, the negative binomial."""
    width = X.shape[1]
    what = "The negative binomial" if geometric else "The geometric"
    # A row's likelihood depends on the parameters only through its logit and the log of the size.
    chain = [np.c_[X, np.zeros(len(X))], np.c_[0 * X, np.ones(len(X))]] if geometric else [X]

    def rows(point: np.ndarray, shift: np.ndarray) -> np.ndarray:
        size = float(np.exp(point[width] + shift[1])) if geometric else 1.0
        with np.errstate(all="ignore"):
            return log_probability(count, most, X @ point[:width] + shift[0], size)

    def value(points: np.ndarray, _: np.ndarray) -> np.ndarray:
        total = rows(points[0], np.zeros(2)).sum()
        return np.array([total if total <= 0 else -np.inf])

    def slopes(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = differences(lambda shift: rows(points[0], shift), np.zeros(len(chain)), 1e-4)
        links = list(enumerate(chain))
        gradient = np.sum([first[i] @ left for i, left in links], axis=0)
        hessian = np.sum([(left.T * second[i, j]) @ right for i, left in links for j, right in links], axis=0)
        return gradient[None], hessian[None]

    start = np.r_[geometric.coefficients, 0] if geometric else _start(X, count)
    points, converged = ascend(value, slopes, start[None], iterations=60)
    se = _errors(-slopes(points, converged)[1][0], converged[0], what)
    loglik = float(value(points, converged)[0])
    if not geometric:
        return CountFit(points[0], se, loglik)
    size = float(np.exp(points[0, width]))
    return CountFit(points[0, :width], se[:width], loglik, size, size * se[width])


def _start(X: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.r_[-np.log(count.mean()), np.zeros(X.shape[1] - 1)]


def _errors(information: np.ndarray, converged: bool, what: str) -> np.ndarray:
    if not converged or not np.isfinite(information).all():
        raise NotEstimable(f"{what} cannot be estimated: it does not converge on these records.")
    values, vectors = np.linalg.eigh(information)
    se = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-6)))
    return np.where(se < _RUNAWAY_SE, se, np.nan)
