import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from tankfit import InputError, TankfitWarning, group_cv, group_path
from tankfit.stats.logistic.inputs import binomial
from tankfit.stats.selection.group_path import first_minimum, path_problem
from tankfit.stats.selection.group_solver import standardize

DATA = Path(__file__).with_name("data")
GRPREG = json.loads((DATA / "groups_small.grpreg.json").read_text())


def load(name):
    table = pd.read_csv(next(DATA.glob(f"{name}.csv*")))
    groups = json.loads(next(DATA.glob(f"{name}*.json")).read_text())["group"]
    return table.drop(columns="y").to_numpy(), table["y"].to_numpy(), np.array(groups)


@pytest.fixture(scope="module")
def small():
    return load("groups_small")


def each_lambda(path, X, y):
    """λ, the standardized coefficients, the residuals, and the standardized columns."""
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    for strength, intercept, coefs in zip(path.lambdas, path.intercepts, path.coefs, strict=True):
        yield strength, coefs * X.std(axis=0), (y - expit(intercept + X @ coefs)) / len(y), Z


def cmcp_residuals(path, X, y, groups, gamma):
    for strength, b, residuals, Z in each_lambda(path, X, y):
        s, size = np.sqrt(strength), np.minimum(np.abs(b), gamma * np.sqrt(strength))
        inner = s * size - size**2 / (2 * gamma)
        total, count = (
            np.array([values[groups == g].sum() for g in groups]) for values in (inner, np.ones(len(b)))
        )
        slope = np.maximum(s - total / (count * gamma * s / 2), 0) * (s - size / gamma)
        pull = residuals @ Z
        gaps = np.where(b == 0, np.abs(pull) - slope, np.abs(pull - slope * np.sign(b)))
        yield max(gaps.max(), abs(residuals.sum()))


def grmcp_residuals(path, X, y, groups, gamma):
    for strength, b, residuals, Z in each_lambda(path, X, y):
        for group in np.unique(groups):
            own = Z[:, groups == group]
            Q = np.linalg.qr(own)[0] * np.sqrt(len(y))
            theta, pull = Q.T @ own @ b[groups == group] / len(y), residuals @ Q
            size = np.linalg.norm(theta)
            slope = max(strength * np.sqrt(Q.shape[1]) - size / gamma, 0)
            yield np.linalg.norm(pull - slope * theta / size) if size else np.linalg.norm(pull) - slope


@pytest.mark.parametrize(("penalty", "name"), [("grlasso", "grLasso"), ("grmcp", "grMCP")])
def test_whole_group_penalties_match_grpreg_at_every_lambda(small, penalty, name):
    X, y, groups = small
    theirs = GRPREG["fits"][name]
    path = group_path(X, y, groups, penalty, gamma=12, lambdas=theirs["lambda"])
    assert_allclose(path.coefs * X.std(axis=0), np.array(theirs["beta"])[:, 1:] * X.std(axis=0), atol=1e-4)
    assert max(grmcp_residuals(path, X, y, groups, 12 if penalty == "grmcp" else np.inf)) <= 1e-6
    start = group_path(X, y, groups, penalty, n_lambdas=2, lambda_ratio=0.999)
    assert start.coefs.any(axis=1).tolist() == [False, True]


def test_cross_validated_error_matches_grpreg_on_its_folds(small):
    theirs = GRPREG["fits"]["grLasso"]
    found = group_cv(*small, folds=GRPREG["fold"], penalty="grlasso", lambdas=theirs["lambda"])
    # grpreg does not solve a fold's first λ.
    assert_allclose(found.error[1:], theirs["cve"][1:], atol=1e-5)
    assert found.best == theirs["selected_index_0based"]["CV"]


@pytest.mark.parametrize("name", ["groups_small", "groups_large"])
def test_cmcp_is_stationary_at_every_lambda(name):
    X, y, groups = load(name)
    path = group_path(X, y, groups)
    assert (len(path.lambdas), path.stopped) == (100, None)
    assert max(cmcp_residuals(path, X, y, groups, 3)) <= 1e-6
    assert path.kkt.max() <= 1e-6
    assert not path.coefs[0].any()
    assert path.coefs[1].any()


@pytest.mark.parametrize("penalty", ["cmcp", "grmcp", "grlasso"])
@pytest.mark.parametrize("seed", range(3))
def test_order_and_units_change_no_selected_set(small, penalty, seed):
    X, y, groups = small
    rng = np.random.default_rng(seed)
    order, units = (
        rng.permutation(len(groups)),
        rng.choice([-1, 1], len(groups)) * 10 ** rng.uniform(-3, 3, len(groups)),
    )
    moved = group_path((X * units)[:, order], y, rng.permutation(20)[groups][order], penalty)
    assert np.array_equal(moved.coefs != 0, group_path(X, y, groups, penalty).coefs[:, order] != 0)


def test_unpenalized_groups_start_at_their_plain_fit(small):
    X, y, groups = small
    path, plain = (
        group_path(X, y, groups, unpenalized=[1], n_lambdas=5),
        sm.Logit(y, sm.add_constant(X[:, groups == 1])),
    )
    assert_allclose(path.coefs[0, groups == 1], plain.fit(disp=0).params[1:], atol=1e-6)
    assert not path.coefs[0, groups != 1].any()


