"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Callable
from typing import Any

from tankfit.data.formats import xlsx
from tankfit.data.formats.guards import reading
from tankfit.errors import InputError, listing, suggestion


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(
    content: bytes, name: str, sheet: str | int | None, suits: Callable[[list[list[Any]]], bool]
) -> tuple[list[list[Any]], str, list[str]]:
    """A worksheet's rows, its name, and the other sheets' names.

    With no `sheet` given it is the only one with data, or the only one whose first rows `suits` accepts.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with reading(name, "a workbook"):
        if zipped := content.startswith(b"PK"):
            xlsx.refuse_vast_sheets(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [meta.name for meta in book.sheets_metadata if meta.typ == SheetTypeEnum.WorkSheet]
        asked = names if sheet is None else [_named_sheet(sheet, names, name)]
        sheets = {title: book.get_sheet_by_name(title) for title in asked}
        filled = [title for title in asked if sheets[title].height] or asked[:1]
        if len(filled) > 1:
            suited = [title for title in filled if suits(sheets[title].to_python(nrows=100))]
            if len(suited) != 1:
                raise InputError(
                    f"{name} has several sheets: {listing(suited or filled)}. Choose one with --sheet."
                )
            filled = suited
        rows = sheets[filled[0]].to_python(skip_empty_area=False)
        for down, across, text in xlsx.error_cells(content, filled[0]) if zipped else ():
            if text:
                rows[down][across] = text
        # A cell merged down an accident's cars shows its value on all of them, but holds it only on the first.
        for (top, left), (bottom, _) in sheets[filled[0]].merged_cell_ranges or []:
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
    return rows, filled[0], [title for title in names if title != filled[0]]


def _named_sheet(sheet: str | int, names: list[str], name: str) -> str:
    for title in names:
        if title.strip().lower() == str(sheet).strip().lower():
            return title
    if str(sheet).isdigit() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{name} has no sheet {sheet}.{suggestion(str(sheet), names)} It has {listing(names)}.")
