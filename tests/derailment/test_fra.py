import csv

import pandas as pd
import pytest

from tankfit.derailment.fra import read_study
from tankfit.derailment.simulate import simulate_reports
from tankfit.errors import InputError

COUNTS = [
    "year",
    "length",
    "position",
    "vehicles_derailed",
    "train_speed",
    "derailed",
    "released",
    "first_car_loaded",
]


@pytest.fixture
def reports():
    return simulate_reports(40).assign(RAILROAD="UP")


def counts(source, recipe):
    return read_study(source, recipe).trains[COUNTS].reset_index(drop=True)


def removed(table):
    return table.query("records > 0").set_index("reason")["records"].to_dict()


def test_each_rule_counts_what_it_removes(reports, quick):
    faults = [
        ("TYPE", "02"),
        ("TYPEQ", "A"),
        ("TYPEQ", ""),
        ("TYPTRK", ""),
        ("RAILROAD", "ARR"),
        ("JOINTCD", "2"),
    ]
    for row, (column, value) in enumerate([*faults, ("POSITON1", 0), ("POSITON1", 900), ("YEAR4", 1999)]):
        reports.loc[row, column] = value
    study = read_study(reports, quick.changed(railroads=["UP"], years=(2002, 2011)))
    assert removed(study.accounts["exclusions"]) == {
        "year not in 2002–2011": 1,
        "accident type not 01": 1,
        "equipment type not 1": 2,
        "track type not 1": 1,
        "railroad not UP": 1,
        "joint report, code 2": 1,
        "position of the first car unknown or 0": 1,
        "first car's position beyond the train's length": 1,
    }
    assert len(study.trains) == 31


def test_impossible_counts_name_their_row_and_leave_only_one_model(reports, quick, tmp_path):
    reports.loc[3, ["CARSDMG", "CARSHZD"]] = 1, 2
    reports.loc[5, "LOADF2"] = 400
    reports.to_csv(tmp_path / "fra.csv", index=False)
    study = read_study(tmp_path / "fra.csv", quick)
    assert (len(study.trains), len(study.severity)) == (40, 39)
    assert study.accounts["impossible"][["row", "model"]].to_numpy().tolist() == [
        [7, "severity"],
        [5, "releases"],
    ]
    assert any("fra.csv, row 5: more hazmat cars releasing than damaged" in note for note in study.notes)
    with pytest.raises(InputError, match=r"fra\.csv, row 5: more hazmat"):
        read_study(tmp_path / "fra.csv", quick, strict=True)


def test_the_quirks_of_real_downloads_change_nothing(reports, quick, tmp_path):
    quirky = reports.assign(
        POSITON1=reports["POSITON1"].map("{:03}".format),
        YEAR4=(reports["YEAR4"] % 100).map("{:02}".format),
        TYPRR="Cl",
        NARR1='A 45° "KINK",\r\nTHEN A STOP',
    ).rename(columns={"YEAR4": "YEAR", "POSITON1": "position1"})
    with (tmp_path / "2010.txt").open("w", newline="", encoding="cp1252") as file:
        rows = [[*row, ""] for row in quirky.to_numpy().tolist()]
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([quirky.columns, *rows])
    pd.testing.assert_frame_equal(counts(tmp_path / "2010.txt", quick), counts(reports, quick))


@pytest.mark.parametrize("names", ["Display Name", "Machine Name"])
def test_todays_column_names_are_read(reports, quick, shared, names):
    dictionary = pd.read_csv(shared / "fra" / "field-dictionary.csv", encoding="latin-1").dropna(subset=names)
    legacy = reports.rename(columns={"POSITON1": "position1"}).rename(columns=str.lower)
    # Every other column of today's file is there too, so that none can be mistaken for a wanted one.
    current = pd.DataFrame(
        {name: legacy.get(old, "x") for name, old in dictionary[[names, dictionary.columns[-1]]].to_numpy()}
    )
    pd.testing.assert_frame_equal(counts(current, quick), counts(reports, quick))


def test_a_report_in_two_files_counts_once_and_twice_in_one_file_is_flagged(reports, quick):
    study = read_study([reports[:30], reports[20:]], quick)
    assert removed(study.accounts["exclusions"]) == {"report already read from an earlier file": 10}
    assert "recur in 2 primary reports" in read_study(pd.concat([reports, reports[:2]]), quick).notes[0]


@pytest.mark.parametrize("column", ["TYPTRK", "LOADED1", "EMPTYF2"])
def test_a_file_without_a_needed_column_is_named(reports, quick, tmp_path, column):
    reports[:20].to_csv(tmp_path / "whole.csv", index=False)
    reports[20:].drop(columns=column).to_csv(tmp_path / "cut.csv", index=False)
    with pytest.raises(InputError, match=rf"^cut\.csv: column \w+ \({column}"):
        read_study(tmp_path / "*.csv", quick)


def test_filters_that_leave_nothing_say_which(reports, quick):
    with pytest.raises(InputError, match=r"no train is left.*40 for year not in 2020–2021"):
        read_study(reports, quick.changed(years=(2020, 2021)))
