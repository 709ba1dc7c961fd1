import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit

from tankfit.stats.reliability.union import union_interval


def test_limits_agree_with_simulation_however_the_uncertainty_is_shared():
    logits = np.array([[-5, -5, -5, -5], [-2, -3, -4, -np.inf], [-1, -6, -3, -3], [1, 0, -2, -2]]).T
    errors = np.array(
        [[1.5, 1.5, 1.5, 1.5], [0.3, 0.2, 1.0, 0], [0.1, 2.0, 0.4, 0.4], [0.5, 0.5, 0.1, 0.1]]
    ).T
    draws = expit(logits + errors * np.random.default_rng(0).normal(size=(400_000, 4, 1)))
    expected = np.quantile(1 - np.prod(1 - draws, axis=1), [0.025, 0.975], axis=0)
    assert_allclose(union_interval(logits, errors, 0.95), expected, rtol=0.025)
