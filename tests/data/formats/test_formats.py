"""Each kind of file, and each untidy layout, gives the clean extract's records."""

import gzip
import sys
import zipfile
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

import tankfit
from tankfit.errors import InputError


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def as_sas(frame):
    """SAS has only floats and text."""
    floats = frame.astype(dict.fromkeys(frame.select_dtypes("Int64"), float))
    return floats.assign(accident_date=frame["accident_date"].dt.date)


def test_the_clean_records_are_the_simulated_values(made, expected):
    assert len(expected) == 300
    for name in made.select_dtypes("number"):
        pd.testing.assert_series_equal(expected[name], made[name].astype(float))
    assert (expected["accident_date"] == made["accident_date"]).all()
    assert expected["car_class"].tolist() == made["car_class"].str[:3].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")])
def test_encodings_separators_and_decimal_marks(clean, saved, same, encoding, sep, decimal):
    noted = clean.assign(remark="Lac-Mégantic, QC; “quoted”")
    same(saved(noted, sep=sep, decimal=decimal, encoding=encoding, lineterminator="\r\n"))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: "sep=,\n" + text,
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace(",", ", "),
        lambda text: text + "\x1a",
        lambda text: "TCAD extract\nRun on 5 January, by the analyst\n\n" + text,
        lambda text: text.replace("\n", "\n\n,,,\n", 5),
        lambda text: text + text.partition("\n")[0] + "\n",
        lambda text: text + "\nSource: the project's database\n",
    ],
)
def test_untidy_text(clean, tmp_path, same, change):
    (path := tmp_path / "extract.txt").write_text(change(clean.to_csv(index=False)), newline="")
    same(path)


@pytest.mark.parametrize(
    "label", ["Total", "TOTALS:", "Grand Total", "main Total", "Total of all cars", "Sum"]
)
@pytest.mark.parametrize("name", ["extract.csv", "extract.xlsx"])
def test_a_total_row_is_left_out_with_a_note(clean, saved, read, label, name):
    part = clean.head(5).drop(columns="synthetic")
    total = pd.DataFrame([{"accident_id": label, "train_speed": 60, "shell_loss": 1}])
    table = read(saved(pd.concat([part, total]), name))
    assert (len(table.frame), table.invalid) == (5, 0)
    assert "totals left out (row 7)" in table.notes[0]


@pytest.mark.parametrize(
    "style",
    [str.upper, lambda name: f" {name.replace('_', '  ').title()} ", lambda name: name.replace("_", "\n")],
)
def test_headings_in_any_case_or_spacing(clean, saved, same, style):
    same(saved(clean.rename(columns=style)))


def test_the_reports_sas_names(clean, same):
    same(clean.rename(columns={"train_speed": "TSP", "shell_thickness": "STS", "jacket": "JKT"}))


