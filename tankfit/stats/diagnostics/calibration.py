"""Whether probabilities agree with how often events occur."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, gammaincinv, logit, ndtri

from tankfit.errors import InputError
from tankfit.stats.diagnostics.discrimination import Blocks
from tankfit.stats.logistic.firth import fit_logit
from tankfit.stats.logistic.inputs import Binomial

_GROUPS = 10
_CURVE_POINTS = 40


def hosmer_lemeshow_partition(blocks: Blocks) -> pd.DataFrame:
    """SAS's groups: about a tenth of the trials each, with no block of equal probabilities split."""
    before = np.r_[0, np.cumsum(blocks.trials)]
    middles = before[:-1] + blocks.trials // 2
    target = max(1, np.floor(before[-1] / _GROUPS + 0.5))
    starts = [0]
    while len(starts) < _GROUPS:
        full = before[starts[-1]] + target
        end = int(min(np.searchsorted(before, full), np.searchsorted(middles, full, side="right")))
        if (end := max(end, starts[-1] + 1)) >= len(middles):
            break
        starts.append(end)
    if len(starts) > 1 and before[-1] - before[starts[-1]] <= before[-1] // (2 * _GROUPS):
        starts.pop()
    total, observed, expected = (
        np.add.reduceat(values, starts)
        for values in (blocks.trials, blocks.events, blocks.trials * blocks.probability)
    )
    return pd.DataFrame(
        {
            "group": np.arange(1, len(starts) + 1),
            "total": total.astype(int),
            "observed": observed.astype(int),
            "expected": expected,
            "observed_non_events": (total - observed).astype(int),
            "expected_non_events": total - expected,
        }
    )


def hosmer_lemeshow(partition: pd.DataFrame, external: bool = False) -> dict[str, float]:
    """The test on g groups: g − 2 degrees of freedom, or g on data that the model never saw."""
    total, observed, expected = (
        partition[name].to_numpy(float) for name in ("total", "observed", "expected")
    )
    variance = np.maximum(expected * (1 - expected / total), 1e-300)
    statistic = float(np.sum((observed - expected) ** 2 / variance))
    df = max(0, len(partition) - (0 if external else 2))
    return {"chi_square": statistic, "df": df, "p": float(chdtrc(df, statistic)) if df else np.nan}


def calibration_line(
    logits: np.ndarray, events: np.ndarray, trials: np.ndarray, level: float = 0.95
) -> dict[str, float]:
    """Cox's calibration slope, and the intercept with the slope held at 1. NaN where none exists."""
    found: dict[str, float] = {}
    ones = np.ones((len(logits), 1))
    for name, X, offset in (("slope", np.c_[ones, logits], None), ("intercept", ones, logits)):
        values = [np.nan] * 3
        if 0 < events.sum() < trials.sum():
            try:
                data = Binomial(X, ["intercept", "slope"][: X.shape[1]], events, trials)
                fit = fit_logit(data, offset, method="ml")
            except InputError:  # The logits are constant, or they separate the outcomes.
                pass
            else:
                reach = ndtri(0.5 + level / 2) * np.linalg.norm(fit.root[-1])
                values = (
                    list(fit.coefficients[-1] + np.array([0, -reach, reach])) if fit.converged else values
                )
        found |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
    return found


def calibration_slope(logits: np.ndarray, events: np.ndarray, trials: np.ndarray) -> float:
    """That slope alone. It is most often near 1, from where a few of Newton's steps find it."""
    X, line = np.array([np.ones(len(logits)), logits]), np.array([0.0, 1.0])
    for _ in range(6):
        p = 1 / (1 + np.exp(np.minimum(-line @ X, 600)))
        (a, b), (_, c) = (X * (trials * p * (1 - p))) @ X.T
        if not a * c - b * b > 1e-6 * a * c:
            break
        step = np.array([[c, -b], [-b, a]]) @ (X @ (events - trials * p)) / (a * c - b * b)
        line += step
        if (size := np.abs(step).max()) < 1e-6:
            return float(line[1])
        if size > 2:
            break
    return calibration_line(logits, events, trials)["slope"]


def brier(blocks: Blocks) -> dict[str, float]:
    """The mean squared error of the probabilities, and the share of it saved over the overall rate."""
    p, total = blocks.probability, blocks.trials.sum()
    score = float(blocks.events @ (1 - p) ** 2 + (blocks.trials - blocks.events) @ p**2) / total
    rate = blocks.events.sum() / total
    return {"brier": score, "scaled_brier": 1 - score / (rate * (1 - rate)) if 0 < rate < 1 else np.nan}


