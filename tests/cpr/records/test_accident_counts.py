import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tankfit
from tankfit.cpr.predict.fleet import assumed_fleet
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import COUNTS, read_counts
from tankfit.cpr.records.kinds import kind_of
from tankfit.derailment.fra import read_study
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.errors import InputError

RECIPE = CprRecipe.load()
TODAY = {
    "YEAR4": "Report Year",
    "IYR": "Accident Year",
    "IMO": "Accident Month",
    "INCDTNO": "Accident Number",
}
TODAY |= {"RAILROAD": "Reporting Railroad Code", "CARS": "Hazmat Cars", "CARSDMG": "Hazmat Cars Damaged"}


@pytest.fixture
def unit_trains():
    reports = tankfit.simulate_reports(30)
    return reports.assign(CARS=100, LOADF1=102, CARSDMG=4, CARSHZD=1, LOADF2=6, IYR=reports["YEAR4"] % 100)


def removed(counts):
    return counts.exclusions.query("records > 0").set_index("reason")["records"].to_dict()


def test_every_report_left_out_is_counted_under_its_rule(unit_trains):
    faults = [
        ("TYPE", "02"),
        ("TRNSPD", 0),
        ("CARSDMG", 0),
        ("CARS", 49),
        ("EMPTYF1", 10),
        ("LOADF1", 89),
        ("CARSHZD", 5),
    ]
    for row, (column, value) in enumerate(faults):
        unit_trains.loc[row, column] = value
    unit_trains.loc[8, ["CARS", "LOADF1", "EMPTYF1"]] = 90, 81, 19  # Exactly on both thresholds.
    counts = read_counts(unit_trains, RECIPE, from_fra=True)
    assert list(removed(counts).values()) == [1] * len(faults)
    assert len(counts.accidents) == 30 - len(faults)
    assert any("row 7: more hazmat cars released" in note for note in counts.notes)
    with pytest.raises(InputError, match="row 7: more hazmat cars released"):
        read_counts(unit_trains, RECIPE, from_fra=True, strict=True)


def test_a_recipe_changes_the_rule(unit_trains, recipe_file):
    strict = CprRecipe.load(recipe_file("[unit_trains]\nleast_hazmat_cars = 101"))
    with pytest.raises(
        InputError, match=r"no unit train is found.*30 for under 101 hazmat cars.*\[unit_trains\]"
    ):
        read_counts(unit_trains, strict, from_fra=True)


@pytest.mark.parametrize("without", [[], ["Report Year"], ["Accident Year"]])
def test_todays_headings_keep_the_key(unit_trains, without):
    today = unit_trains.rename(columns=TODAY).drop(columns=without)
    counts = read_counts([unit_trains, today[10:]], RECIPE, from_fra=True)
    assert removed(counts) == {"report already read from an earlier file": 20}
    recipe = DerailmentRecipe.load().changed(railroads="all")
    assert len(read_study([today[:20], today[10:]], recipe).trains) == len(
        read_study(unit_trains, recipe).trains
    )


def test_a_missing_key_is_never_silent_and_the_whole_key_stands_in(unit_trains):
    keyless = unit_trains.drop(columns="IMO")
    study = read_study([keyless[:20], keyless[10:]], DerailmentRecipe.load().changed(railroads="all"))
    assert any("No key identifies 40 reports" in note and "Accident Month" in note for note in study.notes)
    keyed = keyless.assign(**{"Report Key": keyless["INCDTNO"]})
    counts = read_counts([keyed[:20], keyed[10:]], RECIPE, from_fra=True)
    assert (len(counts.accidents), counts.notes) == (30, ())


