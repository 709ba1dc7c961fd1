import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Binomial

import tankfit
from tankfit import InputError


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 900
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(3, 1, n), "g": rng.choice(list("abc"), n)})
    data = data.assign(noise=rng.normal(size=n), site=np.arange(n) // 6)
    return data.assign(
        y=(rng.logistic(size=n) < 0.6 * data.x * data.z + 1.2 * (data.g == "c") - 1).astype(int)
    )


@pytest.fixture(scope="module")
def pair(table):
    formula = "y ~ x * z + C(g)"
    model = smf.glm(formula, table, family=Binomial())
    return tankfit.fit(formula, table, method="ml", cluster="site"), model.fit(tol=1e-13), model


def test_estimates_and_predictions_agree_with_statsmodels(pair, table):
    ours, theirs, _ = pair
    assert_allclose(ours.params, theirs.params[ours.params.index], atol=1e-7)
    assert_allclose(ours.predict(table[:5].drop(columns="y")), theirs.predict(table[:5]), atol=1e-7)


def test_influence_agrees_with_statsmodels(pair):
    ours, theirs = pair[0].influence(), pair[1].get_influence()
    assert_allclose(ours["leverage"], theirs.hat_matrix_diag, atol=1e-7)
    assert_allclose(ours["pearson_residual"], pair[1].resid_pearson, atol=1e-5)
    assert_allclose(ours["deviance_residual"], pair[1].resid_deviance, atol=1e-6)
    assert_allclose(ours["c"], theirs.cooks_distance[0] * 6, atol=1e-6)
    assert_allclose(ours["difchisq"], theirs.resid_studentized**2, rtol=1e-5)
    worst = pair[0].tables()["influence"].iloc[0]
    assert worst["row"] == theirs.cooks_distance[0].argmax() + 1
    assert abs(worst["dfbeta"]) == pytest.approx(np.abs(theirs.dfbetas[worst["row"] - 1]).max(), rel=1e-4)


def test_clustered_errors_agree_with_statsmodels(pair, table):
    ours, _, model = pair
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": table["site"], "use_correction": False})
    expected = theirs.bse[ours.params.index] * np.sqrt(150 / 149)
    assert_allclose(ours.tables()["coefficients"]["clustered_se"], expected, rtol=1e-5)


def test_global_tests_agree_with_statsmodels(pair, table):
    ours, theirs, model = pair
    null = smf.glm("y ~ 1", table, family=Binomial()).fit()
    score = null.score_test(exog_extra=model.exog[:, 1:])[0]
    wald = theirs.wald_test(np.eye(6)[1:], scalar=True).statistic
    expected = [2 * (theirs.llf - null.llf), np.ravel(score)[0], wald]
    assert_allclose(ours.tables()["global_tests"]["chi_square"], expected, rtol=1e-5)
    assert ours.tables()["fit_statistics"]["with_covariates"][0] == pytest.approx(theirs.aic)


def test_collinearity_is_that_of_the_weighted_columns(pair):
    ours, theirs, model = pair
    weight = theirs.mu * (1 - theirs.mu)
    centred = (model.exog[:, 1:] - np.average(model.exog[:, 1:], axis=0, weights=weight)) * np.sqrt(weight)[
        :, None
    ]
    expected = 1 / (
        1
        - np.array(
            [
                1
                - np.linalg.lstsq(np.delete(centred, j, 1), centred[:, j])[1][0] / (centred[:, j] ** 2).sum()
                for j in range(5)
            ]
        )
    )
    assert_allclose(
        ours.tables()["collinearity"].set_index("term")["vif"][model.exog_names[1:]], expected, rtol=1e-5
    )


def test_an_odds_ratio_moves_the_square_and_the_interaction_too(table, recipe_file):
    fit = tankfit.fit("y ~ x + I(x^2) + x:z + z", table, recipe=recipe_file("[fit.odds_ratios_at]\nz = [5]"))
    row = fit.tables()["odds_ratios"].query("variable == 'x'").set_index("at").filter(like="z = 5", axis=0)
    p = fit.predict(pd.DataFrame({"x": table.x.mean() + np.array([0, 1]), "z": 5}))
    assert row["odds_ratio"].item() == pytest.approx(p[1] / (1 - p[1]) / (p[0] / (1 - p[0])))


def test_a_product_inside_i_gives_the_odds_ratios_of_the_interaction(table):
    two = table.query("g != 'c'")
    crossed, spelled = (
        tankfit.fit(f"y ~ x + g + {term}", two).tables()["odds_ratios"]
        for term in ("x:g", "I(x * (g == 'b'))")
    )
    assert_allclose(spelled.drop_duplicates("odds_ratio")["odds_ratio"], crossed["odds_ratio"], rtol=1e-6)


def test_selection_keeps_the_hierarchy_and_whole_factors(table):
    fit = tankfit.fit("y ~ x * z + C(g) + noise + I(noise^2)", table, select=True, cluster="site")
    assert set(fit.params.index) == {"Intercept", "x", "z", "x:z", "C(g)[T.b]", "C(g)[T.c]"}
    tables = fit.tables()
    assert tables["selection_terms"].query("by_hierarchy")["effect"].tolist() == ["x", "z"]
    assert tables["selection"]["criterion"].tolist() == ["aic", "bic", "gcv", "cv"]
    assert any("optimistic" in warning for warning in fit.warnings)


def test_flic_makes_the_expected_events_the_observed(table):
    rare = table.assign(y=table.y * (table.index < 40))
    plain, flic = (
        tankfit.fit("y ~ x + C(g)", rare, flic=on).tables()["calibration"].iloc[0] for on in (False, True)
    )
    assert plain["expected"] > plain["observed"] + 1
    assert flic["expected"] == pytest.approx(flic["observed"])


def test_every_row_is_accounted_for(table):
    spoiled = table.astype({"y": float})
    spoiled.loc[0, "y"], spoiled.loc[[1, 2], "x"], spoiled.loc[:, "z"] = (
        2,
        np.nan,
        np.r_[1, 1, 1, 0, table.z[4:].abs()],
    )
    fit = tankfit.fit("y ~ x + log(z)", spoiled)
    counts = fit.tables()["exclusions"].set_index("reason")["records"].to_dict()
    assert counts == {"invalid row (see problems)": 1, "unknown x": 2, "log(z) is not finite": 1}
    assert len(fit.predict()) == 896
    with pytest.raises(InputError, match="row 1: y is 2"):
        tankfit.fit("y ~ x", spoiled, strict=True)


def test_an_unseen_level_is_not_scored_as_the_reference(pair, table):
    with pytest.raises(InputError, match=r"C\(g\) is d, which the model has not seen"):
        pair[0].predict(table[:1].assign(g="d"))


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + C(g)", "y ~ x + offset(z)", "I(x > 0) ~ z * g"])
def test_unusual_formulas_get_a_whole_report(formula, table, tmp_path):
    fit = tankfit.fit(formula, table, profile=True)
    assert np.isfinite(fit.tables()["coefficients"].drop(columns="term")).all(axis=None)
    assert "Verdicts" in tankfit.save(fit, tmp_path)[0].read_text("utf-8")


def test_a_misfit_fails_its_rule_with_advice(table):
    bent = table.assign(y=(table.x.abs() + 0.3 * table.noise > 1).astype(int))
    rules = tankfit.fit("y ~ x", bent).tables()["acceptance"].set_index("rule")
    assert rules.loc["Goodness of fit", "status"] == "failed"
    assert "add a term" in rules.loc["Goodness of fit", "advice"]


def test_yes_may_be_the_reference_of_a_yes_no_column(table):
    flagged = table.assign(flag=np.where(table.x > 0, "Y", "N"))
    slope = tankfit.fit("y ~ flag", flagged).params.iloc[1]
    assert tankfit.fit("y ~ C(flag, ref='yes')", flagged).params.iloc[1] == pytest.approx(-slope)
