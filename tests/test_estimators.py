import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from tankfit import firth
from tankfit.estimators import FirthLogit, GroupMCPLogit

rng = np.random.default_rng(0)
X = rng.normal(size=(500, 5)) * [1, 10, 100, 1, 1]
y = np.where(rng.logistic(size=500) < 1.5 * X[:, 0] - 0.1 * X[:, 1], "released", "held")


@parametrize_with_checks([FirthLogit(), GroupMCPLogit()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "estimator", [FirthLogit(), GroupMCPLogit(groups=[1, 1, 2, 2, 3], criterion="cv", folds=3)]
)
def test_they_work_in_a_pipeline(estimator):
    assert (
        cross_val_score(make_pipeline(StandardScaler(), estimator), X, y, scoring="roc_auc", cv=3).mean()
        > 0.8
    )


def test_they_give_what_the_functions_give():
    assert_allclose(
        FirthLogit().fit(X, y).coef_[0], firth(np.c_[np.ones(500), X], y == "released").params[1:]
    )
    assert GroupMCPLogit().fit(X, y).support_.tolist() == [True, True, False, False, False]
