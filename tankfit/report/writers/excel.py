"""A result's tables as an Excel workbook."""

import datetime as dt
import io
import math
from typing import Any

import pandas as pd

from tankfit.report.outline import provenance_table
from tankfit.report.writers.results_json import (
    plain_value,
)
from tankfit.results import SYNTHETIC, Result

_SHEET_ROWS = 1_048_575


def tables_xlsx(result: Result, scope: str = "", scratch: str | None = None) -> bytes:
    """A sheet per table, after one that holds the warnings, the page's `scope` and the provenance.

    A large workbook passes through temporary files, in the folder `scratch`.
    """
    import xlsxwriter

    warnings = pd.DataFrame({"item": "warning", "value": list(result.warnings)}, dtype=object)
    scopes = pd.DataFrame({"item": "scope", "value": [scope] if scope else []}, dtype=object)
    sheets = {"about": pd.concat([warnings, scopes, provenance_table(result)])}
    for name, frame in result.tables().items():
        for part, start in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), 1):
            sheets[name[:31] if part == 1 else f"{name[:28]}_{part}"] = frame.iloc[
                start : start + _SHEET_ROWS
            ]
    content = io.BytesIO()
    large = any(frame.size > 1_000_000 for frame in sheets.values())
    with xlsxwriter.Workbook(
        content, {"in_memory": not large, "constant_memory": large, "tmpdir": scratch}
    ) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # The same tables give the same bytes.
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            if result.provenance.synthetic:
                sheet.set_header("&C" + SYNTHETIC)
                sheet.set_tab_color("#E69F00")
            _fill(sheet, frame, bold)
    return content.getvalue()


def _fill(sheet: Any, frame: pd.DataFrame, bold: Any) -> None:
    sheet.freeze_panes(1, 0)
    for place, (name, column) in enumerate(frame.items()):
        sheet.write_string(0, place, str(name), bold)
        longest = (
            10 if column.dtype.kind in "iufb" else max((len(str(cell)) for cell in column[:200]), default=0)
        )
        sheet.set_column(place, place, min(100, max(longest, len(str(name))) + 2))
    for row, cells in enumerate(frame.itertuples(index=False, name=None), 1):
        for place, cell in enumerate(cells):
            value = cell if type(cell) is float and math.isfinite(cell) else plain_value(cell)
            # Each type has its own writer, so text that starts with = never becomes a formula.
            if isinstance(value, str):
                sheet.write_string(row, place, value)
            elif isinstance(value, bool):
                sheet.write_boolean(row, place, value)
            elif value is not None:
                sheet.write_number(row, place, value)
