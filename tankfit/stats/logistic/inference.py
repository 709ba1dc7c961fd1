"""Tests and robust standard errors of a logistic fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, ndtri

from tankfit.stats.logistic.firth import LogitFit, fit_logit
from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.logistic.profile import likelihood_ratio


def wald(coefficients: np.ndarray, root: np.ndarray, places: Sequence[int]) -> float:
    """b′V⁻¹b over some coefficients, where V is ``root @ root.T``."""
    factor = np.linalg.qr(root[list(places)].T).R
    return float(np.sum(np.linalg.solve(factor.T, coefficients[list(places)]) ** 2))


def odds_ratio(
    contrast: np.ndarray, coefficients: np.ndarray, root: np.ndarray, level: float
) -> dict[str, float]:
    """The odds ratio between two design rows that differ by `contrast`, with Wald limits."""
    reach = ndtri(0.5 + level / 2) * np.linalg.norm(contrast @ root)
    with np.errstate(over="ignore"):
        values = np.exp(contrast @ coefficients + np.array([0, -reach, reach]))
    return dict(zip(("odds_ratio", "lower", "upper"), values.tolist(), strict=True))


def information_criteria(minus_2_log_l: float, parameters: int, trials: float) -> dict[str, float]:
    return {
        "AIC": minus_2_log_l + 2 * parameters,
        "SC": minus_2_log_l + parameters * float(np.log(trials)),
        "-2 Log L": minus_2_log_l,
    }


def whole_model_tables(fit: LogitFit) -> dict[str, pd.DataFrame]:
    """`fit_statistics` and `global_tests`: the model against one with its intercept alone."""
    data, likelihood = fit.data, fit.likelihood
    slopes = [place for place in range(len(data.names)) if place != fit.intercept]
    logits = _null_logits(fit)
    null_loglik = float(data.events @ logits - data.trials @ np.logaddexp(0, logits))
    ratio = likelihood_ratio(likelihood, fit.maximum.point, slopes) if slopes else 0.0
    deviances = {"penalized": (ratio - 2 * fit.penalized_loglik, -2 * fit.penalized_loglik)}
    deviances = (deviances if likelihood.penalized else {}) | {"plain": (-2 * null_loglik, -2 * fit.loglik)}
    statistics = []
    for kind, (null, full) in deviances.items():
        alone = information_criteria(null, len(data.names) - len(slopes), data.trials.sum())
        whole = information_criteria(full, len(data.names), data.trials.sum())
        statistics += [(kind, name, alone[name], whole[name]) for name in alone]
    p = expit(logits)
    residuals = data.events - data.trials * p
    score = np.sum([Z @ residuals[rows] for rows, Z in likelihood.parts()], axis=0)
    found = {
        "likelihood ratio": ratio,
        "score": float(score @ np.linalg.solve(likelihood.gram(data.trials * p * (1 - p)), score)),
        "Wald": wald(fit.coefficients, fit.root, slopes) if slopes else 0.0,
    }
    tests = [
        (name, value, len(slopes), chdtrc(len(slopes), value)) for name, value in found.items() if slopes
    ]
    return {
        "fit_statistics": pd.DataFrame(
            statistics, columns=["likelihood", "criterion", "intercept_only", "with_covariates"]
        ),
        "global_tests": pd.DataFrame(tests, columns=["test", "chi_square", "df", "p"]),
    }


def _null_logits(fit: LogitFit) -> np.ndarray:
    data, offset = fit.data, fit.likelihood.offset
    if fit.intercept is None:
        return np.zeros(len(data.X)) if offset is None else offset
    alone = Binomial(np.ones((len(data.X), 1)), ["Intercept"], data.events, data.trials)
    return fit_logit(alone, offset, method="ml").logits


def clustered_se(fit: LogitFit, clusters: np.ndarray) -> np.ndarray:
    """Sandwich standard errors, with the factor G/(G − 1) for G clusters numbered from 0."""
    point = fit.maximum.point
    residuals = fit.data.events - fit.data.trials * point.probability
    if fit.likelihood.penalized:
        residuals = residuals + point.leverage * (0.5 - point.probability)
    Z, count = fit.likelihood.Z, np.count_nonzero(np.bincount(clusters))
    directions = fit.likelihood.to_coefficients @ point.root.T @ point.root
    spread = np.array([np.linalg.norm(np.bincount(clusters, row @ Z * residuals)) for row in directions])
    return spread * (np.sqrt(count / (count - 1)) if count > 1 else np.nan)


def variance_inflation(fit: LogitFit, places: Sequence[int]) -> np.ndarray:
    """Each of some columns' variance inflation by the others among them, under the fit's weights."""
    weight = fit.maximum.point.weight
    columns = fit.data.X[:, list(places)]
    if fit.intercept is not None:
        columns -= weight @ columns / weight.sum()
    columns *= np.sqrt(weight)[:, None]
    gram = columns.T @ columns
    values, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())))
    return np.sum(vectors**2 / np.maximum(values, 1e-16), axis=1)
