"""The one reader: any file of rows and columns to its cells, each still tied to its row number."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formats import parquet, sas, workbook
from tankfit.data.formats.delimited import delimited_rows
from tankfit.data.formats.delimited_fast import Delimited
from tankfit.data.recipes import InputOptions
from tankfit.data.sources import expand, read_bytes, unpack
from tankfit.errors import InputError, counted, listing
from tankfit.results import Origin

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

# Excel's Subtotal command writes "main Total" and "Grand Total".
_TOTAL = re.compile(
    r"\s*(((.* |sub-?)?totals?|sum)\s*(:.*|\(.*|[\d,]+ \w+|cars|records|rows|,? (of|for|all) .*)?)\s*", re.I
)
#: The second is the first as a SAS transport file cuts it.
SYNTHETIC_HEADINGS = ("synthetic", "syntheti")
_HEADER_SEARCH = 100
#: A row with this many known headings is the header, unless the next row has more.
_SURE_HEADER = 5
_BATCH = 2048


@dataclass(frozen=True)
class RawTable:
    """A table as its file has it. `frame` holds the wanted columns, indexed by the file's row numbers."""

    origin: Origin
    headings: list[str]
    frame: pd.DataFrame
    decimal: str | None = "."
    #: Rows whose cells do not line up with the headings, with the reason. They are not in `frame`.
    ragged: tuple[tuple[int, str], ...] = ()
    notes: tuple[str, ...] = ()


def read_tables(
    sources: Source | Sequence[Source], wanted: Callable[[str], bool], options: InputOptions
) -> Iterator[RawTable]:
    """Read DataFrames, paths and wildcards, keeping the columns whose heading is `wanted`.

    The wanted headings also tell the header from titles above it, and the data sheet from the others.
    """

    @lru_cache(maxsize=4096)
    def kept(heading: str) -> bool:
        return wanted(heading) or heading.lower() in SYNTHETIC_HEADINGS

    rows = 0
    seen: dict[str, str] = {}
    for item in _items(sources):
        table = _read(item, kept, options)
        if (digest := table.origin.sha256) in seen:
            raise InputError(f"{table.origin.name} is a copy of {seen[digest]}. Give each file once.")
        seen[digest] = table.origin.name
        rows += len(table.frame)
        limits.enforce(rows, limits.ROWS, table.origin.name, "rows", "Keep only the rows needed.")
        yield _marked(table)


def _items(sources: Source | Sequence[Source]) -> list[Any]:
    several = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping)
    given: list[Any] = list(cast(Iterable[Any], sources)) if several else [sources]
    if not given:
        raise InputError("No table was given. Name at least one file.")
    for item in given:
        if not isinstance(item, str | os.PathLike | pd.DataFrame):
            raise InputError(f"A table must be a pandas DataFrame or a path, not {type(item).__name__}.")
    items = [item for item in given if isinstance(item, pd.DataFrame)]
    return items + expand(item for item in given if not isinstance(item, pd.DataFrame))


def read_headings(
    sources: Source | Sequence[Source], wanted: Callable[[str], bool], options: InputOptions
) -> Iterator[tuple[str, list[str]]]:
    """Each table's name and headings, as `read_tables` would find them, without parsing its rows."""
    for item in _items(sources):
        if isinstance(item, pd.DataFrame):
            yield (
                "DataFrame",
                [_heading(name) for name in (*item.index.names, *item.columns) if name is not None],
            )
            continue
        content = unpack(read_bytes(item, limits.UNPACKED_BYTES)[0], item.name)
        if (frame := typed_frame(content, item.name)) is not None:
            yield item.name, [_heading(name) for name in frame.columns]
            continue
        rows = (
            iter(workbook.workbook_rows(content, item.name, options.sheet, partial(_suits, wanted))[0])
            if workbook.is_workbook(content)
            else delimited_rows(content, item.name, options)[0]
        )
        start, header = _start(rows, item.name, wanted, options)
        yield item.name, [_heading(cell) for cell in start[header]]


def _suits(wanted: Callable[[str], bool], rows: Iterable[Sequence[Any]]) -> bool:
    return max(_score(row, wanted) for row in rows) > 1


