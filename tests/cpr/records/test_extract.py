import numpy as np
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.inclusion import load_extract


@pytest.fixture
def cars(recent):
    """Twenty copies of one eligible car, each in an accident of its own."""
    first = load_extract(recent, CprRecipe.load()).records.dropna().index[0][1] - 1
    return (
        recent.iloc[[first] * 20].assign(accident_id=range(20), car_class="111A100W1").reset_index(drop=True)
    )


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("year_built", 1969, "built before 1970"),
        ("loaded", 0, "loaded is no"),
        ("shelf_couplers", 0, "shelf_couplers is no"),
        ("stub_sill", 0, "stub_sill is no"),
        ("car_class", "103W", "class not"),
        ("head_steel", "A240", "head_steel not"),
        ("truck_capacity", 70, "truck capacity under 100"),
        ("axles", 6, "axles not 4"),
        ("fire_only", 1, "fire_only is yes"),
    ],
)
def test_each_rule_counts_what_it_removes(cars, column, value, reason):
    cars.loc[:2, column] = value
    found = load_extract(cars, CprRecipe.load())
    ((said, count, _),) = found.exclusions.query("records > 0").itertuples(index=False)
    assert (reason in said, count, len(found.records)) == (True, 3, 17)


def test_only_the_current_recipe_keeps_new_accidents_and_class_117(extract):
    current, published = (
        load_extract(extract, CprRecipe.load(name)).records for name in ("current", "twp17")
    )
    assert (current["accident_year"].max(), published["accident_year"].max()) == (2024, 2011)
    assert "117" in set(current["car_class"]) - set(published["car_class"])


def test_a_rule_without_its_column_is_reported_as_not_applied(cars):
    found = load_extract(cars.drop(columns="axles"), CprRecipe.load())
    assert found.exclusions.query("not applied")["reason"].item().endswith("no column axles")
    assert any("not applied" in note for note in found.notes)


def test_derived_variables(cars):
    cars = cars[:5].assign(train_speed=30, cars_derailed=[1, 11, 11, 40, 11], position=[1, 1, 11, 20, np.nan])
    cars = cars.assign(head_shield=["none", "none", "half", "half", "full"], jacket=[0, 1, 0, 1, 0])
    records = load_extract(cars, CprRecipe.load()).records
    assert_allclose(records["impact_speed"], [30, 30, 5, 30 * 22 / 41, 15])
    assert records["impact_opportunity"].tolist()[:4] == [1, 2, 2, 8]
    assert records["head_protection"].tolist() == [
        "none",
        "jacket_only",
        "half_bare",
        "half_jacketed",
        "full",
    ]


def test_invalid_rows_are_listed_or_refused(cars, cli, tmp_path):
    cars.loc[4, "shell_thickness"], cars.loc[7, "position"] = 11.1, 150
    cars.to_csv(path := tmp_path / "extract.csv", index=False)
    problems = cli("check", path, "--json").tables["problems"]
    assert problems[["row", "column"]].to_numpy().tolist() == [[6, "shell_thickness"], [9, "position"]]
    refused = cli("refit", path, "--strict")
    assert refused.status == 2
    assert "extract.csv, row 6: shell_thickness is 11.1" in refused.err


def test_a_simulation_is_seeded_marked_and_near_appendix_c(tmp_path):
    first, again = (tankfit.simulate(tmp_path / "extract.csv", seed=3) for _ in range(2))
    assert first.extract.equals(again.extract)
    table = first.tables()["resemblance"].query("item != 'accidents'")
    rates = table["item"] == "percent releasing"
    assert_allclose(table.loc[~rates, "synthetic"], table.loc[~rates, "published"], rtol=0.06)
    assert_allclose(table.loc[rates, "synthetic"], table.loc[rates, "published"], atol=1.5)
    assert first.extract.groupby("accident_id").size().max() > 5
    assert tankfit.check(first.extract.drop(columns="synthetic")).provenance.synthetic


def test_a_simulation_does_not_replace_real_records(cars, cli, tmp_path):
    cars.drop(columns="synthetic").to_csv(path := tmp_path / "real.csv", index=False)
    before = path.read_bytes()
    assert cli("simulate", path).status == 2
    assert path.read_bytes() == before


def test_a_recipe_may_spell_classes_and_steels_as_an_extract_does(recipe_file):
    recipe = CprRecipe.load(
        recipe_file('[include]\nclasses = ["DOT-111", 117]\nsteels = ["TC-128B", "A516-70"]')
    )
    assert (recipe.include.classes, recipe.include.steels) == (["111", "117"], ["TC128B", "A516"])
