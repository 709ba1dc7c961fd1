"""`cpr` on a fleet file, with settings, and under several models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit import InputError, parallel, release_probability
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict import figures, scores
from tankfit.cpr.predict.request import file_columns
from tankfit.cpr.predict.scores import Scores
from tankfit.data.formats import delimited_fast
from tankfit.report.layout import page_of

OLD = Path(__file__).parents[2] / "fixtures" / "model-1.json"
FLEET = standard_cars().drop(columns=["car", "specification"]).reset_index(drop=True)
FLEET = FLEET.rename(columns={"car_class": "Spec"}).assign(Lessee=list("ABB") * 6, speed=np.arange(18) * 3.0)
FLEET.insert(0, "Car Number", [f"{k:05}" for k in range(18)])
NUMBERS = ["cpr", "lower", "upper", "eqr"]


def tables(*arguments, **options):
    return release_probability(*arguments, **options).tables()


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """They serve `comparison`, which is not tested here."""
    monkeypatch.setattr("tankfit.cpr.predict.request.tables._DRAWS", 10)


@pytest.fixture(scope="module")
def whole():
    return tables(FLEET, by="lessee")


def test_a_car_that_cannot_be_scored_says_why_and_the_rest_are_scored(whole, tmp_path):
    faults = {
        0: ("head_thickness", None, "head_thickness is blank"),
        2: ("shell_steel", "A240", "shell_steel is A240, which the model has not seen"),
        3: ("jacket", "maybe", "jacket is maybe"),
        5: ("shell_thickness", 11.1, "shell_thickness is 11.1"),
        6: ("speed", "fast", "train_speed is fast"),
        7: ("position", 12, "beyond the 11 cars"),
        8: ("cars_derailed", 0, "cars_derailed is 0"),
        9: ("lading_group", "Z", "lading_group is Z"),
    }
    spoilt = FLEET.astype(object).assign(position=None, cars_derailed=None, lading_group=None, axles=None)
    for row, (column, value, _) in faults.items():
        spoilt.loc[row, column] = value
    spoilt.loc[1, "axles"] = "many"
    (path := tmp_path / "fleet.csv").write_text(spoilt.to_csv(index=False) + "X,111,0.5\n")
    result = release_probability(path, car="DOT-111", by="Lessee")
    found = result.tables()["cpr"][1:].reset_index(drop=True)
    assert all(words in found["problem"][row] for row, (*_, words) in faults.items())
    assert found["problem"][18].startswith("the row has 3 cells")
    sound = FLEET.index.difference(list(faults))
    assert found["cpr"].dropna().index.tolist() == found.index[found["problem"] == ""].tolist() == list(sound)
    assert_allclose(found.loc[sound, NUMBERS], whole["cpr"].loc[sound, NUMBERS], rtol=1e-5)
    assert found["Car Number"][:18].tolist() == FLEET["Car Number"].tolist()
    assert found["row"].tolist() == list(range(2, 21))
    fleet = result.tables()["fleet"].set_index("group")
    assert fleet.loc["all", ["cars", "unscored"]].tolist() == [10, 9]
    assert fleet["cpr"]["all"] == pytest.approx(found["cpr"].mean())
    assert fleet["cars"]["(blank)"] == 0
    assert any("9 of 20 cars could not be scored" in note and "row 2" in note for note in result.warnings)
    assert "Cars without a CPR" in [section.title for section in page_of(result).sections]


def test_a_table_with_no_car_to_score_is_refused():
    with pytest.raises(InputError, match="row 1: shell_steel is A240"):
        release_probability(FLEET.assign(shell_steel="A240"))
    with pytest.raises(InputError, match="no column jacket"):
        release_probability(FLEET.drop(columns="jacket"), car="DOT-111")


def test_a_name_that_is_no_cars_is_one_problem():
    found = tables(pd.DataFrame({"car": ["DOT-111", "DOT-999"]}))["cpr"]["problem"].tolist()
    assert found == ["", "car is DOT-999, which is not a named car, and its row does not describe one."]


def test_a_setting_mends_the_column_that_it_replaces():
    assert tables(FLEET.assign(speed="fast"), speed=40)["cpr"]["cpr"].notna().all()
    far = FLEET[:3].assign(position=[1, 15, 25], cars_derailed=5)
    assert tables(far, cars_derailed=20)["cpr"]["cpr"].notna().tolist() == [True, True, False]


def test_the_files_columns_are_kept_and_never_replace_a_result(whole):
    pd.testing.assert_frame_equal(whole["cpr"][FLEET.columns], FLEET, check_dtype=False)
    found = tables(pd.concat([FLEET.assign(cpr=9, model="x"), FLEET[["Lessee"]]], axis=1))["cpr"]
    assert found["cpr"].equals(whole["cpr"]["cpr"])
    assert (found["cpr (input)"][0], found["model (input)"][0], found["model"][0]) == (9, "x", "twp17")


def test_a_groups_limits_are_those_of_its_mean_under_shared_draws(whole):
    cars = FLEET.rename(columns={"speed": "train_speed"})
    draws = pd.DataFrame(Scores(tankfit.load_model(), cars).cpr_draws(20_000, 0).T)
    means = pd.concat([draws.mean().to_frame().T, draws.groupby(FLEET["Lessee"]).mean()])
    assert whole["fleet"][["group", "cars"]].to_numpy().tolist() == [["all", 18], ["A", 6], ["B", 12]]
    assert_allclose(whole["fleet"]["cpr"][1:], whole["cpr"].groupby("Lessee")["cpr"].mean())
    assert_allclose(
        whole["fleet"][["lower", "upper"]].T, np.quantile(means, [0.025, 0.975], axis=1), rtol=0.06
    )


@pytest.mark.parametrize("multiplier", [1, 1.3])
def test_like_cars_have_the_limits_of_one(refitted, multiplier, monkeypatch):
    monkeypatch.setattr(scores, "_BLOCK", 50)
    cars = pd.DataFrame({"car": ["DOT-111", "105J500W"] * 40})
    found = tables(cars, by="car", model=["twp17", refitted], fra_multiplier=multiplier)
    both = found["fleet"].merge(found["cpr"], left_on=["model", "group"], right_on=["model", "car"])
    assert len(both) == 160
    assert_allclose(both.filter(like="_x")[["lower_x", "upper_x"]], both[["lower_y", "upper_y"]], rtol=1e-4)


def test_blocks_and_threads_change_no_figure(refitted, monkeypatch):
    options = {"by": "Lessee", "model": ["twp17", refitted]}
    together = tables(FLEET, **options)
    monkeypatch.setattr(scores, "_BLOCK", 7)
    one, two = (tables(FLEET, jobs=jobs, **options) for jobs in (1, 2))
    for name in ("cpr", "fleet"):
        pd.testing.assert_frame_equal(one[name], two[name], check_exact=True)
        pd.testing.assert_frame_equal(one[name], together[name], rtol=1e-5)


def test_threads_read_a_file_as_one_does(tmp_path, monkeypatch):
    FLEET.assign(speed=["fast", *FLEET["speed"][1:]]).to_csv(path := tmp_path / "fleet.csv", index=False)
    alone = tables(path, jobs=1)
    monkeypatch.setattr(parallel, "_ROWS_FOR_THREADS", 1)
    monkeypatch.setattr(delimited_fast, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr(delimited_fast, "_ROWS_IN_CACHE", 3)
    shared = tables(path, jobs=2)
    assert len(alone["problems"]) == 1
    for name, table in alone.items():
        pd.testing.assert_frame_equal(shared[name], table, check_exact=True)


def test_the_error_from_the_logits_covariance_is_that_from_the_whole_gradient(refitted):
    cars = FLEET.rename(columns={"speed": "train_speed"}).assign(lading_group="F")
    found, figure = (
        Scores(refitted.model, cars),
        figures.by_source({"shell": 0.6, "top": 0.1, "multiple": 0.8}),
    )
    assert refitted.model.joint
    assert_allclose(found.error(lambda rows: figure), np.linalg.norm(found.deviations(figure), axis=1), 1e-9)


def test_a_regular_file_is_read_once(tmp_path, monkeypatch):
    FLEET.to_csv(path := tmp_path / "fleet.csv", index=False)
    monkeypatch.setattr(file_columns, "read_tables", None)
    assert tables(path)["cpr"]["Car Number"].tolist() == FLEET["Car Number"].tolist()


def test_groups_by_any_name_of_a_column():
    cars = FLEET.assign(jacket=FLEET["jacket"].map({0: "N", 1: "Y"}).mask(FLEET.index == 17, "yes"))
    assert tables(cars, by="JKT")["fleet"]["group"].tolist() == ["all", "no", "yes"]
    assert tables(FLEET.assign(Lessee="all"), by="Lessee")["fleet"]["group"].tolist() == [
        "all",
        "Lessee = all",
    ]
    with pytest.raises(InputError, match="Did you mean Lessee"):
        release_probability(FLEET, by="Lesee")
    with pytest.raises(InputError, match="Name the table"):
        release_probability(by="Lessee")


def test_models_side_by_side(cli, tmp_path):
    run = cli("cpr", "--car", "DOT-111", "--car", "DOT-117J", "--model", "twp17", "--model", OLD, "--json")
    found = run.tables["cpr"]
    assert found["model"].tolist() == ["twp17", "twp17", str(OLD), str(OLD)]
    assert_allclose(found[NUMBERS][2:], tables(car=["DOT-111", "DOT-117J"], model=OLD)["cpr"][NUMBERS])
    assert run.json["provenance"]["synthetic"]
    assert "given twice" in cli("cpr", "--model", "twp17", "--model", "published").err


@pytest.mark.parametrize("setting", ["speed=40", "TSP=40 mph", "Train Speed=40", "Speed (km/h)=64.37376"])
def test_set_takes_every_name(cli, setting):
    found = cli("cpr", "--car", "DOT-111", "--set", setting, "--jobs", 1, "--json").tables["cpr"]
    assert round(found["cpr"][0], 4) == 0.3841


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--speed", 30, "--set", "TSP=40"], "set twice"),
        (["--jacket", "yes", "--set", "jacket=no"], "set twice"),
        (["--set", "impact_speed=9"], "worked out from train_speed"),
        (["--set", "name=DOT-117J"], "use --car"),
        (["--set", "jacket="], "no value"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(cli, words, reason):
    assert reason in cli("cpr", *words).err


def with_top_term(term, **more):
    """The published model, with another term in place of the top fittings' jacket."""
    model = tankfit.load_model()
    top = model.component("top").model_dump()
    top["terms"][top["terms"].index("jacket")] = term
    top = type(model.component("top")).model_validate(top | more)
    return model.model_copy(update={"components": model.components | {"top": top}})