def _read(item: Path | pd.DataFrame, wanted: Callable[[str], bool], options: InputOptions) -> RawTable:
    if isinstance(item, pd.DataFrame):
        limits.enforce(len(item), limits.ROWS, "DataFrame", "rows", "Keep only the rows needed.")
        if named := [name for name in item.index.names if name is not None and name not in item.columns]:
            item = item.reset_index(named)
        return _from_frame(item, Origin("DataFrame", _digest(item)), wanted, options)
    content, origin = read_bytes(item, limits.UNPACKED_BYTES)
    content = unpack(content, origin.name)
    if (frame := typed_frame(content, origin.name)) is not None:
        return _from_frame(frame, origin, wanted, options)
    if workbook.is_workbook(content):
        sheet_rows, sheet, others = workbook.workbook_rows(
            content, origin.name, options.sheet, partial(_suits, wanted)
        )
        origin = replace(origin, name=f"{origin.name} (sheet {sheet})") if others else origin
        return _from_rows(iter(sheet_rows), origin, wanted, options, None)
    rows, text, guess = delimited_rows(content, origin.name, options)
    table = _from_rows(rows, origin, wanted, options, "." if text.separator in ",\t|" else None, text)
    if guess and not all("".join(column.tolist()).isascii() for column in table.frame.to_numpy().T):
        note = f"{origin.name} is not UTF-8 and was read as {guess}. If names look wrong, set input.encoding."
        return replace(table, notes=(*table.notes, note))
    return table


def typed_frame(content: bytes, name: str) -> pd.DataFrame | None:
    """The table in a format whose columns have types; None for any other content."""
    if parquet.is_parquet(content):
        return parquet.read_parquet(content, name)
    return sas.read_sas(content, name) if sas.is_sas(content) else None


def _digest(frame: pd.DataFrame) -> str:
    if frame.empty:
        return ""
    try:
        hashes = pd.util.hash_pandas_object(frame, index=False)
    except (TypeError, UnicodeError):  # Cells that are lists, or bytes that are not ASCII.
        hashes = pd.util.hash_pandas_object(frame.map(repr), index=False)
    return hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()


def _heading(cell: Any) -> str:
    return " ".join(cells.text(cell).split())


def _score(row: Sequence[Any], wanted: Callable[[str], bool]) -> int:
    return len({cell for cell in row if isinstance(cell, str) and cell.strip() and wanted(_heading(cell))})


def _places(headings: list[str], wanted: Callable[[str], bool], name: str) -> list[int]:
    places = [i for i, heading in enumerate(headings) if heading and wanted(heading)]
    if twice := [heading for heading, n in Counter(headings[i] for i in places).items() if n > 1]:
        raise InputError(f"{name} has more than one column headed {listing(twice)}. Rename or delete one.")
    return places


def _from_frame(
    frame: pd.DataFrame, origin: Origin, wanted: Callable[[str], bool], options: InputOptions
) -> RawTable:
    headings = [_heading(heading) for heading in frame.columns]
    places = _places(headings, wanted, origin.name)
    kept = frame.iloc[:, places].set_axis([headings[i] for i in places], axis=1)
    return RawTable(origin, headings, kept.set_axis(np.arange(1, len(kept) + 1)), options.decimal or ".")


def _header_place(start: list[Sequence[Any]], wanted: Callable[[str], bool]) -> int:
    for i, row in enumerate(start[:-1]):
        if _SURE_HEADER <= _score(row, wanted) >= _score(start[i + 1], wanted):
            return i
    widths = [sum(not cells.is_blank(cell) for cell in row) for row in start]
    # A title has fewer cells than the table; the header is the row with the most known headings.
    wide = [i for i, width in enumerate(widths) if width > 1 and 2 * width >= max(widths)]
    scores = {i: _score(start[i], wanted) for i in wide or [i for i, width in enumerate(widths) if width]}
    return max(scores, key=lambda i: scores[i])


def _start(
    rows: Iterator[Sequence[Any]], name: str, wanted: Callable[[str], bool], options: InputOptions
) -> tuple[list[Sequence[Any]], int]:
    """The first rows, and the place of the header among them."""
    start = list(islice(rows, max(_HEADER_SEARCH, options.header_row or 0)))
    if all(cells.is_blank(cell) for row in start for cell in row):
        raise InputError(f"{name} is empty. It needs a row of headings, then a row for each record.")
    if options.header_row is not None and not 1 <= options.header_row <= len(start):
        raise InputError(f"input.header_row is {options.header_row}, but {name} has no such row.")
    return start, options.header_row - 1 if options.header_row else _header_place(start, wanted)


