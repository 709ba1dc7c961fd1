import numpy as np
import pytest
from scipy import optimize, special, stats

from tankfit.stats.counts.ascent import differences
from tankfit.stats.counts.truncated_counts import (
    fit_least_squares,
    fit_likelihood,
    log_probability,
    mean_count,
)


def sample(size, rows=1500):
    rng = np.random.default_rng(0)
    X, most = np.c_[np.ones(rows), rng.normal(size=rows)], rng.integers(1, 60, rows)
    law = stats.nbinom(size, special.expit(X @ [-1.2, -0.6]))
    return X, 1 + law.ppf(rng.random(rows) * law.cdf(most - 1)), most


@pytest.mark.parametrize("size", [1.0, 0.2, 7.0])
def test_probabilities_and_mean_are_those_of_the_truncated_law(size):
    counts = np.arange(1, 31)
    law = stats.nbinom(size, special.expit(-2.0))
    chances = np.exp(log_probability(counts, np.array(30), np.array(-2.0), size))
    assert chances == pytest.approx(law.pmf(counts - 1) / law.cdf(29))
    assert mean_count(np.array(30), np.array(-2.0), size) == pytest.approx(chances @ counts)


def test_least_squares_is_scipys_curve_fit():
    X, count, most = sample(1)

    def equation_a4(_, a, b):
        p = special.expit(X @ [a, b])
        return 1 / p - most * (1 - p) ** most / (1 - (1 - p) ** most)

    estimates, cov = optimize.curve_fit(equation_a4, most, count, [-1, 0])
    fit = fit_least_squares(X, count, most)
    assert fit.coefficients == pytest.approx(estimates, abs=1e-4)
    assert fit.se == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-3)


@pytest.mark.parametrize("size", [1, 4])
def test_the_negative_binomial_recovers_the_truth_and_nests_the_geometric(size):
    X, count, most = sample(size)
    geometric = fit_likelihood(X, count, most)
    fit = fit_likelihood(X, count, most, geometric)
    point, se = np.r_[fit.coefficients, fit.size], np.r_[fit.se, fit.size_se]

    def loglik(point):
        law = stats.nbinom(point[2], special.expit(X @ point[:2]))
        return np.sum(law.logpmf(count - 1) - law.logcdf(most - 1))

    assert (np.abs(point - [-1.2, -0.6, size]) < 3 * se).all()
    assert se == pytest.approx(np.sqrt(np.diag(np.linalg.inv(-differences(loglik, point)[1]))), rel=0.01)
    assert geometric.loglik == pytest.approx(loglik([*geometric.coefficients, 1]))
    assert (2 * (fit.loglik - geometric.loglik) > 6.63) == (size != 1)


def test_a_term_that_runs_off_has_no_error_and_spares_the_others():
    X, count, most = sample(1, 300)
    marked = (np.arange(300) < 5) & (most > 1)
    fit = fit_likelihood(np.c_[X, marked], np.where(marked, 1, count), most)
    rest = fit_likelihood(X[~marked], count[~marked], most[~marked])
    assert np.isnan(fit.se[2])
    assert np.r_[fit.coefficients[:2], fit.se[:2]] == pytest.approx(
        np.r_[rest.coefficients, rest.se], abs=1e-3
    )
