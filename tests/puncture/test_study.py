import pandas as pd
import pytest

from tankfit import TankfitWarning, load_model
from tankfit.puncture.study import puncture_probability
from tankfit.report.layout import page_of
from tankfit.report.writers.html import report_html

QUICK = ("--samples", 4096, "--json")


def test_default_run_and_its_report(cli, tmp_path):
    run = cli("puncture", "--out", tmp_path, "--json")
    assert run.tables["probability"]["probability"].iloc[[0, -1]].round(4).tolist() == [0.0848, 0.0219]
    assert run.tables["sensitivity"]["variable"][0] == "speed"
    assert not run.json["warnings"]
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 4
    assert not (tmp_path / "calibrated.toml").exists()


def test_jacket_and_shield_add_thickness():
    rows = (
        puncture_probability(heads="all", samples=1024)
        .tables()["probability"]
        .set_index(["head", "thickness"])
    )
    assert rows["probability"]["shielded", 0.5] == rows["probability"]["bare", 1]
    assert rows["total_thickness"]["jacketed", 0.5] == 0.619


def test_seed_fixes_the_tables(cli):
    first, again, other = (
        cli("puncture", "--method", "monte-carlo", "--seed", seed, *QUICK).json["tables"]
        for seed in (1, 1, 2)
    )
    assert first == again
    assert first["probability"] != other["probability"]


def test_calibrated_recipe_runs_and_gives_the_same_curve(cli, tmp_path, simulated):
    target = simulated(["bare", "shielded"], C=150.0, b=0.7, c=0.8)
    target.to_excel(tmp_path / "target.xlsx", index=False)
    rows = cli("puncture", "--calibrate", tmp_path / "target.xlsx", "--out", tmp_path, "--json").tables[
        "probability"
    ]
    assert rows["thickness"].tolist() == target["thickness"].tolist()
    assert rows["probability"].to_numpy() == pytest.approx(target["cpr"], rel=1e-3)
    again = cli("puncture", "--recipe", tmp_path / "calibrated.toml", "--json").tables["probability"]
    pd.testing.assert_frame_equal(again, rows)


def test_saved_recipe_keeps_its_cautions_and_a_synthetic_models_mark(cli, tmp_path, recipe):
    (tmp_path / "model.json").write_text(load_model().model_copy(update={"synthetic": True}).to_json())
    result = puncture_probability(calibrate=tmp_path / "model.json", samples=4096)
    later = " ".join(puncture_probability(recipe(result.attachments()["calibrated.toml"])).warnings)
    assert "SYNTHETIC" in later
    assert "nearly flat" in later


def test_posterior_is_saved_and_shown(cli, tmp_path):
    import xarray

    run = cli("puncture", "--calibrate", "twp17", "--posterior", "--samples", 4096, "--out", tmp_path)
    assert run.status == 0
    assert "credible limits" in run.out
    assert "nearly flat" in run.err
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 5
    with xarray.open_dataset(tmp_path / "posterior.nc", group="posterior", engine="h5netcdf") as draws:
        assert (draws["b"] + draws["c"]).to_numpy() == pytest.approx(1.5)
        assert draws["b"].min() >= 0
        assert draws.attrs["reliable"] == 1


def test_python_call_warns_of_an_unidentified_set(recipe):
    with pytest.warns(TankfitWarning) as given:
        result = puncture_probability(
            recipe('calibration.free = ["C", "mass_mean"]'), calibrate=load_model(), samples=4096
        )
    assert any("cannot separate mass_mean from C" in str(one.message) for one in given)
    assert "What the target cannot separate" in report_html(page_of(result), result)


def test_inputs_that_rule_puncture_out_give_warnings_and_a_report(recipe):
    values = {"mass": 7000, "speed": 5, "indenter": 60, "strength": 88, "diameter": 100}
    text = "\n".join(
        f'inputs.{name} = {{ distribution = "fixed", value = {v} }}' for name, v in values.items()
    )
    result = puncture_probability(recipe(text), samples=1024)
    assert (result.tables()["probability"]["probability"] == 0).all()
    assert "too rare" in result.warnings[0]
    assert "FORM found no design point" in report_html(page_of(result), result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--posterior", "needs a target"),
        ("--heads jacket", "Did you mean jacketed"),
        ("--method latin", "method is 'latin'"),
        ("--samples 0", "samples is 0"),
        ("--calibrate twp-17", "Did you mean twp17"),
        ("--calibrate absent.csv", "absent.csv"),
        ("--calibrate absent.csv --model twp17", "both name a target"),
        ("--recipe current", "needs a puncture recipe"),
    ],
)
def test_mistakes_are_refused(cli, arguments, message):
    run = cli("puncture", *arguments.split())
    assert run.status == 2
    assert message in run.err
