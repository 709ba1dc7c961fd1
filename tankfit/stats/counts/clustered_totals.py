"""Events out of the trials in each cluster, against given chances, when a cluster's trials move together.

Each cluster is beta-binomial, with one correlation ρ between its trials. A few clusters say little about ρ,
so every result here averages over its posterior rather than take an estimate as exact.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaln, expit, gammaln, logit

_ROOTS = (np.arange(30) + 0.5) / 30
#: The grid of ρ, closest near 0, and a beta(1, 2) prior's weight at each point.
CORRELATIONS = _ROOTS**2
_LOG_PRIOR = np.log(_ROOTS * (1 - CORRELATIONS))
_REACH, _POINTS = 6.0, 49
_EDGE = 1e-9


@dataclass(frozen=True)
class LevelPosterior:
    """Weights on a grid: a row for each of `shifts`, and a column for each of `CORRELATIONS`."""

    shifts: np.ndarray
    weights: np.ndarray

    @property
    def correlation_weights(self) -> np.ndarray:
        return self.weights.sum(axis=0)

    @property
    def correlation(self) -> float:
        return float(self.correlation_weights @ CORRELATIONS)

    @property
    def mean(self) -> float:
        return float(self.weights.sum(axis=1) @ self.shifts)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights.sum(axis=1) @ (self.shifts - self.mean) ** 2))

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        mass = self.weights.sum(axis=1)
        return np.interp(shares, np.cumsum(mass) - mass / 2, self.shifts)


def _log_kernel(
    events: np.ndarray, trials: np.ndarray, chances: np.ndarray, correlation: np.ndarray
) -> np.ndarray:
    size, chances = 1 / correlation - 1, chances.clip(_EDGE, 1 - _EDGE)
    a, b = chances * size, (1 - chances) * size
    return betaln(events + a, trials - events + b) - betaln(a, b)


def level_posterior(
    events: np.ndarray,
    trials: np.ndarray,
    chances: Callable[[np.ndarray], np.ndarray],
    log_prior: Callable[[np.ndarray], np.ndarray],
) -> LevelPosterior:
    """The posterior of ρ and of a shift in the logit. `chances` gives a row of the clusters' for each shift."""
    low, high = -_REACH, _REACH
    for _ in range(6):
        shifts = np.linspace(low, high, _POINTS)
        shifted = chances(shifts)
        columns = [_log_kernel(events, trials, shifted, rho).sum(axis=1) for rho in CORRELATIONS]
        density = np.column_stack(columns) + _LOG_PRIOR + log_prior(shifts)[:, None]
        held = np.flatnonzero(density.max(axis=1) > density.max() - 12)
        if len(held) > _POINTS // 2:
            break
        low, high = shifts[max(held[0] - 1, 0)], shifts[min(held[-1] + 1, _POINTS - 1)]
    weights = np.exp(density - density.max())
    return LevelPosterior(shifts, weights / weights.sum())


def correlation_weights(events: np.ndarray, trials: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """ρ's posterior with the level left free, lest a wrong level pass for clustering."""
    logits = logit(chances.clip(_EDGE, 1 - _EDGE))
    found = level_posterior(
        events, trials, lambda shifts: expit(logits + shifts[:, None]), lambda s: -(s**2) / 8
    )
    return found.correlation_weights


def cluster_p_values(
    events: np.ndarray, trials: np.ndarray, chances: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each cluster, twice the chance of a count as far out on its side, given ρ's `weights`."""
    sizes = trials.astype(int) + 1
    starts = np.cumsum(sizes) - sizes
    counts, n, p = np.arange(sizes.sum()) - starts.repeat(sizes), trials.repeat(sizes), chances.repeat(sizes)
    ways = gammaln(n + 1) - gammaln(counts + 1) - gammaln(n - counts + 1)
    mass = sum(
        w * np.exp(ways + _log_kernel(counts, n, p, rho))
        for rho, w in zip(CORRELATIONS, weights, strict=True)
    )
    seen = events.repeat(sizes)
    tails = [np.add.reduceat(mass * side, starts) for side in (counts <= seen, counts >= seen)]
    return np.minimum(1, 2 * np.minimum(*tails))


def total_test(
    events: np.ndarray,
    trials: np.ndarray,
    chances: np.ndarray,
    weights: np.ndarray,
    error: float,
    level: float,
) -> dict[str, float]:
    """The total of the events against the total expected, whose own standard error is `error`.

    `lower` and `upper` bound the total that the chances predict. The ratio's limits are the multiples of the
    chances that the test does not reject, so they hold 1 exactly when `p` is above 1 − level.
    """
    observed, expected, size, tail = events.sum(), trials @ chances, trials.sum(), (1 - level) / 2

    def at_most(count: float, ratio: float = 1) -> float:
        # A count plus a uniform, as a share of its range, is taken as beta with the same two moments.
        p = np.minimum(ratio * chances, 1)
        binomial = trials * p * (1 - p)
        variance = binomial.sum() + CORRELATIONS * (binomial @ (trials - 1)) + (ratio * error) ** 2 + 1 / 12
        mean = (trials @ p + 0.5) / (size + 1)
        strength = np.maximum(mean * (1 - mean) * (size + 1) ** 2 / variance - 1, 1e-3)
        share = np.clip((count + 1) / (size + 1), 0, 1)
        return float(weights @ betainc(mean * strength, (1 - mean) * strength, share))

    def ratio_where(count: float, chance: float) -> float:
        most = 1 / max(chances.min(), _EDGE)
        if at_most(count, 0) <= chance:
            return 0.0
        if at_most(count, most) >= chance:
            return size / expected
        return float(
            trials @ np.minimum(brentq(lambda r: at_most(count, r) - chance, 0, most) * chances, 1) / expected
        )

    lower, upper = (np.ceil(brentq(lambda t, s=side: at_most(t) - s, -1, size)) for side in (tail, 1 - tail))
    return {
        "observed": int(observed),
        "expected": expected,
        "lower": int(max(lower, 0)),
        "upper": int(max(upper, 0)),
        "ratio": observed / expected,
        "ratio_lower": ratio_where(observed - 1, 1 - tail),
        "ratio_upper": ratio_where(observed, tail),
        "p": min(1, 2 * min(at_most(observed), 1 - at_most(observed - 1))),
    }