def test_gzip_and_zip(clean, saved, tmp_path, same):
    (packed := tmp_path / "extract.csv.gz").write_bytes(gzip.compress(saved(clean).read_bytes()))
    same(packed)
    for inner in (saved(clean), saved(clean, "extract.xlsx")):
        with zipfile.ZipFile(tmp_path / "extract.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(inner, f"folder/{inner.name}")
        same(tmp_path / "extract.zip")


def test_a_zip_of_several_files_is_refused(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        archive.writestr("a.csv", "x")
        archive.writestr("b.csv", "x")
    with pytest.raises(InputError, match=r"holds a\.csv, b\.csv\. Unpack"):
        read(tmp_path / "two.zip")


def test_an_untidy_workbook_through_the_command_line(clean, saved, tmp_path, same, cli):
    headings, *rows = ([None, *row] for row in rows_of(clean.rename(columns=str.title)))
    body = [["TCAD extract"], [], headings, *rows[:9], [], *rows[9:], [None, "Total", 300], ["Run in May"]]
    path = workbook(tmp_path / "untidy.xlsx", Notes=[["Read me", "first"]], Data=body, Empty=[])
    assert same(path).frame.index[0] == ("untidy.xlsx (sheet Data)", 4)
    for command in (["check"], ["fit", "--formula", "top_loss ~ train_speed + C(track_type)"]):
        untidy, tidy = (cli(*command, file, "--json").json["tables"] for file in (path, saved(clean)))
        for name in {"exclusions", "components", "coefficients"} & set(tidy):
            assert untidy[name] == tidy[name]


def test_a_choice_of_sheet(clean, tmp_path, read, cli):
    path = workbook(tmp_path / "two.xlsx", Old=rows_of(clean.head(3)), New=rows_of(clean.head(7)))
    assert "Old, New. Choose one with --sheet" in cli("check", path).err
    assert "Did you mean New?" in cli("check", path, "--sheet", "Neww").err
    assert "7 rows read" in cli("check", path, "--sheet", "new").out
    assert len(read(path, sheet=2).frame) == 7
    assert len(read(path, '[input]\nsheet = "Old"').frame) == 3


def test_cells_merged_down_an_accident(clean, saved, same):
    book = openpyxl.load_workbook(path := saved(clean, "extract.xlsx"))
    rows = clean.index[clean["accident_id"] == clean["accident_id"].mode()[0]] + 2
    for column in "BCD":
        book.active.merge_cells(f"{column}{rows[0]}:{column}{rows[-1]}")
    book.save(path)
    same(path)


def test_xls(clean, tmp_path, same):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY")
    sheet = book.add_sheet("Extract")
    for r, row in enumerate(rows_of(clean)):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *[day] * isinstance(cell, pd.Timestamp))
    book.save(tmp_path / "extract.xls")
    same(tmp_path / "extract.xls")


def test_xpt_keeps_zeros_dates_and_blanks(clean, tmp_path, same):
    pyreadstat.write_xport(as_sas(clean), str(path := tmp_path / "extract.xpt"), file_format_version=8)
    assert (same(path).frame["insulation_thickness"] == 0).any()


def test_xpt_version_5_with_a_mapping_of_its_short_names(clean, tmp_path, same):
    short = {name: f"VAR{place}" for place, name in enumerate(clean.columns[1:])}
    path = tmp_path / "extract.xpt"
    pyreadstat.write_xport(
        as_sas(clean).rename(columns=short | {"synthetic": "SYNTHETI"}), str(path), file_format_version=5
    )
    table = same(path, "[columns]\n" + "".join(f'{name} = "{cut}"\n' for name, cut in short.items()))
    assert table.origins[0].synthetic
    assert not table.unused


def test_sas7bdat_is_known_by_its_first_bytes(clean, tmp_path, same, read, monkeypatch):
    """Only SAS writes this format, so pyreadstat's part is stood in for."""
    (path := tmp_path / "extract.sas7bdat").write_bytes(bytes(12) + bytes.fromhex("c2ea8160b31411cfbd920800"))
    with pytest.raises(InputError, match="cannot be read as a SAS data set"):
        read(path)
    meta = SimpleNamespace(number_rows=300, number_columns=34)
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", lambda *_, **__: (as_sas(clean), meta))
    same(path)


def test_parquet_is_an_extra(clean, tmp_path, same, read, monkeypatch):
    pytest.importorskip("pyarrow")
    clean.astype({"track_type": "category"}).to_parquet(path := tmp_path / "extract.parquet")
    same(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install.*parquet"):
        read(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.astype("category"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype("string"),
        lambda frame: frame.astype({"jacket": bool, "loaded": "boolean", "axles": "uint8"}),
        lambda frame: frame.assign(accident_date=frame["accident_date"].dt.tz_localize("Etc/GMT+6")),
        lambda frame: frame.assign(shell_steel=frame["shell_steel"].map(str.encode), remark=b"\xe9"),
        lambda frame: frame.assign(remark=[["a list"]] * len(frame)),
        lambda frame: frame.set_index("accident_id"),
        lambda frame: frame.set_axis([7] * len(frame)),
    ],
)
def test_dataframes_of_any_dtype(clean, same, change):
    same(change(clean))


@pytest.mark.parametrize("source", [None, {"x": [1]}, 3])
def test_what_is_no_table_is_refused(read, source):
    with pytest.raises(InputError, match="must be a pandas DataFrame or a path"):
        read(source)


def test_wildcards_that_the_shell_left_alone(clean, saved, tmp_path, same, cli):
    (folder := tmp_path / "data [2024]").mkdir()
    saved(clean[:100], f"{folder.name}/a.csv")
    saved(clean[100:].iloc[:, ::-1], f"{folder.name}/b.csv", sep=";")
    (folder / "~$a.csv").write_text("Excel's lock file")
    same(str(folder / "*.csv"))
    assert "300 rows read" in cli("check", folder / "?.csv").out
    assert "No file matches" in cli("check", folder / "*.xlsx").err


def test_files_that_differ_or_repeat_are_named(clean, saved, read):
    first, second = saved(clean[:100], "a.csv"), saved(clean[100:].drop(columns="jacket"), "b.csv")
    assert "b.csv lacks jacket" in read([first, second]).notes[0]
    with pytest.raises(InputError, match=r"c\.csv is a copy of a\.csv"):
        read([first, saved(clean[:100], "c.csv")])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<html><table><tr><td>speed</td></tr></table>", "Open it in Excel"),
        (b"**COMPRESSED** **COMPRESSED**", "PROC CPORT"),
        (b"%PDF-1.7\n\0\1\2 and so on, and so on", "not a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "without a password"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        (gzip.compress(b"speed,jacket\n1,1\n", mtime=0)[:-9], "cannot be unpacked"),
        (b'speed,jacket\n1,"1\n2,0\n', "quotation mark"),
        (b"speed,jacket,speed\n1,1,2\n", "more than one column headed speed"),
        (b"speed,TSP\n1,2\n", "could be train_speed"),
        (b"speed,jacket\n", "no records"),
    ],
)
def test_unreadable_files_are_refused_with_the_cause(tmp_path, cli, content, message):
    (path := tmp_path / "extract.xls").write_bytes(content)
    run = cli("check", path)
    assert run.status == 2
    assert message in run.err


def test_a_ragged_row_is_refused_not_shifted(tmp_path, read):
    (path := tmp_path / "extract.csv").write_text(
        "speed,jacket,capacity\n1,1,20000\n2,0,20,000\n3,0\n4,0,21000\n"
    )
    table = read(path)
    assert table.problems["row"].tolist() == [3, 4]
    assert table.frame["train_speed"].tolist() == [1, 4]


def test_the_template_filled_in(clean, tmp_path, same, cli):
    path = tmp_path / "extract.xlsx"
    assert cli("template", path).status == 0
    assert "no records" in cli("check", path).err
    assert "--force" in cli("template", path).err
    book = openpyxl.load_workbook(path)
    sheet = book["Extract"]
    headings = [cell.value for cell in sheet[1]]
    # A number format is what keeps Excel from taking 7/16 for a date.
    assert sheet.column_dimensions["P"].number_format == "0.0000"
    assert headings[15] == "shell_thickness"
    for row in rows_of(clean[headings])[1:]:
        sheet.append(row)
    book.save(path)
    same(path)
    with pytest.raises(InputError, match=r"ends in \.xlsx"):
        tankfit.write_template(tmp_path / "extract.csv")
