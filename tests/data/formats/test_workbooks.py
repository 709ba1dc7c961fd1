"""A cell whose value is not what it seems, in each kind of workbook."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from tankfit.data.formats import xlsx
from tankfit.errors import InputError


def ods(path, rows):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    head = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in "xy"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", kind)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="A">'
            f"<table:table-row>{head}</table:table-row>{rows}</table:table></office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return path


def ods_row(value, row="", cell=""):
    number = f'office:value-type="float" office:value="{value}"'
    first = f"<table:table-cell {cell} {number if value else ''}/>"
    second = '<table:table-cell office:value-type="float" office:value="1"/>'
    return f"<table:table-row {row}>{first}{second}</table:table-row>"


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, change(content.decode()) if "worksheets/sheet" in name else content)
    return target


def test_formulas_that_were_never_calculated(cases, columns, read, tmp_path):
    with pytest.raises(InputError, match=r"60 formulas under speed \(B142, .* recalculate"):
        columns(cases / "formulas.xlsx", "speed")
    assert len(columns(cases / "formulas.xlsx", "y").frame) == 200
    with pytest.raises(InputError, match="D2, D3, D4"):
        read(cases / "uncached.xlsx")
    sheet = (book := xlwt.Workbook()).add_sheet("A")
    for place, cell in enumerate(["x", "y", xlwt.Formula("7/16"), 1]):
        sheet.write(*divmod(place, 2), cell)
    book.save(tmp_path / "a.xls")
    for path in (tmp_path / "a.xls", ods(tmp_path / "a.ods", ods_row(None, cell='table:formula="of:=7/16"'))):
        with pytest.raises(InputError, match=r"1 formula under x \(A2\)"):
            columns(path, "x", "y")


def test_formulas_with_their_results_are_read(columns, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        (sheet := book.add_worksheet()).write_row(0, 0, ["x", "y"])
        for row, value in enumerate([0, 5, 7], 1):
            sheet.write_formula(row, 0, f"={value}", None, value)
    assert columns(path, "x").frame["x"].tolist() == [0, 5, 7]


def test_hidden_rows_are_used_and_named(cases, columns, tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("A")
    for place, cell in enumerate(["x", "y", 1, 1, 2, 1]):
        sheet.write(*divmod(place, 2), cell)
    sheet.row(2).hidden = sheet.col(0).hidden = True
    book.save(tmp_path / "a.xls")
    assert "hides x" in columns(tmp_path / "a.xls", "x").notes[1]
    for path in (
        tmp_path / "a.xls",
        ods(tmp_path / "a.ods", ods_row(1) + ods_row(2, 'table:visibility="filter"')),
    ):
        table = columns(path, "x")
        assert table.frame["x"].tolist() == [1, 2]
        assert "1 hidden or filtered row (row 3)" in table.notes[0]
    table = columns(cases / "filtered.xlsx", "speed")
    assert len(table.frame) == 400
    assert "200 hidden or filtered rows" in table.notes[0]


def test_a_hidden_sheet_is_read_only_when_named(cases, read):
    assert read(cases / "veryhidden.xlsx").name.endswith("(sheet Data)")
    assert len(read(cases / "hidden_wins.xlsx", sheet="old").frame) == 2
    assert (table := read(cases / "hidden_wins.xlsx")).name.endswith("(sheet Data)")
    assert table.notes[0].endswith("only when --sheet names it: old.")


def test_merged_cells(cases, read, columns, tmp_path):
    problems = read(cases / "merged_across.xlsx").problems
    assert problems[["row", "column"]].to_numpy().tolist() == [
        [2, "gallons_lost"],
        [3, "gallons_lost"],
        [4, "head_loss"],
    ]
    table = columns(
        ods(tmp_path / "a.ods", ods_row(4, cell='table:number-rows-spanned="2"') + ods_row(None)), "x"
    )
    assert table.frame["x"].tolist() == [4, 4]
    assert "merged down rows" in table.notes[0]


def test_an_error_in_an_old_workbook(columns, tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("A")
    for place, cell in enumerate(["x", "y", 1, 1, 2, 1]):
        sheet.write(*divmod(place, 2), cell)
    sheet.row(3).set_cell_error(0, "#DIV/0!")
    book.save(tmp_path / "a.xls")
    assert columns(tmp_path / "a.xls", "x").problems["value"].tolist() == ["#DIV/0!"]


def test_headings_in_two_rows(cases, read, written):
    table = read(cases / "merged.xlsx")
    assert list(table.headings) == ["Speed", "Shell Thickness", "Shell Loss", "Head Thickness", "Head Loss"]
    assert (len(table.frame), table.invalid) == (200, 0)
    exported = read(written("Cars\nSpeed,Thickness,,Loss,\n,Shell,Head,Shell,Head\n5,0.5,0.6,1,0\n"))
    assert exported.frame.iloc[0].to_dict() == {
        "train_speed": 5,
        "shell_thickness": 0.5,
        "head_thickness": 0.6,
        "shell_loss": 1,
        "head_loss": 0,
    }


@pytest.mark.parametrize("name", ["formatted_far.xlsx", "other_sheet_vast.xlsx"])
def test_formatting_far_away(cases, read, name):
    assert read(cases / name).frame["train_speed"].tolist() == [10]


def test_a_value_far_away_on_another_sheet(read, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.add_worksheet("Notes").write("XFD1000000", "stray")
        (sheet := book.add_worksheet("Data")).write_row(0, 0, ["speed", "jacket"])
        sheet.write_row(1, 0, [10, 1])
    assert "sheet Notes is too large" in read(path).notes[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub("<dimension.*?>", '<dimension ref="A1"/>', xml),
        lambda xml: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml).replace('"', "'"),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    ],
)
def test_the_size_is_measured_however_the_sheet_is_written(cases, read, tmp_path, change):
    with pytest.raises(InputError, match=r"cells a sheet.* XFD5903"):
        read(rewritten(cases / "stray_97M.xlsx", tmp_path / "a.xlsx", change))


def test_repeats_and_shared_text_count_toward_the_limits(columns, tmp_path):
    row = ods_row(1, 'table:number-rows-repeated="1000000"', 'table:number-columns-repeated="1000"')
    with pytest.raises(InputError, match="cells a sheet"):
        columns(ods(tmp_path / "a.ods", row), "x")
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.add_worksheet().write("A1", "x" * 32_000)
    many = "".join(f'<row r="{i}"><c r="A{i}" t="s"><v>0</v></c></row>' for i in range(2, 32_000))
    with pytest.raises(InputError, match="unpacked bytes"):
        columns(rewritten(path, tmp_path / "b.xlsx", lambda xml: xml.replace("</row>", "</row>" + many)), "x")


@settings(max_examples=15, derandomize=True, database=None, deadline=None)
@given(st.sets(st.tuples(st.integers(1, 3000), st.integers(1, 800)), min_size=1, max_size=6))
def test_the_survey_finds_the_cells_that_were_written(tmp_path_factory, places):
    book = openpyxl.Workbook()
    for place in places:
        book.active.cell(*place, 1.5)
    book.active.cell(5000, 900).number_format = "0.00"
    book.save(path := tmp_path_factory.mktemp("book") / "a.xlsx")
    found = xlsx.survey(path.read_bytes(), "Sheet")
    assert (found.height, found.width, found.filled) == (*map(max, zip(*places, strict=True)), len(places))
