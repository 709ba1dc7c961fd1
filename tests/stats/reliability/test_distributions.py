from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tankfit.stats.reliability.distributions import Fixed, Lognormal, Normal, Triangular, Uniform, Weibull

SCORES = np.linspace(-4, 4, 17)
PAIRS = [
    (Normal(60, 9), stats.norm(60, 9)),
    (Lognormal(np.exp(1.125), np.sqrt(np.expm1(0.25)) * np.exp(1.125)), stats.lognorm(0.5, scale=np.e)),
    (Weibull(4, 4), stats.expon(scale=4)),
    (Weibull(stats.rayleigh.mean(), stats.rayleigh.std()), stats.rayleigh()),
    (Uniform.between(90, 120), stats.uniform(90, 30)),
    (Triangular.between(1, 2, 5), stats.triang(0.25, 1, 4)),
    (Triangular.between(1, 1, 5), stats.triang(0, 1, 4)),
    (Triangular.between(1, 5, 5), stats.triang(1, 1, 4)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_agrees_with_scipy(ours, theirs):
    values = theirs.ppf(stats.norm.cdf(SCORES))
    assert (ours.mean, ours.sd) == pytest.approx((theirs.mean(), theirs.std()))
    assert ours.from_normal(SCORES) == pytest.approx(values, rel=1e-8)
    assert ours.sf(values) == pytest.approx(theirs.sf(values), rel=1e-8)
    assert stats.kstest(ours.sample(np.random.default_rng(1), 20_000), theirs.cdf).pvalue > 0.01


def test_weibull_has_its_moments_over_the_whole_allowed_range():
    sd = np.geomspace(1e-3, 10, 30)
    ours = Weibull(1.0, sd)
    theirs = stats.weibull_min(ours.shape, scale=ours.scale)
    assert theirs.mean() == pytest.approx(1)
    assert theirs.std() == pytest.approx(sd, rel=1e-6)


def test_bounds_move_with_the_moments():
    moved = replace(Uniform.between(0, 12), mean=16)
    assert (moved.minimum, moved.width) == pytest.approx((10, 12))
    assert moved.sf(np.array([0, 30])).tolist() == [1, 0]


def test_fixed_is_one_value():
    assert Fixed(3).from_normal(SCORES).tolist() == [3] * len(SCORES)
    assert Fixed(3).sf(np.array([2, 3, 4])).tolist() == [1, 0, 0]
