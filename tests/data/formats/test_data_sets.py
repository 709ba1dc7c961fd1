"""SAS, SPSS, Stata and Parquet files, and text in a code page."""

import datetime as dt

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import tankfit
from tankfit.data.sources import detect_encoding
from tankfit.errors import InputError

WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


def test_a_transport_file_of_two_data_sets(cases, columns):
    with pytest.raises(InputError, match="several data sets: CARS, OTHER"):
        columns(cases / "two_members.xpt", "speed")
    fit = tankfit.fit("y ~ speed", cases / "two_members.xpt", sheet="cars")
    assert fit.params.tolist() == pytest.approx([-2.43623, 0.06645], abs=1e-5)
    assert columns(cases / "two_members.xpt", "cars", sheet=2).name.endswith("(data set OTHER)")


@pytest.mark.parametrize("form", ["sav", "dta", "xport"])
@pytest.mark.parametrize("lost", [83, 800])
def test_a_file_that_is_cut_short(columns, tmp_path, form, lost):
    frame = pd.DataFrame({"x": np.arange(300.0) + 0.5, "y": 1.5})
    getattr(pyreadstat, f"write_{form}")(frame, str(path := tmp_path / "table"))
    assert len(columns(path, "x").frame) == 300
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        columns(path, "x")


def test_a_transport_files_encoding_and_dates(cases, read):
    with pytest.raises(InputError, match="cut short"):
        read(cases / "cut.xpt")
    assert read(cases / "cyr.xpt", 'input.encoding = "cp1251"').frame["accident_id"].iloc[0] == "ЖД1"
    assert "Windows-1252" in read(cases / "cyr.xpt").notes[0]
    assert "2013-01-05" in str(read(cases / "dtdate.xpt", 'columns.accident_date = "STAMP"').frame.iloc[0])


@pytest.mark.parametrize("form", WRITERS)
def test_an_extract_from_spss_or_stata(clean, tmp_path, same, form):
    coded = clean.astype(dict.fromkeys(clean.select_dtypes("Int64"), float))
    tracks = dict(enumerate(["Main", "Siding", "Yard", "Industry"], 1))
    coded["track_type"] = clean["track_type"].map({name.lower(): code for code, name in tracks.items()})
    coded["accident_date"] = clean["accident_date"].dt.date
    coded["jacket"] = 2 - coded["jacket"]
    coded["train_speed"] = coded["train_speed"].fillna(98)
    labels = {
        "track_type": tracks,
        "jacket": {1: "Yes", 2: "No"},
        "shell_loss": {0: "Held", 1: "Leaked"},
        "train_speed": {98: "Not recorded", 1: "Walking pace"},
    }
    WRITERS[form](coded, str(path := tmp_path / f"extract.{form}"), variable_value_labels=labels)
    assert "shell_loss is read by its codes" in "".join(same(path).notes)


@pytest.mark.parametrize("form", WRITERS)
def test_labels_in_a_formula(columns, tmp_path, form):
    frame = pd.DataFrame({"y": [0.0, 1, 1], "track": [1.0, 2, 3], "flag": [1.0, 2, 2]})
    labels = {
        "y": {0: "Held", 1: "Leaked"},
        "track": {1: "main", 2: "yard", 3: "siding"},
        "flag": {1: "yes", 2: "no"},
    }
    WRITERS[form](frame, str(path := tmp_path / "table"), variable_value_labels=labels)
    assert columns(path, *frame).frame.to_dict("list") == {
        "y": [0, 1, 1],
        "track": ["main", "yard", "siding"],
        "flag": [1, 0, 0],
    }
    assert columns(path, "track", recipe="input.value_labels = false").frame["track"].tolist() == [1, 2, 3]
    recoded = columns(path, "track", recipe='codes.track = { 1 = "line", siding = "line" }')
    assert recoded.frame["track"].tolist() == ["line", "yard", "line"]


def test_codes_that_the_file_declares_missing(columns, tmp_path):
    ranges = {"x": [{"lo": 97, "hi": 99}]}
    pyreadstat.write_sav(pd.DataFrame({"x": [5.0, 98, 7]}), str(tmp_path / "a"), missing_ranges=ranges)
    pyreadstat.write_dta(
        pd.DataFrame({"x": [5.0, "a", 7.0]}), str(tmp_path / "b"), missing_user_values={"x": ["a"]}
    )
    for name in "ab":
        assert columns(tmp_path / name, "x").frame["x"].fillna(-1).tolist() == [5, -1, 7]


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("unit", ["td", "tc", "tw", "tm", "tq", "th"])
def test_statas_dates(read, tmp_path, version, unit):
    day = dt.datetime(2013, 1, 8) if unit == "tw" else dt.datetime(2013, 7, 1)
    frame = pd.DataFrame({"date": [day], "speed": 5})
    frame.to_stata(
        path := tmp_path / "a.dta", convert_dates={"date": unit}, version=version, write_index=False
    )
    assert read(path).frame["accident_date"].tolist() == [day]


def test_parquet_keeps_long_integers_apart_and_leaves_unused_text_packed(cases, read, columns):
    pytest.importorskip("pyarrow")
    ids = read(cases / "types.parquet").frame["accident_id"].dropna()
    assert ids.tolist() == ["9007199254740993", "9007199254740992", "9007199254740995"]
    assert len(read(cases / "long_text.parquet").frame) == 1_000_000
    with pytest.raises(InputError, match="unpacked bytes"):
        columns(cases / "long_text.parquet", "narrative")


def test_parquet_text_that_grows_as_it_is_read(columns, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(tankfit.limits, "UNPACKED_BYTES", 10**6)
    frame = pd.DataFrame({"x": ["a" * 5000] * 1000})
    frame.to_parquet(path := tmp_path / "a", use_dictionary=False, column_encoding={"x": "DELTA_BYTE_ARRAY"})
    with pytest.raises(InputError, match="unpacked bytes"):
        columns(path, "x")


@pytest.mark.parametrize("remark", ["½½½½ —— ¼½¾°", "“½”—¾ in", "café…”—é"])
def test_english_text_is_windows_1252(written, read, remark):
    table = read(written("Shell thickness,Remark\n" + f"½,{remark}\n" * 9, encoding="cp1252"))
    assert table.frame["shell_thickness"].tolist() == [0.5] * 9
    assert "Windows-1252" in table.notes[0]


def test_another_script_is_detected():
    text = (
        "speed,remark\n"
        + "10,Цистерна сошла с рельсов на станции\n20,Утечка через нижний сливной прибор\n" * 5
    )
    assert text.encode("cp1251").decode(detect_encoding(text.encode("cp1251"))[0]) == text
