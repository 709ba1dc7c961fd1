"""The one reader: any file of rows and columns to its cells, each still tied to its row number."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formats import parquet, statistical, workbook
from tankfit.data.formats.delimited import delimited_rows
from tankfit.data.formats.guards import Typed
from tankfit.data.grids import causes, joins
from tankfit.data.grids.body import from_rows
from tankfit.data.grids.header import find_header, suits
from tankfit.data.grids.raw import RawTable, Wanted, heading_for, heading_text, spare_places, wanted_places
from tankfit.data.grids.sheet_marks import with_marks
from tankfit.data.grids.totals import labels_in, without_totals
from tankfit.data.recipes import InputOptions, Join
from tankfit.data.sources import expand, read_bytes, unpack
from tankfit.errors import InputError
from tankfit.results import Origin

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Item: TypeAlias = Path | pd.DataFrame

#: The second is the first as a SAS transport file cuts it.
SYNTHETIC_HEADINGS = ("synthetic", "syntheti")


def read_tables(
    sources: Source | Sequence[Source],
    wanted: Callable[[str], bool],
    options: InputOptions,
    spare: bool = False,
) -> Iterator[RawTable]:
    """Read DataFrames, paths and wildcards, keeping the columns whose heading is `wanted`.

    The wanted headings also tell the header from titles above it, and the data sheet from the others. With
    `spare`, a DataFrame or a regular text file brings its other columns too.
    """
    rows = 0
    seen: dict[str, str] = {}
    for table in _assembled(sources, wanted, options, partial(_read, spare=spare)):
        if (digest := table.origin.sha256) in seen:
            raise InputError(f"{table.origin.name} is a copy of {seen[digest]}. Give each file once.")
        seen[digest] = table.origin.name
        rows += len(table.frame)
        limits.enforce(rows, limits.ROWS, table.origin.name, "rows", "Keep only the rows needed.")
        yield table


def read_headings(
    sources: Source | Sequence[Source], wanted: Callable[[str], bool], options: InputOptions
) -> Iterator[tuple[str, list[str]]]:
    """Each table's name and headings, as `read_tables` would find them, without parsing its rows."""
    for table in _assembled(sources, wanted, options, partial(_read, headings_only=True)):
        name = table.origin.path.name if table.origin.path else table.origin.name
        parts = (table, *(other for other, _ in table.joined))
        yield name, [heading for part in parts for heading in part.headings if heading not in part.spent]


def items(sources: Source | Sequence[Source]) -> list[Item]:
    """The DataFrames, then the files that the paths and wildcards name."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping)
    given: list[Any] = list(cast(Iterable[Any], sources)) if several else [sources]
    if not given:
        raise InputError("No table was given. Name at least one file.")
    for item in given:
        if not isinstance(item, str | os.PathLike | pd.DataFrame):
            raise InputError(f"A table must be a pandas DataFrame or a path, not {type(item).__name__}.")
    frames = [item for item in given if isinstance(item, pd.DataFrame)]
    return [*frames, *expand(item for item in given if not isinstance(item, pd.DataFrame))]


def _assembled(
    sources: Source | Sequence[Source],
    wanted: Wanted,
    options: InputOptions,
    read: Callable[[Item, Wanted, InputOptions], RawTable],
) -> Iterator[RawTable]:
    """Each table, with the recipe's splits made and its other tables joined."""
    splits = {source: codes for source, codes in options.split.items() if any(map(wanted, codes))}
    keys = [key for join in options.join.values() for key in (*join.key, *join.their_key)]
    needed = {cells.key(name) for name in (*splits, *keys)}

    @lru_cache(maxsize=4096)
    def kept(heading: str) -> bool:
        return wanted(heading) or heading.lower() in SYNTHETIC_HEADINGS or cells.key(heading) in needed

    def part(item: Item, own: InputOptions) -> RawTable:
        try:
            table = _marked(read(item, kept, own))
        except MemoryError:
            raise limits.out_of_memory(item.name if isinstance(item, Path) else "DataFrame") from None
        for source, codes in splits.items():
            table = causes.split(table, source, codes)
        return table

    given = items(sources)
    files = {item.name.lower(): item for item in given if isinstance(item, Path)}
    # A file that the recipe joins may be named on the command line too. It is not stacked under the others.
    named = {name: files.get(Path(join.file or "").name.lower()) for name, join in options.join.items()}
    stacked = [item for item in given if not any(item is path for path in named.values())] or given
    for item in stacked:
        table = part(item, options)
        for name, join in options.join.items():
            if isinstance(item, pd.DataFrame) and not (join.file and heading_for(join.key[0], table)):
                continue  # Options, and a recipe's own cars, are read as DataFrames.
            joins.key_headings(table, join.key, place := f"input.join.{name}")
            own = options.model_copy(
                update={"sheet": join.sheet, "header_row": join.header_row, "last_row": None}
            )
            table = joins.joined(table, part(named[name] or _joined_file(item, join), own), join, place)
        spent = {
            cells.key(heading) for own in (table, *(one for one, _ in table.joined)) for heading in own.spent
        }
        absent = [source for source in splits if cells.key(source) not in spent and isinstance(item, Path)]
        notes = [
            f"{table.origin.name} has no column {source} for the recipe's [input.split]." for source in absent
        ]
        yield replace(table, notes=(*table.notes, *notes))


