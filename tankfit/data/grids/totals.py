"""Tell a row of totals from a record by its sums, since a car's damage too may be "total"."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.grids.raw import RawTable
from tankfit.errors import counted, listing

# Excel's Subtotal command writes "main Total" and "Grand Total".
_LABEL = re.compile(
    r"\s*(((.* |sub-?)?totals?|sum|average|mean)\s*(:.*|\(.*|[\d,]+ \w+|cars|records|rows|,? (of|for|all) .*)?)\s*",
    re.I,
)
_SAMPLE = 200


def _may_be_label(lower: str) -> bool:
    return "total" in lower or "sum" in lower or "average" in lower or "mean" in lower


def is_label(lead: Any) -> bool:
    """Whether a row that begins with this cell may be one of totals."""
    return (
        isinstance(lead, str)
        and len(lead) <= 100
        and _may_be_label(lead.lower())
        and bool(_LABEL.fullmatch(lead))
    )


def labels_in(leads: np.ndarray, numbers: np.ndarray, distinct: Iterable[Any]) -> dict[int, str]:
    """Such cells of a column, by row number."""
    words = [lead for lead in distinct if isinstance(lead, str) and len(lead) <= 100]
    if not _may_be_label("\n".join(words).lower()):
        return {}
    found = pd.Series(leads, dtype=object).isin(list(filter(is_label, words))).to_numpy()
    return dict(zip(numbers[found].tolist(), leads[found].tolist(), strict=True))


def without_totals(
    table: RawTable, labels: dict[int, str], last_lead: Any, by_shape: bool = True
) -> RawTable:
    """Leave out the rows of totals, with a note. `labels` has the rows that begin with a word such as Total.

    Rows with the same label are judged together. They are totals if most hold sums or, with `by_shape`,
    are far emptier than the records. A last row that has no label is judged by its sums alone.
    """
    frame, name = table.frame, table.origin.name
    unlabelled = _unlabelled(table, labels, last_lead)
    if not labels and not unlabelled:
        return table
    evidence = _Evidence(table, [*labels, *unlabelled])
    groups: dict[str, list[int]] = {}
    for number, label in labels.items():
        groups.setdefault(cells.key(label), []).append(number)
    totals, notes = [number for number in unlabelled if evidence.sums(number) > 1], []
    for numbers in groups.values():
        tried = numbers[:: len(numbers) // _SAMPLE + 1]
        shown = [evidence.shows_totals(number, len(numbers) == 1, by_shape) for number in tried]
        if sum(shown) >= 0.8 * len(shown):
            totals += numbers
        elif doubtful := [
            n for n in numbers if len(numbers) <= 2 or (n in frame.index and evidence.is_grand(n))
        ]:
            grand = [number for number in doubtful if number in frame.index and evidence.is_grand(number)]
            totals += grand
            notes += [
                f'{name}, row {number} begins with "{labels[number]}" but does not hold the sums of other rows, so '
                "it is taken as a record. If it is not one, delete it."
                for number in doubtful
                if number not in grand
            ]
    if totals:
        notes.insert(
            0, f"{name}: {counted(len(totals), 'row')} of totals left out (row {listing(sorted(totals), 5)})."
        )
    gone = set(totals)
    return replace(
        table,
        frame=frame[~frame.index.isin(totals)] if totals else frame,
        ragged=tuple(one for one in table.ragged if one[0] not in gone),
        notes=(*table.notes, *notes),
    )


def _figures(column: pd.Series, decimal: str | None) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    try:
        codes, distinct = pd.factorize(column.to_numpy(object))
    except TypeError:  # A DataFrame's cells may be lists.
        return np.full(len(column), np.nan)
    values = cells.plain_numbers(distinct, decimal)
    if values is None and not any(map(cells.is_figure, distinct[:50])):
        return np.full(len(column), np.nan)
    values = np.array([cells.figure(cell, decimal) for cell in distinct]) if values is None else values
    return np.append(values, np.nan)[codes]


def _unlabelled(table: RawTable, labels: dict[int, str], lead: Any) -> list[int]:
    """The last row, if it begins with no figure and two of its cells are beyond those above, as sums would be."""
    frame = table.frame
    if len(frame) < 4 or frame.index[-1] in labels or cells.is_figure(lead):
        return []
    sample = frame.iloc[-_SAMPLE:]
    if len(frame) > _SAMPLE and sum(map(cells.is_figure, sample.iloc[-1].tolist())) < 2:
        return []
    columns = [_figures(sample.iloc[:, place], table.decimal) for place in range(frame.shape[1])]
    sums = sum(own[-1] >= np.nansum(own[:-1]) - 1e-6 > np.nanmax(own[:-1], initial=0) for own in columns)
    # With few rows a record could match by chance, so then it must lack its first cell as well.
    return [int(frame.index[-1])] if sums > 1 and (len(frame) > 8 or not cells.text(lead)) else []


class _Evidence:
    """Compares a row with the records: all of them, and the runs above and below it."""

    def __init__(self, table: RawTable, suspects: list[int]) -> None:
        self.frame = frame = table.frame
        columns = [_figures(frame.iloc[:, place], table.decimal) for place in range(frame.shape[1])]
        self.values = (
            np.array([own for own in columns if not np.isnan(own).all()]).reshape(-1, len(frame) or 1).T
        )
        suspect = frame.index.isin(suspects)
        self.edges = np.r_[-1, np.flatnonzero(suspect), len(frame)]
        self.records = self.values[~suspect] if len(frame) else self.values
        self.whole = np.nansum(self.records, 0), np.nanmax(self.records, 0, initial=0)
        self.usual = np.median([self._filled(place) for place in np.flatnonzero(~suspect)[:_SAMPLE]] or [0])

    def _filled(self, place: int) -> int:
        return sum(bool(cells.text(cell)) for cell in self.frame.iloc[place].tolist())

    def _place(self, number: int) -> int:
        return int(self.frame.index.searchsorted(number))

    def _runs(self, place: int) -> list[np.ndarray]:
        at = int(np.searchsorted(self.edges, place))
        return [self.values[self.edges[at - 1] + 1 : place], self.values[place + 1 : self.edges[at + 1]]]

    def sums(self, number: int) -> int:
        """In how many columns the row holds a sum that no single record reaches."""
        row = self.values[place := self._place(number)]
        runs = [(np.nansum(run, 0), np.nanmax(run, 0, initial=0)) for run in self._runs(place)]
        return max(
            int((np.isclose(row, total, 1e-4) & (row > most)).sum()) for total, most in [self.whole, *runs]
        )

    def is_grand(self, number: int) -> bool:
        """Whether it is the last row, and holds a sum of the whole table."""
        if number != self.frame.index[-1]:
            return False
        total, most = np.nansum(self.values[:-1], 0), np.nanmax(self.values[:-1], 0, initial=0)
        return bool((np.isclose(self.values[-1], total, 1e-4) & (self.values[-1] > most)).any())

    def shows_totals(self, number: int, alone: bool, by_shape: bool) -> bool:
        if number not in self.frame.index:  # It has too few cells, or too many.
            return True
        place = self._place(number)
        row, above = self.values[place], self._runs(place)[0]
        known, at_end = ~np.isnan(row), place >= len(self.frame) - 2
        # The subtotal of one record repeats it.
        if self.sums(number) or (len(above) == 1 and known.sum() > 1 and (row == above[0])[known].all()):
            return True
        means = self.whole[0] / np.maximum((~np.isnan(self.records)).sum(0), 1) if alone else np.nan
        if (np.isclose(row, means, 5e-3) & (row % 1 != 0))[known].sum() > known.sum() / 2:
            return True
        lacking = self.usual - self._filled(place)
        return by_shape and (2 * lacking >= self.usual or (alone and at_end and lacking > 0))
