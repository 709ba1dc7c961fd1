"""pandas' labels are honoured by every fit on arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tankfit import FirthLogit, GroupMCPLogit, InputError, TankfitWarning, firth, group_cv, group_path

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(200, 3)), [f"car {i}" for i in range(200)], ["a", "b", "Intercept"])
y = (rng.logistic(size=200) < 2 * X.b).astype(int)
FITS = {
    "firth": lambda X, y: firth(X, y).predict,
    "path": lambda X, y: group_path(X, y, [1, 2, 2], n_lambdas=5).predict,
    "cv": lambda X, y: group_cv(X, y, [1, 2, 2], 2, lambdas=[0.1, 0.01]).predict,
    "FirthLogit": lambda X, y: FirthLogit().fit(X, y).predict_proba,
    "GroupMCPLogit": lambda X, y: GroupMCPLogit().fit(X, y).predict_proba,
}


@pytest.mark.parametrize("fitted", FITS.values(), ids=FITS)
def test_columns_go_by_name_and_rows_by_index(fitted):
    predict = fitted(X, y)
    assert_allclose(predict(X.iloc[:, ::-1]), predict(X))
    assert_allclose(fitted(X, y.sort_values())(X), predict(X))
    with pytest.raises(ValueError, match=r"speed|no column a"):
        predict(X.rename(columns={"a": "speed"}))
    with pytest.raises(InputError, match="index of y"):
        fitted(X, y.reset_index(drop=True))
    for codes in (pd.Categorical(np.arange(200) % 3), ["01", "02"] * 100):
        with pytest.raises(InputError, match="a is a factor"):
            fitted(X.assign(a=codes), y)


def test_every_series_is_aligned():
    trials, offset, folds = y + 2, X.a / 2, (X.a > 0).astype(int)
    fit = firth(X, y, trials, offset)
    assert_allclose(firth(X, y, trials[::-1], offset[::-1]).params, fit.params)
    assert_allclose(firth(X.to_numpy(), y, trials[::-1], offset[::-1]).params, fit.params)
    assert_allclose(fit.predict(X, offset[::-1]), fit.fitted)
    assert_allclose(firth(X, y).predict(X.iloc[0, ::-1]), firth(X, y).fitted[0])
    groups = pd.Series({"Intercept": 2, "b": 2, "a": 1})
    found = group_cv(X, y, groups, folds[::-1], lambdas=[0.1, 0.01])
    assert_allclose(found.error, group_cv(X, y, [1, 2, 2], folds, lambdas=[0.1, 0.01]).error)


def test_a_response_coded_1_and_2_is_named():
    with pytest.raises(InputError, match="1 and 2"):
        firth(X, y + 1)


def test_group_0_is_not_penalized_unless_the_call_says_otherwise():
    def first(groups, **options):
        return (group_path(X, y, groups, n_lambdas=2, **options).coefs[0] != 0).tolist()

    with pytest.warns(TankfitWarning, match="Group 0 is not penalized.*always has a\\."):
        assert first([0, 1, 1]) == [True, False, False]
    assert first([0, 1, 2], unpenalized=[2]) == [False, False, True]
    assert first(range(3)) == first([0, 0, 0]) == [False] * 3
    assert GroupMCPLogit([0, 1, 2]).fit(X, y).support_[0]
    assert not GroupMCPLogit().fit(X, y).support_[0]


@pytest.mark.parametrize("estimator", [FirthLogit, GroupMCPLogit])
def test_a_weight_repeats_its_row(estimator):
    weights = pd.Series(np.arange(200) % 4, X.index)
    repeated = estimator().fit(X.loc[X.index.repeat(weights)], y.repeat(weights))
    assert_allclose(estimator().fit(X, y, weights[::-1]).coef_, repeated.coef_, atol=1e-6)
    halves = estimator().fit(pd.concat([X, X]), pd.concat([y, y]), np.full(400, 0.5))
    assert_allclose(halves.coef_, estimator().fit(X, y).coef_, atol=1e-6)
