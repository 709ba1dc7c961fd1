import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, ndtri
from scipy.stats import qmc

from tankfit.stats.reliability import union
from tankfit.stats.reliability.union import union_interval


def test_limits_agree_with_simulation_however_the_uncertainty_is_shared():
    logits = np.array([[-5, -5, -5, -5], [-2, -3, -4, -np.inf], [-1, -6, -3, -3], [1, 0, -2, -2]]).T
    errors = np.array(
        [[1.5, 1.5, 1.5, 1.5], [0.3, 0.2, 1.0, 0], [0.1, 2.0, 0.4, 0.4], [0.5, 0.5, 0.1, 0.1]]
    ).T
    draws = expit(logits + errors * np.random.default_rng(0).normal(size=(400_000, 4, 1)))
    expected = np.quantile(1 - np.prod(1 - draws, axis=1), [0.025, 0.975], axis=0)
    assert_allclose(union_interval(logits, errors, 0.95), expected, rtol=0.025)


@pytest.mark.parametrize(
    ("logits", "errors", "level", "factor"),
    [
        (
            [-7.96, -4.03, -3.56, -6.95],
            [0.64, 0.73, 1.12, 4.17],
            0.95,
            1,
        ),  # One is wide only in its upper tail.
        ([-1.0, -3, -2, -4], [1.5, 0.4, 0.3, 0.5], 0.95, 1.5),  # The upper limit is certainty.
        ([-2.0, -3, -2, -4], [1.0, 0.4, 0.3, 0.5], 0.95, 0.6),
        ([-5.0, -5, -5, -5], [2.0, 2, 2, 2], 0.5, 1),  # Both limits are above the union of the medians.
    ],
)
def test_limits_agree_with_simulation_in_skewed_cases(logits, errors, level, factor):
    logits, errors = np.c_[logits], np.c_[errors]
    draws = np.minimum(factor * expit(logits + errors * ndtri(qmc.Sobol(4, seed=0).random(2**16)).T), 1)
    expected = np.quantile(1 - np.prod(1 - draws, axis=0), [0.5 - level / 2, 0.5 + level / 2])
    assert_allclose(np.ravel(union_interval(logits, errors, level, factor)), expected, rtol=0.01)


def test_every_rule_agrees_with_simulation(monkeypatch):
    rng, sizes, percentiles = np.random.default_rng(2), set(), union._percentiles
    logits, errors = rng.normal(-3, 1, (4, 120)), rng.lognormal(-1.2, 0.5, (4, 120))
    logits[3, ::3] = -np.inf
    monkeypatch.setattr(union, "_percentiles", lambda *own: sizes.add(len(own[2][1])) or percentiles(*own))
    normal = ndtri(qmc.Sobol(4, seed=0).random(2**15))[..., None]
    expected = np.quantile(1 - np.prod(expit(-logits - errors * normal), axis=1), [0.025, 0.975], axis=0)
    assert_allclose(union_interval(logits, errors, 0.95), expected, rtol=0.025)
    assert len(sizes) == 7


def test_a_cases_limits_depend_on_neither_the_other_cases_nor_the_threads(monkeypatch):
    rng = np.random.default_rng(1)
    logits, errors = rng.normal(-3, 1.5, (4, 300)), rng.lognormal(-1, 0.6, (4, 300))
    together = union_interval(logits, errors, 0.95)
    monkeypatch.setattr(union, "_CASES", 7)
    one, two = (union_interval(logits, errors, 0.95, jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one, two)
    assert_allclose(one, together, rtol=2e-5)
