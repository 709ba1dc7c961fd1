import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tests.benchmarks import counts as study
from tests.benchmarks.studies import over_seeds


def pooled(table, **options):
    return tankfit.validate(table, **options).tables()["accident_calibration"].set_index("group")


def test_fras_unit_trains_match_the_oracle(cli, shared, fra_files, tmp_path):
    result = cli("validate", *fra_files, "--car", "DOT-111", "--json", "--out", tmp_path)
    oracle = json.loads((shared / "oracles" / "public_accidents.json").read_text())
    expected = pd.DataFrame(oracle["unit_trains_2002_2018_as_DOT-111"]).T
    tables = result.tables
    assert_allclose(tables["accident_calibration"][:5][expected.columns], expected, atol=0.006)
    assert tables["exclusions"]["records"].sum() + 49 == 35_875 + 1_747
    assert tables["fleet_sensitivity"]["drift"].tolist()[::4] == [False, True]
    assert "needs damage above a threshold" in (tmp_path / "report.html").read_text("utf-8")


def test_expected_releases_match_a_separate_calculation_and_groups_add_up(own_counts):
    full = own_counts.query("derailed == cars_derailed")
    tables = tankfit.validate(full, car="DOT-111").tables()
    assert_allclose(tables["accidents"]["expected"], full["true_expected"], rtol=1e-9)
    totals = (
        tables["accident_calibration"]
        .groupby("grouping")[["accidents", "cars", "observed", "expected"]]
        .sum()
    )
    assert_allclose(totals, [totals.loc["all"]] * 3)


def test_a_mix_a_fleet_file_and_a_car_column_agree(own_counts):
    weak, strong = (pooled(own_counts, car=car)["expected"] for car in ("DOT-111", "DOT-117J"))
    assert_allclose(
        pooled(own_counts, car={"DOT-111": 0.7, "DOT-117J": 0.3})["expected"], 0.7 * weak + 0.3 * strong
    )
    fleet = pd.DataFrame({"year": range(2012, 2026), "share": 1}).assign(
        car=lambda rows: np.where(rows["year"] < 2020, "DOT-111", "dot 117j")
    )
    named = own_counts.assign(car=np.where(own_counts["accident_date"].dt.year < 2020, "", "DOT-117J"))
    assert_allclose(pooled(own_counts, fleet=fleet)["expected"], pooled(named, car="DOT-111")["expected"])


def test_limits_are_wider_than_independent_cars_allow(own_counts):
    tables = tankfit.validate(own_counts, car="DOT-111").tables()
    each, whole = tables["accidents"], tables["accident_calibration"].iloc[0]
    assert whole["upper"] - whole["lower"] > 2 * 3.92 * np.sqrt((each["expected"] * (1 - each["cpr"])).sum())


def test_a_few_accidents_cannot_tell(cli, own_counts, tmp_path):
    own_counts[:3].assign(released=lambda rows: rows["derailed"]).to_csv(tmp_path / "few.csv", index=False)
    assert "The data cannot tell" in cli("validate", tmp_path / "few.csv", "--car", "DOT-111").out
    assert not pooled(tmp_path / "few.csv", car="DOT-111")["drift"].any()


@pytest.mark.parametrize("released", [0, 1])
def test_one_accident_with_one_car(released):
    table = pd.DataFrame({"train_speed": [30], "cars_derailed": 1, "derailed": 1, "released": released})
    whole = pooled(table, car="DOT-111").loc["all"]
    assert (whole["lower"], whole["upper"], whole["verdict"]) == (0, 1, "cannot tell")


def test_a_slice_of_the_study():
    cells = (200,), ("model true", "true CPR 0.4 times")
    assert over_seeds(study.validation, 3, *cells, jobs=1)["drift"].tolist() == [False, True] * 3
    moved = (
        over_seeds(study.updating, 2, *cells, jobs=1).groupby("case", sort=False)["CPR after ÷ before"].mean()
    )
    assert_allclose(moved, [1, 0.4], atol=0.1)
