"""Distributions on (0, 1) fitted to whole positions: position k of L covers (k − 1)/L to k/L."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from tankfit.stats.counts.ascent import NotEstimable, covariance, differences

_BATCH_CELLS = 1_000_000


@dataclass(frozen=True)
class Family:
    """A distribution function of x and the parameters, with a start and a range for each."""

    function: Callable[..., np.ndarray]
    start: tuple[float, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()

    def cdf(self, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Cut to (0, 1) and rescaled, so that no family loses by putting cars outside the train."""
        low, high = self.function(np.array([0.0, 1.0]), *parameters)
        with np.errstate(all="ignore"):
            return np.nan_to_num((self.function(x, *parameters) - low) / (high - low))


# Shapes and scales are searched as logarithms. A normal or logistic that is cut to (0, 1) can flatten
# without end, so the ranges are finite; they are wide enough to leave a ranking unchanged.
_SHAPE, _SCALE, _CENTRE = (-5.0, 7.0), (-5.0, 4.0), (-5.0, 6.0)
FAMILIES = {
    "beta": Family(lambda x, a, b: special.betainc(np.exp(a), np.exp(b), x), (0, 0), (_SHAPE, _SHAPE)),
    "normal": Family(lambda x, m, s: special.ndtr((x - m) / np.exp(s)), (0.5, 0), (_CENTRE, _SCALE)),
    "logistic": Family(lambda x, m, s: special.expit((x - m) / np.exp(s)), (0.5, -1), (_CENTRE, _SCALE)),
    "weibull": Family(lambda x, k, s: -np.expm1(-((x / np.exp(s)) ** np.exp(k))), (0, 0), ((-5, 4), _SCALE)),
    "uniform": Family(lambda x: x),
    "gamma": Family(lambda x, k, s: special.gammainc(np.exp(k), x / np.exp(s)), (0, 0), (_SHAPE, _SCALE)),
}


@dataclass(frozen=True)
class Beta:
    """A beta distribution's shapes a and b, and their covariance."""

    shapes: np.ndarray
    cov: np.ndarray


def position_probabilities(a: float, b: float, length: int) -> np.ndarray:
    """The probability of each position, from the first (Liu, Saat and Barkan's equation 2).

    >>> position_probabilities(2, 1, 2).tolist()
    [0.25, 0.75]
    """
    return np.diff(special.betainc(a, b, np.arange(length + 1) / length))


def beta_by_moments(fractions: np.ndarray) -> Beta:
    """The beta with the sample's mean and variance. Its covariance is by the delta method."""

    def shapes(moments: np.ndarray) -> np.ndarray:
        mean, variance = moments[0], np.exp(moments[1])
        return np.array([mean, 1 - mean]) * (mean * (1 - mean) / variance - 1)

    mean, variance = fractions.mean(), fractions.var(ddof=1)
    if not 1e-12 < variance < mean * (1 - mean):
        raise NotEstimable("The beta cannot be estimated: no beta has these positions' mean and variance.")
    moments = np.array([mean, np.log(variance)])
    slopes = differences(shapes, moments, 1e-6)[0]
    spread = np.cov([fractions, (fractions - mean) ** 2 / variance]) / len(fractions)
    return Beta(shapes(moments), slopes.T @ spread @ slopes)


