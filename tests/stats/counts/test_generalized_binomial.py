import numpy as np
import pytest
from scipy import optimize, special, stats

from tankfit.stats.counts.ascent import NotEstimable, differences
from tankfit.stats.counts.dependence_inference import Prior, bootstrap_tests, dependence_posterior
from tankfit.stats.counts.dependent_sums import dependent_sum, generalized_binomial
from tankfit.stats.counts.generalized_binomial import Groups, fit_groups


def plain(events, trials):
    return Groups(np.ones((len(events), 1)), np.array(events), np.array(trials))


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(1)
    X, trials = np.c_[np.ones(300), rng.integers(5, 60, 300)], rng.integers(1, 12, 300)
    p = special.expit(X @ [-2.5, 0.04])
    events = rng.binomial(trials, rng.beta(p / 0.4, (1 - p) / 0.4))

    def loglik(point):
        p = special.expit(X @ point[:2])
        return stats.betabinom.logpmf(events, trials, p / point[2], (1 - p) / point[2]).sum()

    return fit_groups(Groups(X, events, trials), dependent=True), loglik


def test_estimates_and_errors_are_the_beta_binomials(sample):
    fit, loglik = sample
    gradient, hessian = differences(loglik, fit.point, 1e-5)
    assert fit.loglik == pytest.approx(loglik(fit.point))
    assert np.abs(np.linalg.solve(hessian, gradient)).max() < 1e-5
    assert fit.cov == pytest.approx(np.linalg.inv(-hessian), rel=0.01)


@pytest.mark.parametrize("place", [1, 2])
def test_profile_limits_cost_the_critical_likelihood(sample, place):
    fit, loglik = sample
    for limit in fit.limits(place):
        best = optimize.minimize(
            lambda rest, limit=limit: -loglik(np.insert(rest, place, limit)),
            np.delete(fit.point, place),
            method="Nelder-Mead",
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(3.8415, abs=0.005)


def test_a_negative_alpha_is_recovered():
    events = np.random.default_rng(2).choice(7, 4000, p=dependent_sum(6, generalized_binomial(0.45, -0.06)))
    fit = fit_groups(plain(events, [6] * 4000), dependent=True)
    lower, upper = fit.limits(1)
    assert lower < -0.06 < upper < -0.04
    chances = dependent_sum(6, generalized_binomial(fit.mean_p()[0], fit.alpha))
    assert fit.loglik == pytest.approx(np.log(chances[events]).sum())


def test_the_ends_of_alphas_range_are_flagged():
    even = fit_groups(plain([1] * 20, [2] * 20), dependent=True)
    assert even.at_lowest and even.alpha == pytest.approx(-0.5, abs=1e-3)
    together = fit_groups(plain([0, 3, 0, 2], [2, 3, 4, 2]), dependent=True)
    assert together.alpha == np.inf and together.limits(1)[0] > 0


def test_a_covariate_that_separates_is_refused():
    X = np.c_[np.ones(6), [0, 0, 0, 1, 1, 1]]
    with pytest.raises(NotEstimable, match="cannot be estimated"):
        fit_groups(Groups(X, np.array([0, 0, 0, 1, 2, 0]), np.full(6, 3)), dependent=True)


def test_the_bootstrap_agrees_with_the_chi_square_in_a_large_sample():
    rng = np.random.default_rng(3)
    groups = plain(rng.binomial(5, 0.4, 2000), [5] * 2000)
    (ratio, p), (g2, g2_p), (g2_dependent, g2_dependent_p) = bootstrap_tests(
        fit_groups(groups, False), fit_groups(groups, True), 1999, rng
    )
    expected = stats.chi2.sf([ratio, g2, g2_dependent], [1, 4, 3])
    assert [p, g2_p, g2_dependent_p] == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(("accidents", "alpha"), [(50, 0.02), (5000, 0.5)])
def test_the_posterior_agrees_with_quadrature(accidents, alpha):
    rng = np.random.default_rng(4)
    events = rng.binomial(4, rng.beta(0.3 / alpha, 0.7 / alpha, accidents))
    posterior, points = dependence_posterior(
        plain(events, [4] * accidents), Prior((1, 1), (1, 1), 2.5), 8000, 0
    )
    # The prior is uniform on p and on the share of the way from the lowest correlation to 1.
    p, share = np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2)
    lowest = 1 - 1 / (1 - np.minimum(p, 1 - p) / 3)
    correlation = lowest + share * (1 - lowest)
    lift = np.arange(4)[:, None, None] * correlation / (1 - correlation)
    loglik = sum(
        count * (np.log(p + lift[:s]).sum(0) + np.log(1 - p + lift[: 4 - s]).sum(0) - np.log(1 + lift).sum(0))
        for s, count in enumerate(np.bincount(events, minlength=5))
    )
    weights = special.softmax(loglik)
    assert posterior.reliable
    for grid, drawn in [(p, special.expit(points[:, 0])), (correlation, points[:, 1] / (1 + points[:, 1]))]:
        mean = np.sum(weights * grid)
        sd = np.sqrt(np.sum(weights * (grid - mean) ** 2))
        assert drawn.mean() == pytest.approx(mean, abs=0.05 * sd)
        assert drawn.std() == pytest.approx(sd, rel=0.05)
