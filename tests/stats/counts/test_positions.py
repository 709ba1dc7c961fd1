import numpy as np
import pytest
from scipy import stats

from tankfit.stats.counts.ascent import NotEstimable
from tankfit.stats.counts.positions import FAMILIES, Positions, beta_by_moments


def drawn(rng, count, shares=None, shortest=20, longest=120):
    lengths = rng.integers(shortest, longest, count)
    shares = rng.beta(0.6, 0.9, count) if shares is None else shares
    return Positions(np.maximum(1, np.ceil(shares * lengths)), lengths)


def test_the_interval_fit_is_scipys_censored_fit():
    sample = drawn(np.random.default_rng(0), 300)
    cells = stats.CensoredData.interval_censored((sample.positions - 1) / sample.lengths, sample.fractions)
    assert sample.beta().shapes == pytest.approx(stats.beta.fit(cells, 1, 1, floc=0, fscale=1)[:2], abs=1e-3)


def test_standard_errors_and_the_bootstrap_test_hold_over_repeated_samples():
    rng = np.random.default_rng(1)
    samples = [drawn(rng, 250, shortest=8, longest=20) for _ in range(150)]
    by_interval = [sample.beta() for sample in samples]
    for betas in (by_interval, [beta_by_moments(sample.fractions) for sample in samples]):
        stated = np.sqrt(np.mean([np.diag(beta.cov) for beta in betas], axis=0))
        assert np.std([beta.shapes for beta in betas], axis=0) == pytest.approx(stated, rel=0.2)
    assert np.mean([beta.shapes for beta in by_interval], axis=0) == pytest.approx([0.6, 0.9], abs=0.03)
    p_values = [
        sample.bootstrap_ks(beta, 99, rng)[1] for sample, beta in zip(samples, by_interval, strict=True)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    # The plain test rejects the true distribution, because short trains make k/L far from continuous.
    assert samples[0].plain_ks("beta", np.log([0.6, 0.9]))[1] < 0.01


def test_the_bootstrap_rejects_two_humps():
    rng = np.random.default_rng(2)
    sample = drawn(rng, 400, rng.normal(rng.choice([0.25, 0.75], 400), 0.05))
    assert sample.bootstrap_ks(sample.beta(), 199, rng)[1] == 1 / 200


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", stats.norm(0.4, 0.15)),
        ("logistic", stats.logistic(0.5, 0.07)),
        ("weibull", stats.weibull_min(2.5, scale=0.3)),
        ("gamma", stats.gamma(3, scale=0.07)),
    ],
)
def test_each_candidate_wins_on_its_own_data(family, truth):
    rng = np.random.default_rng(3)
    sample = drawn(rng, 8000, truth.ppf(rng.uniform(*truth.cdf([0, 1]), 8000)), 40, 50)
    assert max(FAMILIES, key=lambda name: sample.loglik(name, sample.fit(name))) == family


def test_positions_that_are_all_alike_have_no_beta():
    sample = Positions(np.ones(40), np.full(40, 50))
    for fit in (sample.beta, lambda: beta_by_moments(sample.fractions)):
        with pytest.raises(NotEstimable, match="beta cannot be estimated"):
            fit()