def test_one_train_reported_twice_counts_once(unit_trains):
    reports = unit_trains.assign(RR3="UP", INCDTNO3=unit_trains["INCDTNO"])
    both = pd.concat([reports, reports[:1], reports[1:3].assign(RAILROAD="CP", JOINTCD="3")])
    assert removed(read_counts(both, RECIPE, from_fra=True)) == {
        "another report of the same train in the same accident": 3
    }


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("released", 99, "row 4: released is 99, more than the"),
        ("derailed", 150, "row 4: derailed is 150, more than the"),
        ("car", "DOT-999", "row 4: car is 'DOT-999', which is not a named car"),
    ],
)
@pytest.mark.parametrize("command", ["validate", "update"])
def test_bad_counts_name_their_row_and_nothing_is_written(
    cli, own_counts, tmp_path, command, column, value, message
):
    table = own_counts.assign(car="DOT-111")
    table.loc[2, column] = value
    table.to_csv(tmp_path / "own.csv", index=False)
    result = cli(command, tmp_path / "own.csv", "--out", tmp_path / "out")
    assert (result.status, (tmp_path / "out").exists()) == (2, False)
    assert f"own.csv, {message}" in result.err


def test_kinds_are_told_apart_and_never_mixed(own_counts, unit_trains, recent, tmp_path):
    assert [kind_of(table, RECIPE) for table in (own_counts, unit_trains, recent)] == [
        "counts",
        "fra",
        "extract",
    ]
    own_counts.to_excel(tmp_path / "own.xlsx", index=False, startrow=2)
    unit_trains.to_csv(tmp_path / "fra.csv", index=False)
    with pytest.raises(
        InputError, match=r"fra\.csv holds FRA's accident reports, but own\.xlsx holds counts"
    ):
        tankfit.validate(iter(sorted(tmp_path.iterdir())), car="DOT-111")
    for table in (own_counts, unit_trains):
        with pytest.raises(InputError, match="tankfit validate FILE --car"):
            tankfit.refit(table)
    with pytest.raises(InputError, match="--car and --fleet are for counts"):
        tankfit.validate(recent, car="DOT-111")


@pytest.mark.parametrize(
    ("car", "fleet", "message"),
    [
        ((), None, "design is not recorded"),
        (["DOT-111=0.5", "DOT-117J=0.4"], None, "add up to 0.9"),
        (["DOT-111", "DOT-117J"], None, "Give each car of a mix a share"),
        (["DOT-111=0.5", "111A100W1=x"], None, "Give each car of a mix a share"),
        ("DOT-118", None, "not a named car"),
        ((), [(2012, "DOT-111", 1)], r"no row for 2013, .*row \d+"),
        ((), [(2012, "DOT-111", 0.5), (2012, "DOT-117J", 0.4)], "row 1: share adds up to 0.9 in 2012"),
        ((), [(2012, "DOT-111", 1), (2013, "DOT-1117", 1)], "row 2: car is 'DOT-1117'"),
        ("DOT-111", [(2012, "DOT-111", 1)], "not both"),
    ],
)
def test_a_bad_fleet_is_refused(own_counts, car, fleet, message):
    with pytest.raises(InputError, match=message):
        tankfit.validate(
            own_counts, car=car, fleet=fleet and pd.DataFrame(fleet, columns=["year", "car", "share"])
        )


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 100), st.sampled_from(["{}={}", " {} = {} "]), st.booleans())
def test_shares_read_the_same_however_typed(percent, form, as_percent):
    shares = {"DOT-111": percent, "DOT-117J": 100 - percent}
    texts = [form.format(name, f"{n}%" if as_percent else n / 100) for name, n in shares.items()]
    accidents = pd.DataFrame({"year": [2015.0]}, pd.MultiIndex.from_tuples([("f", 1)]))
    assert assumed_fleet(accidents, texts, None).shares.iloc[0].tolist() == pytest.approx(
        [n / 100 for n in shares.values()]
    )


@settings(derandomize=True, max_examples=15, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 60), st.lists(st.integers(0, 30), min_size=3, max_size=3)), max_size=8)
)
def test_every_row_of_counts_is_used_or_accounted_for(rows):
    table = pd.DataFrame(
        [(30, 3, 2, 1), *((speed, *sorted(n, reverse=True)) for speed, n in rows)], columns=COUNTS
    )
    counts = read_counts(table, RECIPE, from_fra=False)
    assert len(counts.accidents) + counts.exclusions["records"].sum() == len(table)
    assert counts.accidents["released"].sum() == table.query("train_speed > 0")["released"].sum()
