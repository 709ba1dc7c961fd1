import pandas as pd
import pytest

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import read_records


@pytest.fixture(scope="module")
def tidy():
    return tankfit.simulate(records=300).extract


@pytest.fixture
def untidy(tidy, tmp_path):
    """Faults that a recipe can mend, some of them in columns whose headings it must mend first."""
    frame = tidy.assign(
        accident_date=(tidy["accident_date"] - pd.Timestamp("1960-01-01")).dt.days,
        train_speed=tidy["train_speed"].fillna(999),
        position=tidy["position"].astype(object).fillna("not recorded"),
        shell_thickness=tidy["shell_thickness"] * 25.4,
        insulation_thickness=tidy["insulation_thickness"] * 25.4,
        track_type=tidy["track_type"].replace({"yard": "yrad", "main": "M"}),
        shell_steel=tidy["shell_steel"].replace({"TC128B": "TC-182B"}),
        gallons_lost=tidy["gallons_lost"].fillna(9999),
    )
    names = {"train_speed": "Train Spd", "shell_thickness": "Shell thk", "heater_coils": "HEATER_C"}
    frame.rename(columns=names).to_csv(path := tmp_path / "untidy.csv", index=False)
    return path


def assert_mended(path, recipe, tidy):
    result = tankfit.check(path, recipe=recipe, strict=True)
    assert result.mapping == ""
    found, wanted = (
        read_records(*given).frame for given in [(path, CprRecipe.load(recipe)), (tidy, CprRecipe.load())]
    )
    pd.testing.assert_frame_equal(found.reset_index(drop=True), wanted.reset_index(drop=True))


def test_a_clean_extract_accounts_for_every_row(tidy):
    result = tankfit.check(tidy, strict=True)
    tables = result.tables()
    assert result.mapping == ""
    assert tables["problems"].empty
    assert set(tables["columns"]["status"]) == {"found"}
    assert tables["exclusions"]["records"].sum() + result.provenance.settings["records_included"] == 300
    assert "other steels are left out: A240" in "".join(result.warnings)


def test_every_problem_is_listed_in_one_pass(tidy, tmp_path, cli):
    frame = tidy.astype(object)
    frame.loc[0, ["train_speed", "jacket", "position", "year_built"]] = ["fast", "maybe", 150, 2050]
    frame.loc[[5, 299], "shell_thickness"] = 11.1
    frame.to_csv(path := tmp_path / "extract.csv", index=False)
    tables = cli("check", path, "--json").tables
    first = {(2, name) for name in ("train_speed", "jacket", "position", "year_built")}
    listed = list(tables["problems"][["row", "column"]].itertuples(index=False, name=None))
    assert sorted(listed) == sorted(first | {(7, "shell_thickness"), (301, "shell_thickness")})
    assert tables["exclusions"]["records"][0] == 3
    assert tables["mapping"].empty  # Two cells in millimetres do not make a column of them.
    assert cli("check", path, "--strict").status == 2


def test_nearest_names(untidy, cli):
    tables = cli("check", untidy, "--json").tables
    columns = tables["columns"].set_index("column")
    assert columns.loc["train_speed", ["status", "nearest"]].tolist() == ["missing", "Train Spd"]
    reasons = tables["problems"].drop_duplicates("value").set_index("value")["reason"]
    assert "Did you mean yard?" in reasons["yrad"]
    assert "Did you mean TC128B?" in reasons["TC-182B"]


@pytest.mark.parametrize("into_a_copy", [False, True])
def test_the_printed_mapping_mends_the_file(tidy, untidy, tmp_path, cli, into_a_copy):
    printed = cli("check", untidy).out
    assert '\ngallons_lost = ["9999"]\n' in printed
    recipe = tmp_path / "recipe.toml"
    if into_a_copy:  # The copy has a [columns] table already.
        cli("recipe", recipe)
    with recipe.open("a", encoding="utf-8") as file:
        file.write(printed[printed.index("\n[columns]") : printed.index("Add --out")])
    assert_mended(untidy, recipe, tidy)


def test_the_saved_mapping_keeps_the_recipe_that_was_used(tidy, untidy, tmp_path, cli):
    (own := tmp_path / "own.toml").write_text('extends = "twp17"\n[missing]\ntrain_speed = [888]\n')
    assert cli("check", untidy, "--recipe", own, "--out", tmp_path / "out").status == 0
    assert_mended(untidy, suggested := tmp_path / "out" / "suggested-recipe.toml", tidy)
    recipe = CprRecipe.load(suggested)
    assert recipe.include.last_year == 2011
    assert recipe.missing["train_speed"] == [888, "999"]
    assert "TC-182B" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_table_that_is_no_extract(tmp_path, cli):
    (path := tmp_path / "other.csv").write_text("foo,bar\n1,2\n")
    run = cli("check", path)
    assert run.status == 2
    assert "none of an extract's columns, only foo, bar" in run.err


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_column_of_y_or_blank_is_named_and_can_be_mended(recent, tmp_path, recipe_file, suffix):
    cars, path = recent[:200], tmp_path / f"ticked{suffix}"
    ticked = cars.assign(jacket=cars["jacket"].map({1: "Y"}))
    ticked.to_csv(path, index=False) if suffix == ".csv" else ticked.to_excel(path, index=False)
    found = tankfit.check(path)
    assert any("only yes or blank: jacket" in warning for warning in found.warnings)
    mended = tankfit.check(path, recipe=recipe_file(found.mapping))
    assert not any("yes or blank" in warning for warning in mended.warnings)
    assert mended.tables()["components"].equals(tankfit.check(cars).tables()["components"])


def test_a_rare_lading_group_is_named(recent):
    slipped = recent.assign(lading_group=recent["lading_group"].mask(recent.index < 3, "AA"))
    assert any("very few records: AA." in warning for warning in tankfit.check(slipped).warnings)