def _joined_file(item: Item, join: Join) -> Item:
    if join.file is None:
        return item
    beside = item.parent / join.file if isinstance(item, Path) else None
    return beside if beside and (beside.exists() or not Path(join.file).exists()) else Path(join.file)


def _read(
    item: Item, wanted: Wanted, options: InputOptions, headings_only: bool = False, spare: bool = False
) -> RawTable:
    if isinstance(item, pd.DataFrame):
        limits.enforce(len(item), limits.ROWS, "DataFrame", "rows", "Keep only the rows needed.")
        if named := [name for name in item.index.names if name is not None and name not in item.columns]:
            item = item.reset_index(named)
        item = item.iloc[:0] if headings_only else item
        return _from_frame(
            Typed(list(item.columns), item), Origin("DataFrame", _digest(item)), wanted, options, spare
        )
    content, origin = read_bytes(item, limits.UNPACKED_BYTES)
    content = unpack(content, origin.name)
    if typed := _typed(
        content, origin.name, lambda name: not headings_only and wanted(heading_text(name)), options
    ):
        if headings_only:
            typed = replace(typed, frame=pd.DataFrame(columns=typed.headings))
        origin = replace(origin, name=f"{origin.name} (data set {typed.member})") if typed.member else origin
        return _with_encoding(_from_frame(typed, origin, wanted, options), typed.guessed)
    limited = options.model_copy(update={"last_row": 0}) if headings_only else options
    if workbook.is_workbook(content):
        sheet = workbook.read_sheet(content, origin.name, options.sheet, partial(suits, wanted))
        origin = replace(origin, name=f"{origin.name} (sheet {sheet.title})") if sheet.others else origin
        header = find_header(rest := iter(sheet.rows), origin.name, wanted, options, sheet.survey.merged)
        workbook.fill_down(sheet, header.place + 1)
        table = from_rows(header, rest, origin, wanted, limited, None)
        return table if headings_only else with_marks(table, sheet, header.place + 2, options.last_row)
    rows, text, guess = delimited_rows(content, origin.name, options)
    header = find_header(rows, origin.name, wanted, options)
    usual = "." if text.separator in ",\t|" else None
    return _with_encoding(from_rows(header, rows, origin, wanted, limited, usual, text, spare), guess)


def _typed(content: bytes, name: str, wanted: Wanted, options: InputOptions) -> Typed | None:
    if parquet.is_parquet(content):
        return parquet.read_parquet(content, name, wanted)
    return statistical.read_data_set(content, name, wanted, options) if statistical.kind(content) else None


def typed_frame(content: bytes, name: str) -> pd.DataFrame | None:
    """The table in a format whose columns have types; None for any other content."""
    typed = _typed(content, name, lambda _: True, InputOptions())
    return typed.frame if typed else None


def _with_encoding(table: RawTable, guess: str) -> RawTable:
    """Name an encoding that was guessed, if a heading or a cell in use depends on it."""
    if not guess:
        return table
    columns = (
        pd.unique(column.to_numpy(object)) for _, column in table.frame.items() if column.dtype.kind == "O"
    )
    labels = (own.values() for own in table.labels.values())
    texts = (cell for own in (*columns, *labels, table.headings) for cell in own if isinstance(cell, str))
    if (example := next((text for text in texts if not text.isascii()), None)) is None:
        return table
    chosen = f"Windows-{guess[2:]} ({guess})" if guess.startswith("cp125") else guess
    note = (
        f'{table.origin.name} is not UTF-8 and was read as {chosen}, which gives "{example[:40]}". If that looks '
        "wrong, set input.encoding."
    )
    return replace(table, notes=(*table.notes, note))


def _digest(frame: pd.DataFrame) -> str:
    if frame.empty:
        return ""
    try:
        hashes = pd.util.hash_pandas_object(frame, index=False)
    except (TypeError, UnicodeError):  # Cells that are lists, or bytes that are not ASCII.
        hashes = pd.util.hash_pandas_object(frame.map(repr), index=False)
    return hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()


def _from_frame(
    typed: Typed, origin: Origin, wanted: Wanted, options: InputOptions, spare: bool = False
) -> RawTable:
    headings = [heading_text(heading) for heading in typed.frame.columns]
    places = wanted_places(headings, wanted, origin.name)
    numbers = np.arange(1, len(typed.frame) + 1)

    def columns(own: list[int]) -> pd.DataFrame:
        return typed.frame.iloc[:, own].set_axis([headings[i] for i in own], axis=1).set_axis(numbers)

    kept, unwanted = columns(places), columns(spare_places(headings, places)) if spare else None
    labels = {heading_text(name): own for name, own in typed.labels.items() if options.value_labels}
    table = RawTable(
        origin,
        list(map(heading_text, typed.headings)),
        kept,
        options.decimal or ".",
        labels=labels,
        spare=unwanted,
    )
    if not typed.frame.size or (first := typed.frame.iloc[:, 0]).dtype.kind != "O":
        return (
            without_totals(table, {}, typed.frame.iloc[-1, 0], by_shape=False) if typed.frame.size else table
        )
    leads = first.to_numpy(object)
    words = {lead for lead in leads if isinstance(lead, str)}
    return without_totals(table, labels_in(leads, numbers, words), leads[-1], by_shape=False)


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
