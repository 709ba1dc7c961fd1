import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import brier_score_loss, roc_auc_score

from tankfit.stats.diagnostics import calibration, discrimination


def sample(seed, rows=2000):
    rng = np.random.default_rng(seed)
    logits = rng.normal(-2, 1, rows).round(1)
    return logits, (rng.random(rows) < expit(logits)).astype(float), np.ones(rows)


def test_c_and_brier_agree_with_scikit_learn():
    logits, y, ones = sample(0)
    blocks = discrimination.ranked(expit(logits), y, ones)
    assert discrimination.association(blocks)["c"] == pytest.approx(roc_auc_score(y, logits))
    assert calibration.brier(blocks)["brier"] == pytest.approx(brier_score_loss(y, expit(logits)))
    curve = discrimination.roc(blocks)
    assert np.trapezoid(curve["sensitivity"], curve["one_minus_specificity"]) == pytest.approx(
        roc_auc_score(y, logits), abs=1e-3
    )


def test_the_interval_of_c_is_as_wide_as_its_spread():
    found = [
        discrimination.association(discrimination.ranked(expit(x), y, n))
        for x, y, n in map(sample, range(300))
    ]
    width = np.mean([one["c_upper"] - one["c_lower"] for one in found])
    assert width == pytest.approx(3.92 * np.std([one["c"] for one in found]), rel=0.1)


def test_the_calibration_line_agrees_with_statsmodels():
    logits, y, ones = sample(1)
    found = calibration.calibration_line(2 * logits, y, ones)
    slope = sm.Logit(y, sm.add_constant(2 * logits)).fit(disp=0)
    assert_allclose([found["slope_lower"], found["slope_upper"]], slope.conf_int()[1], atol=1e-6)
    assert found["intercept"] == pytest.approx(sm.Logit(y, ones, offset=2 * logits).fit(disp=0).params[0])
    assert np.isnan(calibration.calibration_line(logits, 0 * y, ones)["slope"])


def test_the_smooth_curve_follows_a_bent_truth():
    rng = np.random.default_rng(2)
    p = rng.uniform(0.05, 0.9, 40_000)
    blocks = discrimination.ranked(p, (rng.random(len(p)) < p**2) * 1.0, np.ones(len(p)))
    curve = calibration.calibration_curve(blocks)
    assert_allclose(curve["observed"], curve["predicted"] ** 2, atol=0.02)


def test_the_drift_test_keeps_its_size_under_clustering_and_an_uncertain_model():
    rng, root, clusters = np.random.default_rng(3), np.diag([0.15, 0.1]), np.arange(1500) // 5
    alarms, naive = [], []
    for _ in range(400):
        X = np.c_[np.ones(1500), rng.normal(size=300)[clusters]]
        truth = np.array([-1.5, 1]) + root @ rng.normal(size=2)
        luck = np.where(rng.random(1500) < 0.6, rng.random(300)[clusters], rng.random(1500))
        y = (luck < expit(X @ truth)) * 1.0
        alarms.append(calibration.drift_test(X, np.array([-1.5, 1]), root, y, clusters)["p"] < 0.05)
        naive.append(calibration.drift_test(X, np.array([-1.5, 1]), 0 * root, y, np.arange(1500))["p"] < 0.05)
    assert np.mean(alarms) <= 0.07
    assert np.mean(naive) > 0.3


@pytest.mark.parametrize("stretch", [0, 0.1, 1, -1, 30])
def test_the_slope_alone_is_that_of_the_line(stretch):
    rng = np.random.default_rng(0)
    logits, trials = rng.normal(size=500) - 2, rng.integers(0, 3, 500).astype(float)
    given = (
        stretch * logits,
        rng.binomial(trials.astype(int), 1 / (1 + np.exp(-logits))).astype(float),
        trials,
    )
    expected = calibration.calibration_line(*given)["slope"]
    assert calibration.calibration_slope(*given) == pytest.approx(expected, rel=1e-9, nan_ok=True)
