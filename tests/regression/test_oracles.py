"""`fit` against SAS and R, on their published data."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit

COLUMNS = {"coef": "estimate", "se": "se", "pl_lower": "profile_lower", "pl_upper": "profile_upper"}


@pytest.fixture
def oracle(shared):
    def load(name):
        folder = shared / "oracles"
        return folder / f"{name}.csv", json.loads(next(folder.glob(f"{name}*.json")).read_text())

    return load


def assert_matches(table, theirs, tolerance):
    for key in set(COLUMNS) & set(theirs):
        assert_allclose(table[COLUMNS[key]], theirs[key], atol=tolerance, rtol=0, err_msg=key)


def test_lung_matches_sas(cli, oracle):
    path, sas = oracle("lung")
    command = ["fit", path, "--formula", "y ~ age + sex + ph_ecog + meal_cal", "--json"]
    table = cli(*command, "--profile").tables["coefficients"]
    assert_matches(table, sas["firth"], 1e-6)
    assert_allclose(table["p"], sas["firth"]["p"], atol=1e-6)
    # SAS stopped its unpenalized fit at its default, looser criterion.
    assert_matches(cli(*command, "--method", "ml").tables["coefficients"], sas["ml"], 1e-4)


def test_death_penalty_matches_sas_under_separation(oracle):
    path, sas = oracle("death_penalty")
    subset, formula = pd.read_csv(path).query("blackd == 0"), "death ~ C(culp, ref=5) + serious"
    assert_matches(tankfit.fit(formula, subset, profile=True).tables()["coefficients"], sas["firth"], 1e-3)
    with pytest.raises(tankfit.InputError, match=r"separation.*C\(culp, ref=5\)\[T\.1\]"):
        tankfit.fit(formula, subset, method="ml")


def test_diagnostics_match_sas(oracle):
    path, sas = oracle("death_penalty")
    tables, sas = tankfit.fit("death ~ culp + blackd + whitvic", path, method="ml").tables(), sas["ml"]
    partition, theirs = tables["hosmer_lemeshow_partition"], sas["hosmer_lemeshow"]
    assert (partition["total"].tolist(), partition["observed"].tolist()) == (
        theirs["total"],
        theirs["observed"],
    )
    # Half a printed digit, and SAS's convergence.
    assert_allclose(partition["expected"], theirs["expected"], atol=0.005 + 1e-3)
    assert_allclose(
        tables["hosmer_lemeshow"].iloc[0], [theirs["chisq"], theirs["df"], theirs["p"]], atol=5e-4
    )
    ours = tables["association"].iloc[0]
    for name, value in sas["association"].items():
        in_percent = f"percent_{name}" in ours
        assert ours[f"percent_{name}" if in_percent else name] == pytest.approx(
            value, abs=0.05 if in_percent else 5e-5
        )
    table, theirs = tables["classification"], sas["ctable"]
    assert_allclose(table["cut"], theirs["cut"])
    assert table["correct_events"].tolist() == theirs["correct_event"]
    assert table["correct_non_events"].tolist() == theirs["correct_nonevent"]
    assert_allclose(
        table.loc[25, ["false_positive", "false_negative"]], list(theirs["at_0_5"].values()), atol=0.05
    )


def test_type_3_tests_and_interactions_match_sas(oracle):
    path, sas = oracle("death_penalty")
    tables = tankfit.fit("death ~ blackd + whitvic + C(culp, ref=5)", path, method="ml").tables()
    assert_matches(tables["coefficients"], sas["ml_class"], 1e-3)
    assert_allclose(tables["type3"]["chi_square"], list(sas["ml_class"]["type3_wald"].values()), atol=1e-3)
    crossed = tankfit.fit("death ~ blackd + whitvic + culp + blackd:whitvic", path, method="ml")
    assert_matches(crossed.tables()["coefficients"], sas["ml_interaction"], 1e-3)


@pytest.mark.parametrize("name", ["sex2", "endometrial"])
def test_matches_r(oracle, name):
    path, r = oracle(name)
    fit, logistf = tankfit.fit(r["formula"], path, profile=True), r["logistf"]
    tables = fit.tables()
    assert_matches(tables["coefficients"], logistf | {"se": r["brglm2"]["se_fisher"]}, 1e-6)
    assert_allclose(tables["coefficients"]["lr_p"], logistf["plr_p"], atol=1e-6)
    assert_allclose(fit.influence()["leverage"], logistf["hat"], atol=1e-6)
    deviances = tables["fit_statistics"].set_index(["likelihood", "criterion"]).loc["penalized", "-2 Log L"]
    assert_allclose(deviances, [-2 * logistf["penalized_loglik"][key] for key in ("null", "full")], atol=1e-6)
    assert_allclose(
        tankfit.fit(r["formula"], path, standard_errors="augmented").bse, logistf["se_augmented"], atol=1e-6
    )
    assert_allclose(tankfit.fit(r["formula"], path, flic=True).params, r["flic"]["coef"], atol=1e-6)


def test_real_fra_reports(cli, shared, oracle):
    theirs, files = oracle("fra")[1]["firth"], sorted((shared / "fra" / "2002-2011").glob("*.csv.gz"))
    result = cli("fit", *files, "--formula", theirs["formula"], "--json")
    assert_matches(result.tables["coefficients"], theirs, 1e-6)
    assert result.json["provenance"]["settings"]["rows"] == theirs["rows"] == 3495
    read = np.sum([len(pd.read_csv(file, usecols=[0], encoding="latin-1")) for file in files])
    assert result.tables["exclusions"]["records"].sum() + 3495 == read
