"""The generalized binomial by maximum likelihood, with a logit link on p and α of either sign.

Liu and Hong's recursion with (αs + p)/((n − 1)α + 1) has a closed form. For s events in n trials it is
C(n, s) ∏(p + iα) ∏(1 − p + iα) / ∏(1 + iα), with i from 0 up to s − 1, n − s − 1 and n − 1. It is a
distribution as long as every such factor is positive, which bounds α from below.

A point is the coefficients of logit p followed by α.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from tankfit.stats.counts.ascent import NotEstimable, ascend, covariance

#: Counts added to every factor in turn. They act as a barrier that keeps the factors positive.
_BARRIERS = (1e-2, 1e-5, 1e-8)
#: An α beyond this is as good as infinite: the trials all go the same way.
_LARGEST_ALPHA = 1e6


def _runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each element's run, and its place in the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


class Groups:
    """Groups of trials, tallied by their covariates, size and number of events.

    A tally has a count for each outcome that any class of group could have. Bootstrap replicates are other
    tallies over the same outcomes, so a fit's cost does not grow with the number of groups.
    """

    def __init__(self, X: np.ndarray, events: np.ndarray, trials: np.ndarray) -> None:
        self.patterns, pattern = np.unique(X, axis=0, return_inverse=True)
        base = len(self.patterns)
        keys, own, self.members = np.unique(
            trials.astype(int) * base + pattern.ravel(), return_inverse=True, return_counts=True
        )
        self.sizes, class_pattern = np.divmod(keys, base)
        self.outcome_class, self.events = _runs(self.sizes + 1)
        self.trials, self.pattern = self.sizes[self.outcome_class], class_pattern[self.outcome_class]
        places = np.flatnonzero(self.events == 0)[own] + events.astype(int)
        self.tally = np.bincount(places, minlength=len(self.events)).astype(float)
        self.longest = np.zeros(base, int)
        np.maximum.at(self.longest, class_pattern, self.sizes)
        # Every factor of the likelihood, by its covariates and its i, and the outcomes that hold it.
        factor_pattern, self._i = _runs(self.longest)
        self._X = self.patterns[factor_pattern]
        self._uses = [self._using(n) for n in (self.events, self.trials - self.events, self.trials)]
        self._log_ways = -np.log(self.trials + 1) - special.betaln(
            self.events + 1, self.trials - self.events + 1
        )

    def _using(self, lengths: np.ndarray) -> sparse.csr_array:
        """Each outcome's run of factors, as the difference of two of the factors' running totals."""
        first, outcomes = (np.cumsum(self.longest) - self.longest)[self.pattern], np.arange(len(lengths))
        places = (np.r_[outcomes, outcomes], np.r_[first + lengths, first])
        signs = np.repeat([1.0, -1.0], len(lengths))
        return sparse.csr_array((signs, places), (len(lengths), len(self._i) + 1))[:, 1:]

    @property
    def split(self) -> int:
        """The groups with both outcomes. Without one, nothing bounds α from above."""
        return int(self.tally @ ((self.events > 0) & (self.events < self.trials)))

    def _factors(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        logit, lift = points[:, :-1] @ self._X.T, points[:, -1:] * self._i
        p, q = special.expit(logit), special.expit(-logit)
        return p, q, [p + lift, q + lift, 1 + lift]

    def p(self, points: np.ndarray) -> np.ndarray:
        """Each point's p for each pattern of covariates."""
        return special.expit(points[..., :-1] @ self.patterns.T)

    def lowest_alpha(self, points: np.ndarray) -> np.ndarray:
        """The α below which some group, at each point's p, would have no distribution."""
        p = self.p(points)[..., self.longest > 1]
        return np.max(-np.minimum(p, 1 - p) / (self.longest[self.longest > 1] - 1), axis=-1)

    def log_probabilities(self, points: np.ndarray) -> np.ndarray:
        """The log probability of each outcome, a row per point."""
        yes, no, either = (
            (uses @ np.cumsum(np.log(np.maximum(factor, 1e-300)), axis=1).T).T
            for uses, factor in zip(self._uses, self._factors(points)[2], strict=True)
        )
        return self._log_ways + yes + no - either

    def _powers(self, tallies: np.ndarray, barrier: float) -> np.ndarray:
        yes, no, either = (np.cumsum((tallies @ uses)[:, ::-1], axis=1)[:, ::-1] for uses in self._uses)
        return np.array([yes + barrier, no + barrier, -either - 2 * barrier])

    def _slopes(self, points: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, q, factors = self._factors(points)
        first = powers / factors
        second = first / factors
        by_logit = (first[0] - first[1]) * p * q
        bend = by_logit * (q - p) - (second[0] + second[1]) * (p * q) ** 2
        hessian = np.empty((*points.shape, points.shape[1]))
        for place, column in enumerate(self._X.T):
            hessian[:, place, :-1] = (bend * column) @ self._X
        hessian[:, -1, :-1] = hessian[:, :-1, -1] = ((second[1] - second[0]) * p * q * self._i) @ self._X
        hessian[:, -1, -1] = -second.sum(axis=0) @ self._i**2
        return np.c_[by_logit @ self._X, first.sum(axis=0) @ self._i], hessian

    def information(self, point: np.ndarray) -> np.ndarray:
        return -self._slopes(point[None], self._powers(self.tally[None], 0))[1][0]

    def maximize(
        self, tallies: np.ndarray, start: np.ndarray, held: tuple[int, ...] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best point for each tally, and its log-likelihood."""
        points = np.broadcast_to(start, (len(tallies), start.shape[-1]))
        for barrier in _BARRIERS:
            points = self._ascend(points, self._powers(tallies, barrier), held)
        return points, np.sum(tallies * self.log_probabilities(points), axis=1)

    def _ascend(self, start: np.ndarray, powers: np.ndarray, held: tuple[int, ...]) -> np.ndarray:
        def value(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return np.sum(powers[:, rows] * np.log(self._factors(points)[2]), axis=(0, 2))

        with np.errstate(all="ignore"):
            return ascend(value, lambda points, rows: self._slopes(points, powers[:, rows]), start, held)[0]

    def draw(self, point: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Tallies of groups like these, simulated at a point."""
        chance = np.exp(self.log_probabilities(point[None])[0])
        pieces = []
        for size in np.unique(self.sizes):
            table = chance[self.trials == size].reshape(-1, size + 1)
            members = self.members[self.sizes == size]
            drawn = rng.multinomial(members, table / table.sum(axis=1, keepdims=True), (count, len(members)))
            pieces.append(drawn.reshape(count, -1))
        return np.hstack(pieces).astype(float)


@dataclass(frozen=True)
class Fit:
    """A best point and its covariance. Where α is 0 by choice, or at an end of its range, it has none."""

    groups: Groups
    point: np.ndarray
    cov: np.ndarray
    loglik: float
    #: The parameters that were not estimated: α's place, for the binomial.
    held: tuple[int, ...]
    at_lowest: bool = False
    at_highest: bool = False

    @property
    def alpha(self) -> float:
        return np.inf if self.at_highest else float(self.point[-1])

    def mean_p(self) -> tuple[float, float]:
        """The mean of p over all trials, and its standard error."""
        groups = self.groups
        weights = np.bincount(groups.pattern, groups.tally * groups.trials) / (groups.tally @ groups.trials)
        p = groups.p(self.point)
        slopes = (weights * p * (1 - p)) @ groups.patterns
        return float(weights @ p), float(np.sqrt(slopes @ self.cov[:-1, :-1] @ slopes))

    def limits(self, place: int, level: float = 0.95) -> tuple[float, float]:
        """Profile likelihood limits of one parameter."""
        from scipy.optimize import brentq

        groups, centre, is_alpha = self.groups, self.point[place], place == len(self.point) - 1

        def surplus(value: float) -> float:
            # p = 1/2 allows the lowest α, and α = 0 allows any p, so each start is a distribution.
            start = np.r_[self.point[:-1] * (not is_alpha or value >= 0), 0.0]
            start[place] = value
            loglik = groups.maximize(groups.tally[None], start, (*self.held, place))[1][0]
            return float(2 * (loglik - self.loglik) + special.chdtri(1, 1 - level))

        def limit(direction: int, end: float) -> float:
            se = np.sqrt(self.cov[place, place])
            inside, reach = centre, 2.5 * se if np.isfinite(se) else 0.1
            for _ in range(40):
                outside = min(end, inside + reach) if direction > 0 else max(end, inside - reach)
                if surplus(outside) < 0:
                    return float(brentq(surplus, inside, outside, xtol=1e-7 * min(reach, 1), rtol=1e-7))
                if outside == end:
                    break
                inside, reach = outside, 3 * reach
            return end if is_alpha and direction < 0 else direction * np.inf

        if not is_alpha:
            return limit(-1, -np.inf), limit(1, np.inf)
        floor = float(groups.lowest_alpha(0 * self.point)) * (1 - 1e-6)
        return limit(-1, floor), np.inf if self.at_highest else limit(1, _LARGEST_ALPHA)


def fit_groups(groups: Groups, dependent: bool) -> Fit:
    """The generalized binomial or, with α held at 0, the binomial. Some group must have two trials.

    >>> groups = Groups(np.ones((4, 1)), np.array([0, 0, 1, 2]), np.array([2, 2, 2, 2]))
    >>> fit = fit_groups(groups, dependent=True)
    >>> round(fit.mean_p()[0], 3), round(fit.alpha, 3)
    (0.375, 0.875)
    """
    width = groups.patterns.shape[1]
    held = () if dependent else (width,)
    start = groups.maximize(groups.tally[None], np.zeros(width + 1), (width,))[0][0]
    if at_highest := dependent and not groups.split:
        start[-1] = _LARGEST_ALPHA
    points, loglik = groups.maximize(groups.tally[None], start, (width,) if at_highest else held)
    point = points[0]
    at_lowest = dependent and bool(point[-1] < groups.lowest_alpha(point) * (1 - 1e-4))
    free = slice(width + (dependent and not at_lowest and not at_highest))
    cov = np.full((width + 1, width + 1), np.nan)
    cov[free, free] = covariance(groups.information(point)[free, free], "The coefficients")
    if np.einsum("ij,jk,ik->i", groups.patterns, cov[:-1, :-1], groups.patterns).max() > 1e5:
        raise NotEstimable(
            "The coefficients cannot be estimated: a covariate tells the outcome without fail in some rows. "
            "Take it out, or merge its levels."
        )
    return Fit(groups, point, cov, float(loglik[0]), held, at_lowest, at_highest)