def test_trials_count_as_repeated_rows(small):
    X, y, groups = small
    trials = 1 + np.arange(len(y)) % 3
    grouped = group_path(X, y * trials, groups, trials=trials, n_lambdas=20)
    repeated = group_path(X.repeat(trials, axis=0), y.repeat(trials), groups, n_lambdas=20)
    assert_allclose(grouped.bic, repeated.bic, rtol=1e-7)


def test_folds_are_stratified_and_keep_clusters_whole(small):
    X, y, groups = small
    clusters = np.arange(len(y)) // 4
    found = group_cv(X, y, groups, repeats=2, clusters=clusters, lambdas=[0.05, 0.02])
    for folds in found.folds:
        assert (pd.Series(folds).groupby(clusters).nunique() == 1).all()
        assert np.ptp(np.bincount(folds, y)) <= 1
    assert not np.array_equal(*found.folds)


def test_cross_validation_is_the_same_on_one_core_and_on_two(small):
    one, two = (group_cv(*small, repeats=2, jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.errors, two.errors)


def test_a_separated_path_says_why_it_ends():
    X = np.random.default_rng(0).normal(size=(60, 3))
    with pytest.warns(TankfitWarning, match="separates the outcomes"):
        path = group_path(X, X[:, 0] > 0, [1, 2, 3])
    assert len(path.lambdas) < 100
    assert np.isfinite(path.coefs).all()


@pytest.mark.parametrize("penalty", ["cmcp", "grmcp", "grlasso"])
def test_duplicate_and_constant_columns_are_named(small, penalty):
    X, y, groups = small
    with pytest.warns(TankfitWarning) as caught:
        path = group_path(np.c_[X, X[:, 0], np.ones(len(y))], y, [*groups, groups[0], 99], penalty)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "x0 and x25" in messages
    assert "never selected: x26" in messages
    assert_allclose(path.deviance[-1], group_path(X, y, groups, penalty).deviance[-1], rtol=1e-4)


def test_too_few_events_are_named(small):
    X, y, groups = small
    with pytest.raises(InputError, match="response is constant"):
        group_path(X, 0 * y, groups)
    with pytest.raises(InputError, match="fitted without events"):
        group_cv(X, np.arange(len(y)) == 3, groups, lambdas=[0.01])
    with pytest.warns(TankfitWarning, match="6 held-out folds without events"):
        found = group_cv(X, np.arange(len(y)) < 4, groups, lambdas=[0.01, 0.005])
    assert np.isfinite(found.error).all()


@pytest.mark.parametrize("criterion", ["aic", "bic", "gcv"])
def test_a_path_that_ends_early_makes_the_same_choice(criterion):
    X, y, groups = load("groups_large")
    shorter = 0
    for seed in range(4):
        counts = np.random.default_rng(seed).poisson(0.5, len(y))
        problem = path_problem(binomial(X, y * counts, counts), groups, "cmcp", 3)
        whole, early = problem.solve(), problem.solve(until=criterion)
        best = first_minimum(getattr(early, criterion))
        assert best == first_minimum(getattr(whole, criterion))
        assert_allclose(early.coefs[best], whole.coefs[best], rtol=1e-12)
        shorter += len(early.lambdas) < len(whole.lambdas)
    assert shorter


@pytest.mark.parametrize("penalty", ["cmcp", "grlasso"])
def test_a_fold_is_standardized_and_fitted_as_if_its_rows_were_not_there(small, penalty):
    X, y, groups = small
    held = np.arange(len(y)) % 3 > 0
    # One column is constant without the held rows, and one has an outlier among them.
    X = np.c_[X, np.where(held, 0.1, 0.7), X[:, 0] ** 2 + 1e7 * (np.arange(len(y)) == 1)]
    problem = path_problem(binomial(X, y), [*groups, 98, 99], penalty, 3)
    alone = problem.on_rows(~held).solve(count=20, ratio=0.05)
    logits = alone.intercepts + X[held] @ alone.coefs.T
    expected = 2 * (np.logaddexp(0, logits).sum(axis=0) - y[held] @ logits)
    assert_allclose(problem.held_out_deviance(held, alone.lambdas, 1e-8), expected, rtol=1e-6)


def test_a_group_of_raw_powers_of_a_year_is_solved(small):
    X, y, groups = small
    year = np.random.default_rng(0).integers(1950, 2020, len(y)).astype(float)
    raw, centred = (np.c_[X, own, own**2, own**3] for own in (year, year - 1985))
    paths = [group_path(own, y, [*groups, 99, 99, 99], "grlasso") for own in (raw, centred)]
    assert paths[0].kkt.max() <= 1e-8
    assert_allclose(paths[0].deviance, paths[1].deviance, rtol=1e-6)


def test_standardized_columns_have_unit_variance_and_map_back(small):
    X, y, groups = small
    found = standardize(binomial(X, y), groups + 1, whole_groups=False)
    assert_allclose(found.Z[1:].std(axis=1), 1)
    assert_allclose(np.c_[np.ones(len(y)), X] @ found.back, found.Z.T, atol=1e-10)