class Positions:
    """A sample of positions, each from 1 to the length that goes with it."""

    def __init__(self, positions: np.ndarray, lengths: np.ndarray) -> None:
        self.positions, self.lengths = positions.astype(int), lengths.astype(int)
        self.fractions = self.positions / self.lengths
        base = self.lengths.max() + 1
        pairs, self._weights = np.unique(self.lengths * base + self.positions, return_counts=True)
        length, position = np.divmod(pairs, base)
        self._edges, places = np.unique(
            np.r_[(position - 1) / length, position / length], return_inverse=True
        )
        self._below, self._above = places.reshape(2, -1)

    def loglik(self, family: str, parameters: np.ndarray) -> float:
        cdf = FAMILIES[family].cdf(self._edges, parameters)
        return float(self._weights @ np.log(np.maximum(cdf[self._above] - cdf[self._below], 1e-300)))

    def fit(self, family: str) -> np.ndarray:
        """The parameters, as `FAMILIES` takes them, that maximize the interval-censored likelihood."""
        from scipy.optimize import minimize

        start, bounds = np.array(FAMILIES[family].start, float), FAMILIES[family].bounds
        if not start.size:
            return start
        return minimize(
            lambda parameters: -self.loglik(family, parameters) / len(self.positions),
            start,
            method="SLSQP",
            bounds=bounds,
            tol=1e-12,
        ).x

    def beta(self) -> Beta:
        """The interval-censored beta, with the covariance from its observed information."""
        logs = self.fit("beta")
        gradient, hessian = differences(lambda point: self.loglik("beta", point), logs)
        cov = covariance(-hessian, "The beta")
        if gradient @ cov @ gradient > 1e-3 or np.diag(cov).max() > 25:
            raise NotEstimable("The beta cannot be estimated: the positions are too much alike.")
        return Beta(np.exp(logs), cov * np.outer(np.exp(logs), np.exp(logs)))

    def plain_ks(self, family: str, parameters: np.ndarray) -> tuple[float, float]:
        """The Kolmogorov–Smirnov distance and p-value, as if k/L were continuous and nothing were fitted."""
        from scipy.stats import ks_1samp

        test = ks_1samp(self.fractions, lambda x: FAMILIES[family].cdf(x, parameters))
        return float(test.statistic), float(test.pvalue)

    def bootstrap_ks(self, beta: Beta, replicates: int, rng: np.random.Generator) -> tuple[float, float]:
        """The distance of k/L from its own, discrete, distribution under the beta, and a bootstrap p-value.

        Each replicate draws a position for every length and is refitted by one step of Fisher scoring.
        """
        lengths, which, trains = np.unique(self.lengths, return_inverse=True, return_counts=True)
        firsts = np.cumsum(lengths) - lengths

        def cells(logs: np.ndarray) -> np.ndarray:
            a, b = np.exp(logs)
            return np.concatenate([position_probabilities(a, b, length) for length in lengths])

        logs = np.log(beta.shapes)
        chance = np.maximum(cells(logs), 1e-300)
        slopes = np.array([cells(logs + move) - cells(logs - move) for move in 1e-5 * np.eye(2)]) / 2e-5
        share = np.repeat(trains, lengths) / len(which)
        fractions = np.concatenate([np.arange(1, length + 1) / length for length in lengths])
        levels, level = np.unique(fractions, return_inverse=True)
        fitted, *shifts = (np.cumsum(np.bincount(level, share * row)) for row in (chance, *slopes))
        influence = np.linalg.solve((slopes * share / chance) @ slopes.T, slopes / chance)

        def distance(drawn: np.ndarray) -> np.ndarray:
            spread = level[drawn] + len(levels) * np.arange(len(drawn))[:, None]
            seen = np.bincount(spread.ravel(), minlength=len(drawn) * len(levels)).reshape(len(drawn), -1)
            refitted = fitted + np.array([row[drawn].mean(axis=1) for row in influence]).T @ np.array(shifts)
            return np.abs(np.cumsum(seen, axis=1) / len(which) - refitted).max(axis=1)

        observed = distance((firsts[which] + self.positions - 1)[None])[0]
        # Each length's probabilities sum to one, so its cells lie between two whole numbers.
        cumulative, order = np.cumsum(chance), np.sort(which)
        batch = max(1, _BATCH_CELLS // max(len(levels), len(which)))
        larger = 0
        for done in range(0, replicates, batch):
            drawn = np.searchsorted(
                cumulative, order + rng.random((min(batch, replicates - done), len(order)))
            )
            larger += int(np.sum(distance(np.minimum(drawn, len(chance) - 1)) >= observed))
        return float(observed), (larger + 1) / (replicates + 1)
