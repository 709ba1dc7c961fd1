import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.reported_losses import REPEATED, read_losses
from tankfit.errors import InputError
from tests.cpr.invented_reports import car, reports

STUDY = CprRecipe.load()


def read(*cars, study=STUDY, strict=False):
    return read_losses(reports(*cars), study, strict)


def removed(data):
    return {reason: count for reason, count in data.removed.items() if count}


def test_the_real_reports_give_the_reference_figures(shared):
    oracle = json.loads((shared / "oracles/public_accidents.json").read_text())["phmsa_2005_2015"]
    data = read_losses(shared / "phmsa" / "*.csv.gz", STUDY, True)
    assert len(data.cars) == oracle.pop("cars_with_a_known_share")
    for source, expected in oracle.items():
        shares = data.cars.loc[data.cars["source"] == source, "share"]
        found = {"cars": len(shares), "mean_share": shares.mean(), "over_5_percent": (shares > 0.05).mean()}
        assert found == pytest.approx(expected, abs=5e-5)
    assert data.alike.iloc[0].tolist()[:4] == ["2013-11-07 AL", 455520, 26, REPEATED]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"mode": "Highway", "gallons": "a lot"}, "mode not rail"),
        ({"package": "IBC"}, "not a tank car"),
        ({"left": "No", "cause": ""}, "not derailed"),
        ({"gallons": 0}, "quantity released unknown or 0"),
        ({"unit": "GCF"}, "quantity not in liquid gallons"),
        ({"capacity": 0, "capacity_unit": ""}, "capacity unknown or 0"),
        ({"capacity_unit": "SLB"}, "capacity not in liquid gallons"),
        ({"capacity": 198100}, "capacity not 5,000–40,000 gallons"),
        ({"gallons": 30001}, "more released than the car holds"),
    ],
)
def test_each_rule_has_its_reason(change, reason):
    data = read(car(), car(2, **change), car(3, left="No", cause="Fire; Derailment", state="PA"), strict=True)
    assert removed(data) == {reason: 1}
    assert data.cars["report"].tolist() == ["X-1", "X-3"]


def test_sources_and_types_of_car():
    sources = {
        "Tank Head; Tank Head": "head",
        "Vapor Valve; Manway or Dome Cover": "top",
        "bottom outlet valve": "bottom",
        "Tank Shell; Gasket; Vent": "multiple",
        "Tank Shell; Weld or Seam": "unknown",
        "": "unknown",
    }
    assert read(*(car(failed=text) for text in sources)).cars["source"].tolist() == [*sources.values()]
    cars = [car(spec="DOT105J500W"), car(spec="", hazard="2.1"), car(spec="UTLX 112345"), car(hazard="2.2")]
    assert read(*cars).cars["car_type"].tolist() == ["pressure"] * 2 + ["non_pressure"] * 2


def test_a_total_too_large_for_one_car_is_left_out_on_all():
    data = read(car(gallons=25000, capacity=20000), car(2, gallons=25000), car(3, gallons=25000, state="PA"))
    assert removed(data) == {"the incident's total repeated on its cars": 2}
    assert "25,000 gallons on each of 2 cars" in data.warnings[0]


def test_an_even_division_is_flagged_and_may_be_left_out(recipe_file):
    cars = [*[car(gallons=1000)] * 3, car(2, state="PA", gallons=1000)]
    data = read(*cars)
    assert data.cars["same_quantity"].tolist() == [True, True, True, False]
    assert data.warnings[0].startswith("Kept: 3 cars")
    data = read(*cars, study=CprRecipe.load(recipe_file('[reported_losses]\nalike = "leave_out"')))
    assert (len(data.cars), data.warnings) == (1, [])


def test_a_report_or_car_counts_once(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    first = reports(car(serial="ABCX 1"), car(serial="ABCX 1"), car(serial="ABCX 2"), car(2, gallons=5))
    first.assign(a="", b="").rename(columns={"a": "Notes", "b": "Notes"}).to_csv(paths[0], index=False)
    reports(car(2, gallons=7), car(3, gallons=9)).to_csv(paths[1], index=False)
    reports(car(4, mode="Air")).to_csv(paths[2], index=False)
    data = read_losses(paths, STUDY, True)
    assert data.cars["gallons_lost"].tolist() == [15000, 15000, 5, 9]
    assert removed(data) == {
        "mode not rail": 1,
        "report already read from an earlier file": 1,
        "car given twice in a report": 1,
    }
    assert data.warnings[0].startswith("Files differ on 1 report (X-2)")


def test_bad_input_names_its_place_and_remedy(tmp_path, recipe_file):
    reports(car(), car(2, gallons="lots")).to_csv(path := tmp_path / "may.csv", index=False)
    with pytest.raises(InputError, match=r"may.csv, row 3: quantity_released"):
        read_losses(path, STUDY, True)
    assert "1 invalid row" in read_losses(path, STUDY, False).warnings[0]
    with pytest.raises(InputError, match=r"has no column unit_of_measure.*Rename"):
        read_losses(reports(car()).drop(columns="Unit Of Measure"), STUDY, False)
    with pytest.raises(InputError, match=r"1 for mode not rail. Give more months"):
        read(car(mode="Highway"))
    with pytest.raises(InputError, match="1 for quantity released unknown"):
        read(car(gallons=0))
    with pytest.raises(InputError, match="1 for year not in 2001–2002"):
        read(car(), study=CprRecipe.load(recipe_file("[reported_losses]\nyears = [2001, 2002]")))
    with pytest.raises(InputError, match="no derailed tank car"):
        read_losses(reports(car())[:0], STUDY, False)
    with pytest.raises(InputError, match="Vent is under both"):
        CprRecipe.load(recipe_file('[reported_losses.parts]\nshell = ["Vent"]'))


CARS = st.builds(
    car,
    st.integers(1, 4),
    mode=st.sampled_from(["Rail", "RAIL", "Highway", ""]),
    left=st.sampled_from(["Yes", "No", "", "perhaps"]),
    cause=st.sampled_from(["Derailment", ""]),
    date=st.sampled_from(["2014-03-05", "2015-01-20", "0-00-00"]),
    gallons=st.sampled_from([0, 1, 29000, 400000, -5, "", "x"]),
    capacity=st.sampled_from([0, 20000, 30000, ""]),
    serial=st.sampled_from(["", "ABCX 1"]),
)


@settings(
    derandomize=True, database=None, deadline=None, max_examples=12, suppress_health_check=[*HealthCheck]
)
@given(st.lists(CARS, max_size=8), st.lists(CARS, min_size=1, max_size=8))
def test_every_row_is_used_or_accounted_for(first, second):
    sound = [car(9, state="PA", gallons=gallons) for gallons in range(1, 17)]
    data = read_losses([reports(*sound, *first), reports(*second)], STUDY, False)
    assert len(data.cars) + sum(data.removed.values()) == len(sound) + len(first) + len(second)
    assert data.cars["share"].between(0, 1, inclusive="right").all()
