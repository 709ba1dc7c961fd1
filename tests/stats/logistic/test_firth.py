import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from firthmodels import FirthLogisticRegression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from tankfit import InputError, TankfitWarning, firth

seeded = settings(max_examples=25, derandomize=True, database=None, deadline=None)
seeds = st.integers(0, 10**6)


def sample(seed, rows=120, columns=3):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(rows), rng.normal(size=(rows, columns))]
    return X, (rng.random(rows) < expit(X @ rng.normal(size=columns + 1))).astype(float)


def modified_score(fit, X, y, trials=1):
    """Firth's estimating equations, in standard errors, from nothing but the fitted probabilities."""
    p = fit.predict()
    Q = np.linalg.qr(X * np.sqrt(trials * p * (1 - p))[:, None])[0]
    return Q.T @ ((y - trials * p + (Q**2).sum(axis=1) * (0.5 - p)) / np.sqrt(trials * p * (1 - p)))


def hard_cases():
    rng = np.random.default_rng(0)
    wide = np.c_[np.ones(76), rng.normal(size=(76, 21))]
    yield "complete separation", wide, wide[:, 1:4].sum(axis=1) > 0
    X, y = sample(1, 300)
    level = np.arange(300) < 25
    yield "a level with no events", np.c_[X, level], y * ~level
    yield "no intercept", X[:, 1:], y
    year = rng.integers(1980, 2012, 300).astype(float)
    yield "a raw year and its square", np.c_[X, year, year**2], y
    X, _ = sample(2, 3000)
    yield "levels of one record", np.c_[X, np.eye(3000)[:, :6]], rng.random(3000) < 0.02


@pytest.mark.parametrize(("X", "y"), [pytest.param(X, y, id=name) for name, X, y in hard_cases()])
def test_hard_cases_converge_with_their_limits(X, y):
    fit = firth(X, y)
    assert fit.converged
    assert_allclose(modified_score(fit, X, y), 0, atol=1e-6)
    limits = fit.conf_int(method="profile")
    assert ((limits["lower"] < fit.params) & (fit.params < limits["upper"])).all()


def test_agrees_with_firthmodels():
    X, y = sample(3, 900)
    ours, theirs = (
        firth(X, y, standard_errors="augmented"),
        FirthLogisticRegression(backend="numpy").fit(X[:, 1:], y),
    )
    assert_allclose(ours.params[1:], theirs.coef_, atol=1e-5)
    assert_allclose(ours.bse[1:], theirs.bse_[:-1], atol=1e-5)
    assert_allclose(ours.conf_int(method="profile")[1:], theirs.conf_int(method="pl")[:-1], atol=1e-3)


def test_unpenalized_fit_with_an_offset_agrees_with_statsmodels():
    X, y = sample(4)
    offset = np.linspace(-1, 1, len(y))
    ours, theirs = firth(X, y, offset=offset, method="ml"), sm.Logit(y, X, offset=offset).fit(disp=0)
    assert_allclose(ours.params, theirs.params, atol=1e-8)
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-7)
    assert_allclose(ours.predict(X, offset), theirs.predict())


def test_an_offset_moves_the_coefficient_of_its_column():
    X, y = sample(5)
    assert_allclose(firth(X, y, offset=2 * X[:, 1]).params, firth(X, y).params - [0, 2, 0, 0], atol=1e-7)


@seeded
@given(seeds)
def test_row_order_changes_nothing(seed):
    X, y = sample(seed)
    order = np.random.default_rng(seed).permutation(len(y))
    assert_allclose(firth(X[order], y[order]).params, firth(X, y).params, atol=1e-7)


@seeded
@given(seeds, st.floats(-6, 6))
def test_units_rescale_a_coefficient_and_its_limits(seed, power):
    X, y = sample(seed)
    units = np.array([1, 10**power, 1, 1])
    plain, scaled = firth(X, y), firth(X * units, y)
    assert_allclose(scaled.params * units, plain.params, atol=1e-7)
    assert_allclose(
        scaled.conf_int(method="profile") * units[:, None], plain.conf_int(method="profile"), atol=1e-5
    )


@seeded
@given(seeds)
def test_grouped_rows_give_the_fit_of_their_trials(seed):
    rng = np.random.default_rng(seed)
    X, trials = sample(seed, 20)[0], rng.integers(2, 6, 20)
    events = rng.binomial(trials, 0.4)
    y = np.concatenate([np.arange(n) < k for k, n in zip(events, trials, strict=True)])
    grouped, single = firth(X, events, trials), firth(X.repeat(trials, axis=0), y)
    assert_allclose(grouped.params, single.params, atol=1e-7)
    assert_allclose(grouped.bse, single.bse, atol=1e-6)


def test_unpenalized_fit_names_the_separating_column():
    X, y = sample(6, 200)
    table = pd.DataFrame(X, columns=["one", "a", "b", "c"]).assign(rare=np.arange(200) < 9)
    with pytest.raises(InputError, match=r"quasi-complete separation, with 9 rows .* by rare\. Use Firth"):
        firth(table, y * ~table["rare"], method="ml")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda t: t["a"] - 2 * t["b"], "extra is aliased with a, b"),
        (lambda t: 7.0, r"extra is constant \(7\)"),
    ],
)
def test_useless_columns_are_named(extra, message):
    X, y = sample(7)
    with pytest.raises(InputError, match=message):
        firth(pd.DataFrame(X, columns=["one", "a", "b", "c"]).assign(extra=extra), y)


def test_a_constant_response_is_refused():
    with pytest.raises(InputError, match="response is constant"):
        firth(sample(8)[0], np.zeros(120))


def test_an_unfinished_fit_and_its_limits_say_so():
    with pytest.warns(TankfitWarning, match="did not converge in 1 iteration"):
        fit = firth(*sample(9), max_iterations=1)
    with pytest.warns(TankfitWarning, match="profile limits did not converge"):
        assert fit.conf_int(method="profile").isna().all(axis=None)
    assert "DID NOT CONVERGE" in fit.summary()


@pytest.mark.parametrize("seed", [*range(20), 76, 228])
def test_a_rare_level_that_the_first_steps_do_not_see_is_still_fitted(seed):
    rng, rows = np.random.default_rng(seed), 3000
    X = np.c_[np.ones(rows), rng.normal(size=(rows, 3)), np.zeros((rows, 3))]
    for place, count in enumerate((1, 2, 5), 4):
        X[rng.choice(rows, count, replace=False), place] = 1
    y = rng.random(rows) < expit(X[:, 1] - 3)
    fit = firth(X, y)
    assert fit.converged
    assert_allclose(modified_score(fit, X, y), 0, atol=1e-6)
