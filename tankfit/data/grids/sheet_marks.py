"""What a worksheet's survey means for the cells in use: formulas never calculated, hidden and merged cells."""

from dataclasses import replace

import numpy as np

from tankfit.data import cells
from tankfit.data.formats.survey import Place, address
from tankfit.data.formats.workbook import Sheet
from tankfit.data.grids.raw import Fault, RawTable
from tankfit.errors import InputError, counted, listing

_RECALCULATE = "Open it in Excel, recalculate with Ctrl+Alt+F9, and save it."


def with_marks(table: RawTable, sheet: Sheet, first: int, last: int | None) -> RawTable:
    """`first` and `last` bound the table's rows, counting from 1."""
    used = {place: heading for place, heading in enumerate(table.headings) if heading in table.frame}
    notes = [*sheet.notes, *_formulas(table, sheet, used, range(first - 1, last or len(sheet.rows) + 2**20))]
    merged: dict[str, list[range]] = {}
    faults = []
    for (top, left), (bottom, right) in sheet.survey.merged:
        value = (
            cells.text(sheet.rows[top][left]) if top < len(sheet.rows) and left < len(sheet.rows[top]) else ""
        )
        if top < first - 1 or not value:
            continue
        rows = range(top + 1, min(bottom + 1, len(sheet.rows)) + 1)
        if left in used and len(rows) > 1:
            merged.setdefault(used[left], []).append(rows)
        reason = f"is merged with the cell to its left, {address(top, left)}. Unmerge them, and fill in each."
        covered = [heading for place, heading in used.items() if left < place <= right]
        faults += [
            Fault(row, heading, value, reason)
            for heading in covered
            for row in rows
            if row in table.frame.index
        ]
    return replace(
        table,
        notes=(*table.notes, *notes, *_hidden(table, sheet, used)),
        faults=tuple(faults),
        merged=merged,
        is_sheet=True,
    )


def _formulas(table: RawTable, sheet: Sheet, used: dict[int, str], rows: range) -> list[str]:
    survey, name = sheet.survey, table.origin.name
    # A formula in a row of totals does no harm. A row whose formulas store nothing looks blank, though.
    records = set((table.frame.index - 1).tolist()) if survey.uncalculated or survey.zeros else set()

    def blank(row: int) -> bool:
        return row in rows and (row >= len(sheet.rows) or all(map(cells.is_blank, sheet.rows[row])))

    def in_use(places: list[Place]) -> list[Place]:
        return [(row, column) for row, column in places if column in used and (row in records or blank(row))]

    def named(places: list[Place]) -> str:
        columns = listing(dict.fromkeys(used[column] for _, column in places), 5)
        return f"{counted(len(places), 'formula')} under {columns} ({listing((address(*one) for one in places), 5)})"

    zeros = in_use(survey.zeros)
    unproven = zeros if survey.asks_calculation and not survey.calculated else []
    if stale := in_use(survey.uncalculated) + unproven:
        raise InputError(f"{name} has {named(stale)} that no program has calculated. {_RECALCULATE}")
    if doubtful := [one for one in zeros if one[1] not in survey.calculated or survey.asks_calculation]:
        return [
            f"{name} has {named(doubtful)} with 0 or nothing stored, perhaps never calculated. {_RECALCULATE}"
        ]
    return []


def _hidden(table: RawTable, sheet: Sheet, used: dict[int, str]) -> list[str]:
    name, notes = table.origin.name, []
    unseen = np.zeros(len(sheet.rows) + 1, bool)
    for run in sheet.survey.hidden_rows:
        unseen[run.start + 1 : run.stop + 1] = True
    if rows := table.frame.index[unseen[table.frame.index]].tolist():
        notes.append(
            f"{name} has {counted(len(rows), 'hidden or filtered row')} (row {listing(rows, 5)}). Hidden rows are "
            "read like the rest. To leave them out, copy the visible rows to a new sheet."
        )
    if columns := [
        own for place, own in used.items() if any(place in run for run in sheet.survey.hidden_columns)
    ]:
        notes.append(f"{name} hides {listing(columns)}. Hidden columns are read like the rest.")
    return notes