def _from_rows(
    rows: Iterator[Sequence[Any]],
    origin: Origin,
    wanted: Callable[[str], bool],
    options: InputOptions,
    usual_decimal: str | None,
    text: Delimited | None = None,
) -> RawTable:
    start, header = _start(rows, origin.name, wanted, options)
    headings = [_heading(cell) for cell in start[header]]
    while headings and not headings[-1]:
        headings.pop()
    places = _places(headings, wanted, origin.name)
    body = _Body(headings, len(start[header]))
    found = text.columns(header, body.padded_width, [0, 1, *places]) if text and len(headings) > 1 else None
    if found is not None and body.all_records(found[0], found[1]):
        columns, numbers = found[2:], np.arange(found.shape[1]) + header + 2
    else:
        records = body.records(chain(start[header + 1 :], rows), header + 2)
        columns = _columns(map(itemgetter(*places, 0), records), len(places)) if places else np.empty((0, 0))
        numbers = np.array(body.numbers, int)
    frame = pd.DataFrame(columns.T, numbers, [headings[i] for i in places], dtype=object, copy=False)
    notes = [
        f"{origin.name}: {counted(len(numbers), 'row')} of {what} left out (row {listing(numbers, 5)})."
        for what, numbers in body.passed.items()
    ]
    decimal = options.decimal or cells.decimal_mark(frame, usual_decimal)
    return RawTable(origin, headings, frame, decimal, tuple(body.ragged), tuple(notes))


def _is_total(lead: Any) -> bool:
    if not isinstance(lead, str) or len(lead) > 100:
        return False
    return ("total" in (lower := lead.lower()) or "sum" in lower) and bool(_TOTAL.fullmatch(lead))


class _Body:
    """Sorts the rows under a header into records, ragged rows, and rows that are not data."""

    def __init__(self, headings: list[str], padded_width: int) -> None:
        self.headings = headings
        self.padded_width = padded_width
        self.numbers: list[int] = []
        self.ragged: list[tuple[int, str]] = []
        self.passed: dict[str, list[int]] = {}

    def all_records(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether the first two columns show every row to be a record, as `records` would find."""
        return all(cell.strip() for cell in set(second)) and all(
            lead.strip() and _heading(lead) != self.headings[0] and not _is_total(lead) for lead in set(first)
        )

    def records(self, rows: Iterable[Sequence[Any]], first: int) -> Iterator[Sequence[Any]]:
        width = len(self.headings)
        lone: list[tuple[int, Sequence[Any]]] = []
        for number, row in enumerate(rows, first):
            lead = row[0] if row else ""
            plain = len(row) == width > 1 and row[1] != "" and lead != "" and lead != self.headings[0]
            if not plain or lone or _is_total(lead):
                filled = list(islice((cell for cell in row if not cells.is_blank(cell)), 2))
                if not filled or self._passes(number, row, filled[0]):
                    continue
                # A lone text cell is a footnote, unless records follow it.
                if len(filled) == 1 and width > 1 and isinstance(filled[0], str) and " " in filled[0].strip():
                    lone.append((number, row))
                    continue
                for place, held in [*lone, (number, row)]:
                    if self._lines_up(place, held):
                        self.numbers.append(place)
                        yield held
                lone.clear()
            else:
                self.numbers.append(number)
                yield row
        if lone:
            self.passed["footnotes"] = [number for number, _ in lone]

    def _passes(self, number: int, row: Sequence[Any], lead: Any) -> bool:
        if _is_total(lead):
            what = "totals"
        elif (
            row[0] == self.headings[0]
            and [_heading(cell) for cell in row[: len(self.headings)]] == self.headings
        ):
            what = "repeated headings"
        else:
            return False
        self.passed.setdefault(what, []).append(number)
        return True

    def _lines_up(self, number: int, row: Sequence[Any]) -> bool:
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


def _marked(table: RawTable) -> RawTable:
    """Flag a table made by `tankfit simulate`, by its `synthetic` column or its SYN- identifiers."""
    top = table.frame.head().astype(object).to_numpy().ravel()
    synthetic = any(isinstance(cell, str) and cell.startswith("SYN-") for cell in top)
    for heading in table.frame.columns:
        if heading.lower() in SYNTHETIC_HEADINGS:
            synthetic |= any(
                cells.BOOLEANS.get(cells.key(cell), False) for cell in table.frame[heading].unique()
            )
    return replace(table, origin=replace(table.origin, synthetic=synthetic))
