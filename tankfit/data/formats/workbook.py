"""Excel and OpenDocument workbooks. A sheet is surveyed first, so that one too large is never loaded."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tankfit import limits
from tankfit.data.formats import ods, xls, xlsx
from tankfit.data.formats.guards import named_part, reading
from tankfit.data.formats.survey import Survey
from tankfit.errors import InputError, listing

Suits = Callable[[list[list[Any]]], bool]


@dataclass(frozen=True)
class Sheet:
    """A worksheet's rows as they are stored: a merged cell's value is in its first cell alone."""

    rows: list[list[Any]]
    title: str
    others: list[str]
    survey: Survey
    notes: tuple[str, ...]


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class _Book:
    def __init__(self, content: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.content, self.name, self.by_sheet = content, name, False
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self.by_sheet = xlsx.is_xlsx(archive)
                surveys = ods.surveys(archive) if "content.xml" in archive.namelist() else []
                limits.reserve(xlsx.shared_bytes(archive) if self.by_sheet else 0, name)
        else:
            surveys = xls.surveys(content)
        # calamine loads every sheet of an .ods or .xls file as it opens it.
        for survey in surveys:
            survey.refuse_if_vast(name)
        total = sum(survey.height * survey.width for survey in surveys)
        limits.enforce(total, limits.SHEET_CELLS, name, "cells", "Keep only the sheets needed.")
        limits.reserve(sum(survey.memory for survey in surveys), name)
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.surveys = dict(zip(self.book.sheet_names, surveys, strict=False))
        sheets = [meta for meta in self.book.sheets_metadata if meta.typ == SheetTypeEnum.WorkSheet]
        self.titles = [meta.name for meta in sheets]
        self.shown = [meta.name for meta in sheets if meta.visible == SheetVisibleEnum.Visible]

    def survey(self, title: str) -> Survey:
        if title not in self.surveys:
            self.surveys[title] = xlsx.survey(self.content, title) if self.by_sheet else Survey()
        return self.surveys[title]

    def load(self, title: str) -> Any:
        self.survey(title).refuse_if_vast(self.name)
        return self.book.get_sheet_by_name(title)

    def choose(self, suits: Suits) -> tuple[str, Any, list[str]]:
        """The one shown sheet that has data, or else the one that suits; that sheet loaded; and notes."""
        filled: list[str] = []
        suited: list[str] = []
        refused: dict[str, InputError] = {}
        best = None
        for title in self.shown:
            try:
                sheet = self.load(title)
            except InputError as error:
                refused[title] = error
                continue
            if sheet.height:
                filled.append(title)
                suited += [title] * suits(sheet.to_python(nrows=100))
                best = sheet if best is None or suited == [title] else best
        hidden = [title for title in self.titles if title not in self.shown]
        unseen = f"A hidden sheet is read only when --sheet names it: {listing(hidden)}." if hidden else ""
        if refused and not suited:
            raise next(iter(refused.values()))
        if len(suited or filled) > 1:
            raise InputError(
                f"{self.name} has several sheets: {listing(suited or filled)}. Choose one with --sheet."
            )
        if not filled and hidden:
            raise InputError(f"{self.name} shows no data. {unseen}")
        title = (suited or filled or self.titles)[0]
        notes = [
            f"{self.name}: sheet {other} is too large to look at, so {title} was read." for other in refused
        ]
        notes += [f"{self.name}: {unseen}"] if hidden and not suited else []
        return title, self.load(title) if best is None else best, notes


def shown_sheets(content: bytes, name: str) -> list[str]:
    with reading(name, "a workbook"):
        return _Book(content, name).shown


def read_sheet(content: bytes, name: str, sheet: str | int | None, suits: Suits) -> Sheet:
    """With no `sheet` given it is the only one shown with data, or the only one whose first rows suit."""
    with reading(name, "a workbook"):
        book = _Book(content, name)
        if sheet is None:
            title, loaded, notes = book.choose(suits)
        else:
            title, notes = named_part(sheet, book.titles, name), []
            loaded = book.load(title)
        rows, survey = loaded.to_python(skip_empty_area=False), book.survey(title)
        for (down, across), text in survey.errors.items():
            if down < len(rows) and across < len(rows[down]):
                rows[down][across] = text
    return Sheet(rows, title, [other for other in book.titles if other != title], survey, tuple(notes))


def fill_down(sheet: Sheet, first: int = 0) -> None:
    """Copy the value of each cell that is merged downward, from row `first` on, to the rows that it covers."""
    for (top, left), (bottom, _) in sheet.survey.merged:
        for row in sheet.rows[top + 1 : bottom + 1] if top >= first else ():
            row[left : left + 1] = sheet.rows[top][left : left + 1]


def workbook_rows(
    content: bytes, name: str, sheet: str | int | None, suits: Suits
) -> tuple[list[list[Any]], str, list[str]]:
    """A worksheet's rows with merged cells filled down, its name, and the other sheets' names."""
    fill_down(found := read_sheet(content, name, sheet, suits))
    return found.rows, found.title, found.others
