"""Tests and the posterior for the generalized binomial."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from tankfit.stats.bayes.posterior import Posterior, sample_posterior
from tankfit.stats.counts.ascent import covariance, differences
from tankfit.stats.counts.generalized_binomial import Fit, Groups

_BATCH_CELLS = 200_000


def expected_tally(groups: Groups, points: np.ndarray) -> np.ndarray:
    """The number of groups expected at each outcome, a row per point."""
    return np.exp(groups.log_probabilities(points)) * groups.members[groups.outcome_class]


def chi_square_of_means(fit: Fit) -> float:
    """Σ(O − E)²/E over the groups, with E = np: Liu and Hong's equation 13."""
    groups = fit.groups
    expected = groups.trials * groups.p(fit.point)[groups.pattern]
    return float(groups.tally @ ((groups.events - expected) ** 2 / expected))


def _deviance(groups: Groups, tallies: np.ndarray, points: np.ndarray) -> np.ndarray:
    """G² over the table of group sizes by events. Pooling the covariates keeps its cells from thinning out."""
    cell = np.unique(groups.trials * (groups.trials.max() + 1) + groups.events, return_inverse=True)[1]
    pooling = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
    return 2 * special.rel_entr(tallies @ pooling, expected_tally(groups, points) @ pooling).sum(axis=1)


def bootstrap_tests(
    binomial: Fit, dependent: Fit, replicates: int, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """The likelihood ratio for α = 0, then each model's G², each with a parametric bootstrap p-value."""
    groups = binomial.groups
    observed = np.array(
        [
            max(0.0, 2 * (dependent.loglik - binomial.loglik)),
            *(_deviance(groups, groups.tally[None], fit.point[None])[0] for fit in (binomial, dependent)),
        ]
    )
    larger = np.zeros(3)
    batch = max(1, _BATCH_CELLS // len(groups.tally))
    for done in range(0, replicates, batch):
        null, other = (
            groups.draw(f.point, min(batch, replicates - done), rng) for f in (binomial, dependent)
        )
        points, loglik = groups.maximize(null, binomial.point, binomial.held)
        statistics = [
            2 * (groups.maximize(null, points)[1] - loglik),
            _deviance(groups, null, points),
            _deviance(groups, other, groups.maximize(other, binomial.point)[0]),
        ]
        # Small samples give ties, which must count however the last digits fall.
        larger += np.sum(np.array(statistics) >= observed[:, None] - 1e-5, axis=1)
    return list(zip(observed.tolist(), ((larger + 1) / (replicates + 1)).tolist(), strict=True))


@dataclass(frozen=True)
class Prior:
    """Independent priors for the generalized binomial.

    `p` is a beta for p at the covariates' means. `correlation` is a beta stretched over the range of
    α/(1 + α), from the lowest that the groups allow up to 1. A slope, per standard deviation of its
    covariate, is normal about 0 with `slope_sd`.
    """

    p: tuple[float, float]
    correlation: tuple[float, float]
    slope_sd: float


def dependence_posterior(groups: Groups, prior: Prior, draws: int, seed: int) -> tuple[Posterior, np.ndarray]:
    """The posterior on its unbounded scale, and its equally weighted draws as points.

    The covariates' first column is the intercept.
    """
    from scipy.optimize import minimize

    share = np.bincount(groups.pattern, groups.tally) / groups.tally.sum()
    centre = share @ groups.patterns[:, 1:]
    spread = np.sqrt(share @ (groups.patterns[:, 1:] - centre) ** 2)

    def as_points(free: np.ndarray) -> np.ndarray:
        slopes = free[:, 1:-1] / spread
        points = np.c_[free[:, 0] - slopes @ centre, slopes, free[:, -1]]
        # The correlation lies the share expit(u) of the way from its lowest value to 1.
        points[:, -1] = (1 + groups.lowest_alpha(points)) * (1 + np.exp(np.minimum(free[:, -1], 30))) - 1
        return points

    def log_beta(logit: np.ndarray, shapes: tuple[float, float]) -> np.ndarray:
        return shapes[0] * special.log_expit(logit) + shapes[1] * special.log_expit(-logit)

    def log_density(free: np.ndarray) -> np.ndarray:
        pieces = np.array_split(free, min(len(free), 1 + len(free) * len(groups.tally) // _BATCH_CELLS))
        loglik = np.concatenate([groups.log_probabilities(as_points(part)) @ groups.tally for part in pieces])
        slopes = np.sum((free[:, 1:-1] / prior.slope_sd) ** 2, axis=1)
        return loglik + log_beta(free[:, 0], prior.p) + log_beta(free[:, -1], prior.correlation) - slopes / 2

    def cost(free: np.ndarray) -> float:
        return float(-log_density(free[None])[0])

    mode = minimize(cost, np.zeros(len(centre) + 2), method="BFGS", jac="3-point").x
    cov = covariance(differences(cost, mode)[1], "The posterior")
    posterior = sample_posterior(log_density, mode, cov, draws=draws, seed=seed, tail_df=5)
    pieces = np.array_split(posterior.draws, min(draws, 1 + draws * len(groups.patterns) // _BATCH_CELLS))
    return posterior, np.concatenate([as_points(part) for part in pieces])
