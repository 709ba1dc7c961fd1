"""Sort the rows under a header into records, ragged rows, and rows that are not data."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.formats.delimited_fast import Delimited
from tankfit.data.grids.header import Header, Row, filled, has_figures, score
from tankfit.data.grids.raw import RawTable, Wanted, spare_places, wanted_places
from tankfit.data.grids.totals import is_label, labels_in, without_totals
from tankfit.data.recipes import InputOptions
from tankfit.errors import InputError, counted, listing
from tankfit.results import Origin

_BATCH = 2048


def from_rows(
    header: Header,
    rows: Iterator[Row],
    origin: Origin,
    wanted: Wanted,
    options: InputOptions,
    usual_decimal: str | None,
    text: Delimited | None = None,
    spare: bool = False,
) -> RawTable:
    """`rows` are those after the header's `start`. `text` allows the fast way through a regular file."""
    headings, first = header.headings, header.place + 2
    places = wanted_places(headings, wanted, origin.name)
    body = _Body(headings, max(len(header.start[header.place]), len(headings)), wanted, origin.name)
    found, unwanted, others = None, None, spare_places(headings, places) if spare else []
    if text and len(headings) > 1 and options.last_row is None:
        found = text.columns(header.place, body.padded_width, [0, 1, *places, *others])
    if found is not None and body.all_records(leads := set(found[0].categories), set(found[1].categories)):
        numbers = np.arange(len(found[0])) + first
        body.labels, body.last_lead = labels_in(np.asarray(found[0]), numbers, leads), found[0][-1]
        cut = pd.DataFrame(dict(enumerate(found[2:])), numbers, copy=False)
        cut.columns = pd.Index([headings[i] for i in (*places, *others)])
        frame, unwanted = cut.iloc[:, : len(places)], cut.iloc[:, len(places) :] if spare else None
    else:
        count = None if options.last_row is None else max(options.last_row - first + 1, 0)
        records = body.records(islice(chain(header.start[first - 1 :], rows), count), first)
        columns = _columns(map(itemgetter(*places, 0, 0), records), len(places))
        numbers = np.array(body.numbers, int)
        frame = pd.DataFrame(columns.T, numbers, [headings[i] for i in places], dtype=object, copy=False)
    notes = [
        f"{origin.name}: {counted(len(numbers), 'row')} of {what} left out (row {listing(numbers, 5)})."
        for what, numbers in body.passed.items()
    ]
    decimal = options.decimal or cells.decimal_mark(frame, usual_decimal)
    table = RawTable(
        origin, headings, frame, decimal, tuple(body.ragged), (*header.notes, *notes), spare=unwanted
    )
    return without_totals(table, body.labels, body.last_lead)


class _Body:
    def __init__(self, headings: list[str], padded_width: int, wanted: Wanted, name: str) -> None:
        self.headings, self.padded_width, self.wanted, self.name = headings, padded_width, wanted, name
        self.known, self.keys = set(headings) - {""}, list(map(cells.key, headings))
        self.numbers: list[int] = []
        self.ragged: list[tuple[int, str]] = []
        self.passed: dict[str, list[int]] = {}
        #: The rows that begin with a word such as Total, and what the last row begins with.
        self.labels: dict[int, str] = {}
        self.last_lead: Any = None

    def all_records(self, first: set[str], second: set[str]) -> bool:
        """Whether the first two columns show every row to be a record, as `records` would find."""
        return all(cell.strip() for cell in second) and all(
            lead.strip() and " ".join(lead.split()) not in self.known for lead in first
        )

    def records(self, rows: Iterable[Row], first: int) -> Iterator[Row]:
        width, known = len(self.headings), self.known
        lone: list[tuple[int, Row]] = []
        last: Row = ()
        after_gap, aside = False, 0
        for number, row in enumerate(rows, first):
            lead = row[0] if row else ""
            plain = len(row) == width > 1 and row[1] != "" and lead != "" and lead not in known
            if plain and not (lone or after_gap or aside or is_label(lead)):
                self.numbers.append(number)
                yield (last := row)
                continue
            blank = row.count("") == len(row)
            if blank or not (given := list(islice((cell for cell in row if not cells.is_blank(cell)), 2))):
                after_gap = True
                continue
            apart, after_gap = after_gap or bool(lone), False
            may_head = (apart or given[0] in known) and len(given) >= min(width, 2)
            if may_head and list(map(cells.key, row[:width])) == self.keys:
                self.passed.setdefault("repeated headings", []).append(number)
                aside = 0
                continue
            if is_label(given[0]):
                self.labels[number] = given[0]
            elif may_head and len(given) > 1:
                aside = self._other_table(number, row, last if apart else ()) or aside
            if aside := aside if aside and filled(row) <= aside else 0:
                self.labels.pop(number, None)
                self.passed.setdefault("another table", []).append(number)
            # A lone text cell is a footnote, unless records follow it.
            elif len(given) == 1 < width and isinstance(given[0], str) and " " in given[0].strip():
                lone.append((number, row))
            else:
                for place, held in [*lone, (number, row)]:
                    if self._lines_up(place, held):
                        self.numbers.append(place)
                        yield (last := held)
                lone.clear()
        self.last_lead = last[0] if last else None
        if lone:
            self.passed["footnotes"] = [number for number, _ in lone]
            self.labels = {number: label for number, label in self.labels.items() if number < lone[0][0]}

    def _other_table(self, number: int, row: Row, last: Row) -> int:
        """The width of the smaller table that the row heads, if it does. One as wide as the first is refused."""
        if has_figures(row):
            return 0
        same = 1 < score(row, self.wanted) > filled(row) / 4 and sum(cell in self.known for cell in row) > 1
        over_figures = any(
            cells.is_figure(above) and not cells.is_missing(cell) and len(cells.text(cell)) > 3
            for above, cell in zip(last, row, strict=False)
            if cells.key(cell) not in cells.BOOLEANS
        )
        if same or (over_figures and filled(row) >= filled(last)):
            raise InputError(
                f"{self.name}, row {number}: another table begins here, with other headings. Put each in a sheet "
                f"or file of its own, or set last_row = {number - 1} or header_row = {number} in the recipe's [input]."
            )
        return filled(row) if over_figures else 0

    def _lines_up(self, number: int, row: Row) -> bool:
        width = len(self.headings)
        if len(row) >= width and all(cells.is_blank(cell) for cell in row[self.padded_width :]):
            return True
        reason = (
            f"has {counted(len(row), 'cell')} under {width} headings. Look for a stray or missing separator."
        )
        self.ragged.append((number, reason))
        return False


def _columns(records: Iterator[tuple[Any, ...]], width: int) -> np.ndarray:
    pieces = [np.empty((0, width), dtype=object)]
    while batch := list(islice(records, _BATCH)):
        block = np.array(batch, dtype=object)[:, :width]
        if all(isinstance(cell, str) for cell in batch[0]) and len(batch) == _BATCH:
            # Equal cells come to share one string, which divides the memory by about eight.
            codes, distinct = pd.factorize(block.ravel())
            block = distinct[codes].reshape(block.shape)
        pieces.append(block)
    return np.concatenate(pieces).T
