import pytest
from numpy.testing import assert_allclose

import tankfit
from tests.benchmarks import drift
from tests.benchmarks.studies import over_seeds


def test_drift_is_found_where_it_is_and_nowhere_else():
    found = over_seeds(drift.trial, 4, jobs=1)
    moved = (found["case"] != "published model") & (found["component"] == "shell")
    assert found.loc[moved, "drift"].all()
    assert found.loc[~moved, "drift"].mean() <= 0.07


def test_tables_add_up(cli, recent, tmp_path):
    recent.to_csv(path := tmp_path / "new.csv", index=False)
    result = cli("validate", path, "--json")
    overall, groups = result.tables["calibration"].set_index("component"), result.tables["calibration_by"]
    assert list(overall.index) == ["shell", "head", "top", "bottom"]
    assert overall["drift"].dtype == bool
    assert set(overall["hl_df"]) == {10}
    assert set(groups["grouping"]) == {"design", "speed", "period"}
    for _, rows in groups.groupby("grouping"):
        totals = rows.groupby("component")[["observed", "expected"]].sum()
        assert_allclose(totals.loc[overall.index], overall[["observed", "expected"]])
    assert "overlap" not in result.err


def test_the_whole_car_expects_what_cpr_gives(recent):
    cars = recent.dropna().query("shell_steel != 'A240' and head_steel != 'A240'")
    cars = cars.assign(loaded=1, shelf_couplers=1, stub_sill=1, fire_only=0, axles=4, truck_capacity=100)
    cars = cars.assign(car_class="111", year_built=2000)
    whole = tankfit.validate(cars).tables()["car_calibration"].iloc[0]
    assert whole["expected"] == pytest.approx(tankfit.release_probability(cars).tables()["cpr"]["cpr"].sum())
    assert whole["observed"] == cars.filter(like="_loss").max(axis=1).sum()


def test_a_model_scored_on_its_own_records_warns_of_the_overlap(refitted, extract):
    result = tankfit.validate(extract, refitted.model)
    assert any("overlap 1980–2024" in warning for warning in result.warnings)
    assert not any("left out" in warning for warning in result.warnings)
    assert_allclose(result.tables()["calibration"]["c"], refitted.tables()["association"]["c"])


def test_a_small_extract_without_releases_or_lading_groups(recent, tmp_path):
    few = recent[:15].drop(columns=["lading_group", "heater_coils"]).assign(shell_loss=0)
    result = tankfit.validate(few)
    table = result.tables()["calibration"].set_index("component")
    assert (table.loc["shell", "observed"], table.loc["shell", "drift"]) == (0, False)
    assert any("Head: Not validated" in warning and "heater_coils" in warning for warning in result.warnings)
    assert "Too few releases to tell" in tankfit.save(result, tmp_path)[0].read_text("utf-8")
