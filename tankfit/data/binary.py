"""Excel workbooks, SAS data sets and Parquet files."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from tankfit import limits
from tankfit.data import xlsx
from tankfit.errors import InputError, listing, suggestion

_SAS7BDAT = bytes.fromhex("c2ea8160b31411cfbd920800")
_SMALLER = "Keep only the rows and columns that the analysis needs."


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _reading(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(
            f"{name} cannot be read as {what} ({error}). Save it again, without a password."
        ) from None


def workbook_rows(
    content: bytes, name: str, sheet: str | int | None, suits: Callable[[list[list[Any]]], bool]
) -> tuple[list[list[Any]], str, list[str]]:
    """A worksheet's rows, its name, and the other sheets' names.

    With no `sheet` given it is the only one with data, or the only one whose first rows `suits` accepts.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _reading(name, "a workbook"):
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


def typed_frame(content: bytes, name: str) -> pd.DataFrame | None:
    """The table in a SAS or Parquet file; None for any other content."""
    if content.startswith(b"PAR1"):
        return _parquet(content, name)
    if content.startswith(b"HEADER RECORD*******LIB"):
        return _sas(content, name, "read_xport")
    if content[12:24] == _SAS7BDAT:
        return _sas(content, name, "read_sas7bdat")
    return None


def _refuse_vast_table(rows: int, columns: int, name: str) -> None:
    limits.enforce(rows, limits.ROWS, name, "rows", _SMALLER)
    limits.enforce(8 * rows * columns, limits.UNPACKED_BYTES, name, "unpacked bytes", _SMALLER)


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f'{name} is Parquet. From the tankfit folder: pip install ".[parquet]"') from None
    with _reading(name, "Parquet"):
        file = ParquetFile(io.BytesIO(content))
        _refuse_vast_table(file.metadata.num_rows, file.metadata.num_columns, name)
        return file.read().to_pandas(ignore_metadata=True)


def _sas(content: bytes, name: str, function: str) -> pd.DataFrame:
    import pyreadstat

    read = getattr(pyreadstat, function)
    with tempfile.TemporaryDirectory() as folder, _reading(name, "a SAS data set"):
        path = Path(folder, "table")
        path.write_bytes(content)
        meta = read(str(path), metadataonly=True)[1]
        _refuse_vast_table(meta.number_rows or 0, meta.number_columns, name)
        try:
            return read(str(path))[0]
        except UnicodeDecodeError:  # A transport file does not state its encoding.
            return read(str(path), encoding="WINDOWS-1252")[0]
