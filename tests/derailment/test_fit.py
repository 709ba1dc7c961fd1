import json

import pandas as pd
import pytest

from tankfit.derailment.fit import fit_derailments
from tankfit.derailment.simulate import simulate_reports
from tankfit.errors import InputError
from tankfit.report.save import save
from tankfit.results import SYNTHETIC


@pytest.fixture(scope="module")
def real(shared, quick):
    return fit_derailments(shared / "fra/2002-2011/*", recipe=quick, railroads="class1").tables()


def test_ten_years_of_fra_reports_match_the_oracle(real, shared):
    oracle = json.loads((shared / "oracles/fra_2002_2011.json").read_text())["derailment"]
    assert real["causes"]["n"][0] == oracle["n"] == 35_875 - real["exclusions"]["records"].sum()
    assert len(real["pod"]) == 12
    for row in real["pod"].itertuples():
        assert row.n == oracle["pod"][row.cause]["n"]
        assert [row.a, row.b] == pytest.approx(oracle["pod"][row.cause][row.method], abs=0.0002)
    rails, expected = real["severity"].query("cause == '08T'").set_index("method"), oracle["severity_08T"]
    for method in ("least_squares", "mle"):
        assert rails.loc[method, "estimate"].tolist() == pytest.approx(expected[method], abs=0.0003)
    assert rails.loc["least_squares", "se"].tolist() == pytest.approx(
        expected["least_squares_se"], abs=0.0003
    )
    test = real["severity_tests"].set_index("cause").loc["08T"].rename({"size": "negative_binomial_size"})
    for name in ("n", "mle_loglik", "negative_binomial_loglik", "negative_binomial_size"):
        assert test[name] == pytest.approx(expected[name], abs=0.001)
    binomial, fit = real["dependence"].to_dict("records")
    ours = {
        "reports": fit["accidents"],
        "damaged": fit["derailed"],
        "binomial_loglik": binomial["loglik"],
    } | fit
    assert {name: ours[name] for name in oracle["releases"]} == pytest.approx(oracle["releases"], abs=0.0005)


def test_later_downloads_give_the_same_fit(real, shared, quick):
    files = [shared / "fra/2002-2011/200*", shared / "fra/other-exports/*"]
    other = fit_derailments(files, recipe=quick, railroads="class1").tables()
    for name in ("pod", "pod_tests", "severity", "dependence", "tests", "years"):
        pd.testing.assert_frame_equal(other[name], real[name], rtol=1e-4)


def test_the_models_behind_synthetic_reports_are_recovered(quick):
    result = fit_derailments(simulate_reports(6000), recipe=quick)
    tables = result.tables()
    assert result.warnings[0] == SYNTHETIC and result.model.synthetic
    rails = tables["pod"].query("cause == '08T' and method == 'interval_mle'").iloc[0]
    assert abs(rails["a"] - 0.5519) < 3 * rails["a_se"] and abs(rails["b"] - 0.8576) < 3 * rails["b_se"]
    severity = tables["severity"].query("cause == 'all' and method == 'negative_binomial'")
    assert (abs(severity["estimate"] - [1.2153, -1.2064, 0.0039, -0.3124, 1]) < 3 * severity["se"]).all()
    fit = tables["dependence"].iloc[-1]
    assert abs(fit["p"] - 0.2223) < 3 * fit["p_se"] and abs(fit["alpha"] - 0.6558) < 3 * fit["alpha_se"]
    assert tables["pod_fit"].groupby("cause")[["observed", "fitted"]].sum().to_numpy() == pytest.approx(1)


def test_what_cannot_be_estimated_is_named_and_the_rest_is_reported(quick, tmp_path):
    result = fit_derailments(simulate_reports(100).assign(CARSHZD=0), recipe=quick)
    assert set(result.tables()["pod"]["cause"]) == {"all"} and result.model.alpha is None
    assert any("Neither p nor α can be estimated: none of the" in note for note in result.warnings)
    assert any(note.startswith("Cause 08T: too few trains") for note in result.warnings)
    assert "How many cars release" not in save(result, tmp_path)[0].read_text("utf-8")
    with pytest.raises(InputError, match="nothing can be fitted"):
        fit_derailments(simulate_reports(5).assign(CARSHZD=0), recipe=quick)


def test_the_command_saves_a_fit_that_train_uses(cli, tmp_path, write):
    recipe = write("mine.toml", "[fit]\nreplicates = 19\n[causes]\nreplace = true\nrail = {codes = ['T202']}")
    arguments = ["derailment", "--synthetic", "--recipe", recipe, "--covariates", "train_speed", "--json"]
    run = cli(*arguments, "--years", "2002-2010", "--out", tmp_path / "fit")
    assert set(run.tables["pod"]["cause"]) == {"all", "rail"} and run.tables["years"]["year"].max() == 2010
    assert "train_speed" in set(run.tables["coefficients"]["term"])
    assert run.out == cli(*arguments, "--years", "2002-2010").out
    assert "SYNTHETIC" in (tmp_path / "fit/report.html").read_text("utf-8")
    train = cli(
        "train",
        "--derailments",
        tmp_path / "fit",
        "--cause",
        "rail",
        "--dependence",
        "fitted",
        "--speed",
        70,
        "--no-scenarios",
        "--json",
    )
    row = train.tables["scenarios"].iloc[0]
    assert (row["severity"], row["alpha"]) == ("negative_binomial", run.tables["dependence"]["alpha"][1])
    assert SYNTHETIC in train.err and "speed is outside the 5 to 60" in train.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either FRA Form 54 files"),
        (["absent.csv"], "no such file"),
        (["--synthetic", "--railroads", "class2"], "Give class1, all"),
        (["--synthetic", "--railroads", "class1"], "1,500 for railroad not BNSF"),
        (["--synthetic", "--covariates", "train_sped"], "Did you mean train_speed"),
        (["--synthetic", "--recipe", "twp17"], "needs a derailment recipe"),
    ],
)
def test_mistakes_are_refused_with_a_remedy(cli, arguments, message):
    run = cli("derailment", *arguments)
    assert run.status == 2 and message in run.err
