import numpy as np
import pytest
from numpy.testing import assert_allclose

from tankfit.stats.reliability import frank

CHANCES = [np.array([0.02, 0.3, 0.0]), np.array([0.1, 0.5, 0.2]), np.array([0.05, 0.9, 1e-9])]


def test_the_union_is_that_of_a_simulated_frailty():
    """A Frank copula is a mixture over a logarithmic variable (Marshall and Olkin 1988)."""
    theta, rng = 2.5, np.random.default_rng(0)
    frailty = rng.logseries(-np.expm1(-theta), 400_000)
    uniforms = (
        -np.log1p(np.expm1(-theta) * np.exp(-rng.exponential(size=(3, len(frailty))) / frailty)) / theta
    )
    found = (uniforms[:, :, None] > 1 - np.array(CHANCES)[:, None]).any(axis=0).mean(axis=0)
    assert_allclose(frank.union(CHANCES, theta), found, atol=0.002)


@pytest.mark.parametrize("theta", [frank.LEAST, -1e-12, 0, 1.7, frank.MOST])
def test_bounds_and_slopes(theta):
    whole = frank.union(CHANCES, theta)
    assert (np.max(CHANCES, axis=0) <= whole + 1e-12).all() and (
        whole <= np.sum(CHANCES, axis=0) + 1e-12
    ).all()
    for place, slope in enumerate(frank.slopes(CHANCES, whole, theta)):
        moved = [chance + 1e-7 * (other == place) for other, chance in enumerate(CHANCES)]
        assert_allclose(slope, (frank.union(moved, theta) - whole) / 1e-7, atol=1e-4)