def calibration_curve(blocks: Blocks, level: float = 0.95) -> pd.DataFrame:
    """The observed rate as a smooth function of the predicted: a restricted cubic spline on the logit."""
    logits = logit(blocks.probability.clip(1e-12, 1 - 1e-12))
    share = np.cumsum(blocks.trials) / blocks.trials.sum()

    def quantiles(*shares: float) -> np.ndarray:
        return logits[np.searchsorted(share, shares).clip(max=len(logits) - 1)]

    rarer = min(blocks.events.sum(), (blocks.trials - blocks.events).sum())
    if len(logits) < 2 or rarer < 5:
        return pd.DataFrame(columns=["predicted", "observed", "lower", "upper"], dtype=float)
    knots = np.unique(quantiles(0.1, 0.45, 0.75, 0.95) if rarer >= 100 else quantiles(0.1, 0.6, 0.9))
    X = _spline(logits, knots)
    fit = fit_logit(Binomial(X, [str(j) for j in range(X.shape[1])], blocks.events, blocks.trials))
    low, high = quantiles(0.01, 0.995)
    grid = np.linspace(low, high, _CURVE_POINTS)
    rows = _spline(grid, knots)
    centre, reach = rows @ fit.coefficients, ndtri(0.5 + level / 2) * np.linalg.norm(rows @ fit.root, axis=1)
    curve = {"predicted": grid, "observed": centre, "lower": centre - reach, "upper": centre + reach}
    return pd.DataFrame({name: expit(values) for name, values in curve.items()})


def _spline(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    def piece(knot: float) -> np.ndarray:
        return (np.maximum(x - knot, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (knots[-1] - knot)

    return np.column_stack([np.ones(len(x)), x, *(piece(knot) - piece(knots[-2]) for knot in knots[:-2])])


def binned_residuals(
    values: np.ndarray, probability: np.ndarray, events: np.ndarray, trials: np.ndarray, level: float = 0.95
) -> pd.DataFrame:
    """The mean residual in bins of some variable, with the limit within which chance should keep it."""
    count = int(np.clip(np.sqrt(len(values)) / 3, 3, 25))
    edges = np.unique(np.quantile(values, np.linspace(0, 1, count + 1)[:-1], method="lower"))
    rows = []
    for low, high in pairwise([*edges, np.inf]):
        own = (values >= low) & (values < high)
        p, n = probability[own], trials[own]
        limit = ndtri(0.5 + level / 2) * np.sqrt(n @ (p * (1 - p)))
        rows.append(np.array([n @ values[own], n.sum() ** 2, events[own].sum() - n @ p, limit]) / n.sum())
    return pd.DataFrame(rows, columns=["value", "trials", "residual", "limit"])


def clustering_excess(scores: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """What rows of one cluster moving together adds to the covariance of the scores' sum; never negative."""
    sums = np.column_stack([np.bincount(clusters, column) for column in scores.T])
    values, vectors = np.linalg.eigh(sums.T @ sums - scores.T @ scores)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def observed_to_expected(
    probability: np.ndarray, outcomes: np.ndarray, clusters: np.ndarray, level: float = 0.95
) -> dict[str, float]:
    """The ratio with exact Poisson limits, on a count scaled to its variance under clustering."""
    observed, expected = outcomes.sum(), probability.sum()
    # Residuals are taken about the observed level, lest a miscalibration pass for clustering.
    residuals = outcomes - probability * observed / expected
    excess = clustering_excess(residuals[:, None], clusters)[0, 0]
    scale = probability @ (1 - probability) / expected + excess / max(observed, 1)
    lower = gammaincinv(observed / scale, (1 - level) / 2) if observed else 0.0
    upper = gammaincinv(observed / scale + 1, (1 + level) / 2)
    return {
        "observed": int(observed),
        "expected": expected,
        "ratio": observed / expected,
        "ratio_lower": lower * scale / expected,
        "ratio_upper": upper * scale / expected,
    }


def drift_test(
    X: np.ndarray,
    coefficients: np.ndarray,
    root: np.ndarray,
    outcomes: np.ndarray,
    clusters: np.ndarray,
    widen: bool = True,
) -> dict[str, float]:
    """A score test that new outcomes follow an earlier model, against a change of intercept and slope.

    The scores vary with the new outcomes, with their clustering, and with the earlier coefficients, whose
    covariance is ``root @ root.T``. With `widen`, its fit ignored clustering, so it is widened by the same.
    """
    logits = X @ coefficients
    p = expit(logits)
    weight = p * (1 - p)
    directions = np.c_[np.ones(len(p)), logits - weight @ logits / weight.sum()]
    directions = directions[:, : 1 + (np.ptp(logits) > 1e-9)]
    scores = directions * (outcomes - p)[:, None]
    information = (directions.T * weight) @ directions
    excess = clustering_excess(directions * (outcomes - p * outcomes.sum() / p.sum())[:, None], clusters)
    carried = (directions.T * weight) @ X @ root
    variance = information + excess + carried @ carried.T * (1 + widen * excess[0, 0] / information[0, 0])
    total = scores.sum(axis=0)
    statistic = float(total @ np.linalg.solve(variance, total))
    return {"chi_square": statistic, "df": len(total), "p": float(chdtrc(len(total), statistic))}
