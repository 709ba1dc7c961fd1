import subprocess

import openpyxl
import pandas as pd
import pytest

import tankfit
from tankfit.report.scorers import workbook
from tankfit.report.scorers.description import CHANCES

HEADINGS = 5


def typed_in(path, cars):
    """Put cars in the workbook as a user would. Saving it drops every stored result."""
    book = openpyxl.load_workbook(path)
    sheet = book["Cars"]
    headings = [cell.value for cell in sheet[HEADINGS]]
    for place, heading in enumerate(headings[2 : headings.index("shell")], 3):
        for row, value in enumerate(cars.get(heading, [None] * len(cars)), HEADINGS + 1):
            cell = sheet.cell(row, place)
            cell.value = None if pd.isna(value) else value
            if heading == "accident_date" and cell.value and row % 2:
                cell.value = pd.Timestamp(value).date()
            if isinstance(cell.value, str):
                cell.data_type = "s"
    return book


def test_recalculated_it_gives_what_cpr_gives(cases, faulty, program, tmp_path, monkeypatch):
    soffice = program("soffice", "libreoffice")
    # One workbook of the full size is enough, since each takes seconds to load.
    sizes, books = {"refitted": workbook.ROWS, "published": 150, "invented": 150}, {}
    for name, size in sizes.items():
        monkeypatch.setattr(workbook, "ROWS", size)
        books[name] = typed_in(cases[name].export(tmp_path / f"{name}.xlsx").path, cases[name].cars[:size])
    monkeypatch.setattr(workbook, "ROWS", len(faulty) + 1)
    small = tankfit.export(tmp_path / "small.xlsx").path
    books |= {"faulty": typed_in(small, faulty), "muddled": openpyxl.load_workbook(small)}
    muddled = books["muddled"]["Cars"]
    muddled["D5"], muddled["E5"], muddled["C40"] = "head_thickness", "shell_thickness", "DOT-111"
    for name, book in books.items():
        book.save(tmp_path / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    # The ninth option asks for whole values, and not the digits shown.
    to_csv = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,false,false"
    files = [f"{name}.xlsx" for name in books]
    subprocess.run([soffice, profile, "--headless", "--convert-to", to_csv, *files], cwd=tmp_path, check=True)

    def scored(name):
        return pd.read_csv(tmp_path / f"{name}.csv", skiprows=HEADINGS - 1, keep_default_na=False)

    for name, case in cases.items():
        case.check(scored(name), sizes[name])
        assert "no formulas" not in (tmp_path / f"{name}.csv").read_text("utf-8")
    refused = scored("faulty")
    assert set(refused[list(CHANCES)].to_numpy().ravel()) == {""}
    assert refused["note"].iloc[-1] == "", "An empty row says nothing."
    assert all(
        note.startswith(f"No CPR: {why}") for note, why in zip(refused["note"], faulty["why"], strict=False)
    )
    assert scored("muddled")["note"][0] == "No CPR: the headings have changed"
    assert "Some cars are in rows with no formulas" in (tmp_path / "muddled.csv").read_text("utf-8")


def test_text_stays_text_and_the_examples_show_without_calculating(cases, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS", 6)
    case = cases["invented"]
    result = case.export(tmp_path / "cpr.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(result.path) for row in sheet.rows for cell in row]
    formulas = " ".join(cell.value for cell in cells if cell.data_type == "f")
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    own = [
        *case.model.components["top"].levels["tie_kind"],
        case.model.own_columns["tie_kind"].heading,
        case.name,
    ]
    assert set(own) <= texts
    assert not any(text in formulas for text in own if len(text) > 2)
    stored = openpyxl.load_workbook(result.path, data_only=True)["Cars"]
    assert "SYNTHETIC" in stored["A2"].value
    expected = result.tables()["check_cars"]["expected_cpr"][:4].tolist()
    assert [stored.cell(row, 1).value for row in range(6, 12)] == pytest.approx([*expected, None, None])


@pytest.mark.parametrize(("limit", "value"), [("_WIDEST", 40), ("_LONGEST", 1100)])
def test_a_model_too_large_for_formulas_is_refused(limit, value, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, limit, value)
    with pytest.raises(tankfit.InputError, match="too many terms or ladings"):
        tankfit.export(tmp_path / "cpr.xlsx")
    assert not list(tmp_path.iterdir())
