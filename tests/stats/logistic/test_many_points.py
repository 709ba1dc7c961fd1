import numpy as np
import pytest
from numpy.testing import assert_allclose

from tankfit import firth
from tankfit.stats.logistic import profile


@pytest.mark.parametrize("method", ["firth", "ml"])
def test_limits_found_together_are_those_found_one_at_a_time(method, monkeypatch):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(3000), rng.normal(size=(3000, 3)), rng.random(3000) < 0.01]
    trials, offset = rng.integers(0, 3, 3000), rng.normal(size=3000) / 3
    y = rng.binomial(trials, 1 / (1 + np.exp(2 - X[:, 1]))) * ((X[:, 4] == 0) | (method == "ml"))
    fit = firth(X, y, trials, offset, method=method)
    together = fit.profile(0.95).values
    monkeypatch.setattr(profile, "suits", lambda _: False)
    assert_allclose(
        together, profile.profile_limits(fit.likelihood, fit.maximum.point, 0.95).values, atol=1e-6
    )
    assert np.isfinite(together).all()
