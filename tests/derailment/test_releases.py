import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tankfit.derailment.releases import fit_releases
from tankfit.report.save import save


def test_with_no_file_it_refits_liu_and_hong(cli):
    tables = cli("releases", "--json").tables
    fits = tables["dependence"].set_index("model")
    assert fits.loc["generalized_binomial", ["p", "alpha"]].tolist() == pytest.approx(
        [0.2223, 0.6558], abs=5e-5
    )
    assert fits["loglik"].tolist() == pytest.approx([-48.60, -43.62], abs=0.005)
    ratio = tables["tests"].iloc[0]
    assert [ratio["statistic"], ratio["p_value"]] == pytest.approx([9.952, 0.0016], abs=5e-4)
    assert ratio["bootstrap_p"] < 0.02
    assert tables["release_fit"].drop(columns="releases").sum().tolist() == pytest.approx([56] * 3)


def test_covariates_are_recovered_under_their_own_names(quick):
    rng = np.random.default_rng(0)
    speed, yard, derailed = rng.integers(5, 60, 600), rng.random(600) < 0.4, rng.integers(1, 9, 600)
    p = expit(-2.5 + 0.05 * speed - 0.8 * yard)
    released = rng.binomial(derailed, rng.beta(p / 0.3, (1 - p) / 0.3))
    accidents = pd.DataFrame({"Tank cars derailed": derailed, "Releasing": released, "Speed": speed * 1.0})
    accidents["track"] = np.where(yard, "yard", "main")
    accidents.loc[:2, "Speed"] = np.nan
    tables = fit_releases(accidents, covariates="speed + track", recipe=quick).tables()
    own = tables["coefficients"].query("model == 'generalized_binomial'")
    assert own["term"].tolist() == ["Intercept", "speed", "track[T.yard]", "alpha"]
    assert (abs(own["estimate"] - [-2.5, 0.05, -0.8, 0.3]) < 3 * own["se"]).all()
    assert tables["exclusions"].set_index("reason")["records"]["covariate unknown"] == 3


def test_the_posterior_is_saved_for_arviz(cli, tmp_path):
    import xarray

    tables = cli("releases", "--posterior", "--out", tmp_path, "--json").tables
    with xarray.open_dataset(tmp_path / "posterior.nc", group="posterior", engine="h5netcdf") as draws:
        assert float(draws["alpha"].mean()) == pytest.approx(
            tables["posterior"].set_index("parameter")["mean"]["alpha"]
        )
    assert tables["diagnostics"]["reliable"].all()


def test_a_posterior_that_fails_its_diagnostics_says_so(write, tmp_path):
    result = fit_releases(
        posterior=True, recipe=write("few.toml", "posterior.draws = 200\nfit.replicates = 19")
    )
    assert result.warnings[0].startswith("UNRELIABLE") and result.posterior.posterior["p"].size == 200
    assert "UNRELIABLE: The posterior" in save(result, tmp_path / "out")[0].read_text("utf-8")


def test_alpha_has_no_posterior_mean_when_no_accident_has_both_outcomes(quick):
    accidents = pd.DataFrame({"derailed": [2, 3, 4], "released": [2, 0, 0]})
    summary = (
        fit_releases(accidents, posterior=True, recipe=quick).tables()["posterior"].set_index("parameter")
    )
    assert summary.loc["alpha", "mean"] == np.inf > summary.loc["alpha", "median"] > 1


@pytest.mark.parametrize(
    ("rows", "options", "status", "message"),
    [
        ("2,1 3,5 2,0 4,1", [], 0, "counts.csv, row 3: released is 5, more than the 3 derailed"),
        ("2,1 3,5 2,0 4,1", ["--strict"], 2, "counts.csv, row 3: released is 5"),
        ("2,1 2.5,1 2,0", ["--strict"], 2, "row 3: derailed is 2.5, which is not a whole number"),
        ("1,0 1,1 1,0", [], 2, "α cannot be estimated: no accident has two or more"),
        ("2,0 3,0", [], 2, "Neither p nor α can be estimated: none of the 5"),
        ("2,2 3,3", [], 2, "Neither p nor α can be estimated: all of the 5"),
        ("0,0 0,0", [], 2, "no accident has a tank car derailed"),
        ("2,2 3,0 4,0", [], 0, "α cannot be estimated, only bounded from below"),
        ("2,1 2,1 2,1", [], 0, "α is at the lowest value"),
        ("2,1 3,0", ["--covariates", "speed"], 2, "has no column train_speed"),
    ],
)
def test_counts_that_cannot_be_get_a_message(cli, write, rows, options, status, message):
    path = write("counts.csv", "derailed,released\n" + rows.replace(" ", "\n"))
    run = cli("releases", path, "--recipe", write("quick.toml", "fit.replicates = 19"), *options)
    assert run.status == status and message in run.err