def test_a_models_own_column_is_read_as_it_was_fitted():
    levels = tankfit.load_model().component("top").levels | {"way": ["S", "N"]}
    own = {"way": OwnColumn(heading="Way (compass)", kind="factor", typical="S")}
    model = with_top_term("way[N]", levels=levels).model_copy(update={"own_columns": own})
    cars = pd.DataFrame({"car": "DOT-111", "Way (compass)": ["S", "N", None]})
    found = tables(cars, model=model)["cpr"]
    assert tables(model=model)["cpr"]["way"].eq("S").all()
    for table in (None, cars):
        with pytest.raises(tankfit.InputError, match=r"(?i)way"):
            tables(table, car="DOT-111", model=model)
    assert found["way"][:2].tolist() == ["S", "N"]
    assert found["problem"][2].startswith("way is blank")
    assert (
        found["cpr"][0]
        != found["cpr"][1]
        == pytest.approx(tables(car="DOT-111", model=model, way="N")["cpr"]["cpr"][0])
    )


def test_a_setting_moves_the_cpr_or_says_that_it_does_not():
    model = with_top_term("car_age", typical={"car_age": 10.0})

    def effect(**settings):
        result = release_probability(car="DOT-111", model=model, **settings)
        return result.tables()["cpr"]["cpr"][0], any("has no effect" in note for note in result.warnings)

    plain, by_age = effect()[0], effect(car_age=2)
    assert by_age[0] != plain
    assert by_age == effect(year_built=2018, accident_date="2020-05-01") == (by_age[0], False)
    assert effect(year_built=2018) == effect(axles=4) == effect(car_class=117) == (plain, True)


@pytest.mark.parametrize(
    ("column", "outcome"), [("shell_steel", "shell_loss"), ("bottom_fittings", "bottom_loss")]
)
def test_an_extracts_outcome_is_not_offered_for_a_missing_column(column, outcome):
    with pytest.raises(InputError, match=f"no column {column}") as refusal:
        release_probability(FLEET.drop(columns=column).assign(**{outcome: 0}))
    assert outcome not in str(refusal.value)
