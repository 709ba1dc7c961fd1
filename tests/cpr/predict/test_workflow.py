import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import tankfit
from tankfit import InputError, published, release_probability
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.scores import Scores

SOURCES = ["shell_only", "head_only", "top_only", "bottom_only", "multiple"]


def cprs(*arguments, **options):
    return release_probability(*arguments, **options).tables()["cpr"]


def simulated(cars, multiplier=1, draws=100_000):
    """Whole-car CPRs under coefficients drawn from the covariance, by the plainest route."""
    rng, model, safe = np.random.default_rng(0), tankfit.load_model(), 1
    for name, own in model.components.items():
        logits = rng.multivariate_normal(own.params, own.cov, draws) @ Scores(model, cars).matrix(name).T
        safe = safe * (
            1
            - np.minimum(1, multiplier * expit(logits))
            * np.where(name == "bottom", cars["bottom_fittings"], 1)
        )
    return 1 - safe


def test_table_2_to_its_printed_digits(cli):
    ours, printed = cli("cpr", "--json").tables["cpr"], published.printed("twp17/cars").query("table == '2'")
    assert ours["cpr"].map("{:.3f}".format).tolist() == printed["cpr"].tolist()
    assert_allclose(ours["cpr_over_100"], printed["cpr_over_100"].astype(float), atol=7e-4)
    assert_allclose(ours[SOURCES].sum(axis=1), ours["cpr"])


@pytest.mark.parametrize(("speed", "multiplier"), [(26, 1), (55, 1), (5, 0.6), (40, 1.3)])
def test_intervals_agree_with_simulation(speed, multiplier):
    ours = cprs(speed=speed, fra_multiplier=multiplier)
    draws = simulated(standard_cars().assign(train_speed=speed), multiplier)
    assert_allclose(ours[["lower", "upper"]].T, np.quantile(draws, [0.025, 0.975], axis=0), rtol=0.02)


def test_a_difference_can_be_clear_while_the_intervals_overlap():
    tables = release_probability(car=["DOT-117R", "DOT-117J"]).tables()
    assert tables["cpr"]["upper"][1] > tables["cpr"]["lower"][0]
    row, draws = tables["comparison"].iloc[0], simulated(standard_cars().iloc[[8, 11]])
    assert row["verdict"] == "lower CPR"
    ratios = np.quantile(draws[:, 1] / draws[:, 0], [0.025, 0.975])
    assert_allclose([row["ratio_lower"], row["ratio_upper"]], ratios, rtol=0.02)


def test_a_car_by_name_options_or_table_is_the_same_car(cli, tmp_path):
    options = (
        "--shell-thickness 9/16 --head-thickness 0.5625 --shell-steel TC-128B --jacket yes --head-shield full"
    )
    by_options = cli("cpr", *options.split(), "--top-fittings-protection", "y", "--speed", 40, "--json")
    (path := tmp_path / "cars.csv").write_text("car,speed\nDOT-111,10\nDOT-117J,40\n")
    by_table = cli("cpr", path, "--json").tables["cpr"]
    assert by_table["car"].tolist() == ["DOT-111", "DOT-117J"]
    assert by_table["cpr"][1] == pytest.approx(by_options.tables["cpr"]["cpr"][0])
    assert by_table["cpr"][1] == pytest.approx(cprs(car="dot117j", speed=40)["cpr"][0])


def test_the_multiplier_scales_each_component():
    plain, scaled = cprs(car="DOT-111"), cprs(car="DOT-111", fra_multiplier=1.3)
    assert_allclose(
        scaled[["shell", "head", "top", "bottom"]], 1.3 * plain[["shell", "head", "top", "bottom"]]
    )
    assert scaled["cpr_without_multiplier"][0] == plain["cpr"][0] < scaled["cpr"][0] < 1.3 * plain["cpr"][0]


@pytest.mark.parametrize("source", ["published", "refit"])
def test_larger_thresholds_never_raise_the_cpr(source, refitted):
    gallons = [0, 50, 100, 101, 1000, 1500, 5000, 29_000, 30_000]
    table = cprs(over=gallons, model=refitted.model if source == "refit" else None)
    steps = table[[f"cpr_over_{x}" for x in gallons]].to_numpy()
    assert (np.diff(steps) <= 1e-12).all()
    assert_allclose(steps[:, [0, -1]], np.c_[table["cpr"], np.zeros(18)], atol=1e-12)


def test_eqr_against_table_11_with_either_reading_of_table_10():
    cars = published.table("twp17/cars").query("table == 11").iloc[:, 3:11]
    for model, span in (("twp17", (0.89, 0.93)), ("twp17-as-labelled", (1.04, 1.38))):
        ratios = cprs(cars, model=model)["eqr"] / published.table("twp17/table11")["eqr"]
        assert (round(ratios.min(), 2), round(ratios.max(), 2)) == span


def test_far_predictions_are_flagged_and_stay_probabilities():
    result = release_probability(speed=85, cars_derailed=120, position=3)
    table = result.tables()["cpr"]
    assert table["outside"].str.contains("train_speed").all()
    assert (
        (table["lower"] > 0)
        & (table["lower"] <= table["cpr"])
        & (table["cpr"] <= table["upper"])
        & (table["upper"] < 1)
    ).all()
    assert any("outside the model's data" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("option", "value", "field"),
    [
        ("--position", 12, "position is 12, beyond the 11 cars"),
        ("--shell-thickness", -0.5, "shell_thickness is -0.5"),
        ("--shell-steel", "A36", "shell_steel is A36"),
        ("--speed", "fast", "train_speed is fast"),
        ("--cars-derailed", 0, "cars_derailed is 0"),
        ("--car", "DOT-171J", "Did you mean DOT-117J"),
        ("--set", "coil=yes", "coil is not a column"),
        ("--fra-multiplier", 0, "fra_multiplier"),
    ],
)
def test_impossible_input_is_refused_by_field(cli, option, value, field):
    result = cli("cpr", option, value)
    assert result.status == 2
    assert field in result.err


def test_with_strict_a_bad_row_of_a_table_is_refused():
    cars = standard_cars().drop(columns=["car", "specification"])
    with pytest.raises(InputError, match="row 3: jacket is blank"):
        release_probability(cars.assign(jacket=cars["jacket"].mask(cars.index == 2)), strict=True)


def test_a_model_that_ignores_the_difference_says_so(selected):
    cars = pd.DataFrame({"car": "DOT-111", "head_thickness": [0.4375, 0.75]})
    assert "head_thickness" not in selected.model.component("head").terms
    assert any("no term" in warning for warning in release_probability(cars, model=selected.model).warnings)


def test_the_multiplier_command(cli):
    row = cli("multiplier", 115, 470, 66, 355, "--json").tables["multiplier"].iloc[0]
    assert row[["multiplier", "lower", "upper"]].round(2).tolist() == [1.32, 1.01, 1.72]
    assert "fra_losses is 0" in cli("multiplier", 0, 470, 66, 355).err
