"""Find the headings among a grid's first rows, under any titles, in one row or in two."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from typing import Any

from tankfit.data import cells
from tankfit.data.formats.survey import Place
from tankfit.data.grids.raw import Wanted, heading_text
from tankfit.data.recipes import InputOptions
from tankfit.errors import InputError

_SEARCH = 100
#: A row with this many known headings is the header, unless the next row has more.
_SURE = 5
Row = Sequence[Any]


@dataclass(frozen=True)
class Header:
    """`place` is that of the last row of headings among the rows of `start`, from 0."""

    start: list[Row]
    place: int
    headings: list[str]
    notes: tuple[str, ...]


def score(row: Row, wanted: Wanted) -> int:
    """How many wanted headings a row has."""
    return len(
        {cell for cell in row if isinstance(cell, str) and cell.strip() and wanted(heading_text(cell))}
    )


def suits(wanted: Wanted, rows: Iterable[Row]) -> bool:
    """Whether a sheet's first rows hold headings that are wanted."""
    given = list(rows)
    paired = (_paired(upper, lower, wanted) for upper, lower in pairwise(given[:10]))
    return any(score(row, wanted) > 1 for row in given) or any(score(row, wanted) > 1 for row in paired)


def filled(row: Row) -> int:
    return sum(not cells.is_blank(cell) for cell in row)


def has_figures(row: Row) -> bool:
    return any(cells.is_figure(cell) or cells.is_date(cell) for cell in row)


def find_header(
    rows: Iterator[Row],
    name: str,
    wanted: Wanted,
    options: InputOptions,
    merged: Sequence[tuple[Place, Place]] = (),
) -> Header:
    start = list(islice(rows, max(_SEARCH, (options.header_row or 0) + 2)))
    if not any(map(filled, start)):
        raise InputError(f"{name} is empty. It needs a row of headings, then a row for each record.")
    if options.header_row is not None and not 1 <= options.header_row <= len(start):
        raise InputError(f"input.header_row is {options.header_row}, but {name} has no such row.")
    place = top = options.header_row - 1 if options.header_row else _likeliest(start[:_SEARCH], wanted)
    headings, notes = [heading_text(cell) for cell in start[place]], []
    for upper in (place - 1, place):
        if 0 <= upper < len(start) - 1 and (pair := _two_rows(start, upper, place, wanted, merged)):
            top, place, headings = upper, upper + 1, pair
            notes.append(f"{name}: rows {top + 1} and {top + 2} were read together as the headings.")
            break
    above = [row for row in start[:top] if 2 * filled(row) > filled(headings) and has_figures(row)]
    if len(above) > 2 and not options.header_row:
        notes.append(
            f"{name}: the headings were found in row {top + 1}, and the table above them is left out. To read "
            "that instead, set header_row and last_row in the recipe's [input]."
        )
    while headings and not headings[-1]:
        headings.pop()
    return Header(start, place, headings, tuple(notes))


def _likeliest(start: list[Row], wanted: Wanted) -> int:
    for i, row in enumerate(start[:-1]):
        if _SURE <= score(row, wanted) >= score(start[i + 1], wanted):
            return i
    widths = [filled(row) for row in start]
    # A title has fewer cells than the table; the header is the row with the most known headings.
    wide = [i for i, width in enumerate(widths) if width > 1 and 2 * width >= max(widths)]
    scores = {i: score(start[i], wanted) for i in wide or [i for i, width in enumerate(widths) if width]}
    return max(scores, key=lambda i: scores[i], default=0)


def _two_rows(
    start: list[Row], top: int, found: int, wanted: Wanted, merged: Sequence[tuple[Place, Place]]
) -> list[str] | None:
    """The headings of two rows, if that makes more of them known or if merged cells show that it is meant."""
    upper, lower = start[top : top + 2]
    if has_figures(lower) or not filled(lower) or not filled(upper):
        return None
    pair = _paired(upper, lower, wanted)
    if score(pair, wanted) > max(score(upper, wanted), score(lower, wanted)):
        return pair
    spans = [(bottom, right - left) for (first, left), (bottom, right) in merged if first == top]
    stacked = any(bottom == top + 1 for bottom, _ in spans)
    grouped = any(across for _, across in spans) and filled(upper) > 1
    over_data = any(map(has_figures, start[top + 2 : top + 5]))
    return pair if (stacked or (grouped and top == found and over_data)) else None


def _paired(upper: Row, lower: Row, wanted: Wanted) -> list[str]:
    """An upper heading stands over the lower ones to its right, until the next."""
    headings, group = [], ""
    for above, below in zip_longest(map(heading_text, upper), map(heading_text, lower), fillvalue=""):
        group = above or (group if below else "")
        forms = [f"{group} {below}", f"{below} {group}", below] if group and below else [group or below]
        headings.append(next((form for form in forms if form and wanted(form)), forms[0]))
    return headings
