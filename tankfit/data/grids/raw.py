"""A table as its file has it, before any cell is typed."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from tankfit.data import cells
from tankfit.errors import InputError, listing
from tankfit.results import Origin

#: Whether a heading is one that the command can use.
Wanted: TypeAlias = Callable[[str], bool]


class Fault(NamedTuple):
    """A cell that makes its row invalid. `reason` completes "HEADING …"."""

    row: int
    heading: str
    value: str
    reason: str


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
    faults: tuple[Fault, ...] = ()
    #: For each column that has them, the label that SPSS or Stata gives to each code.
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    #: For each column, the runs of rows that share one merged cell. Its value is on each of them.
    merged: dict[str, list[range]] = field(default_factory=dict)
    is_sheet: bool = False
    #: Each table joined to this one, with its row number for each row here, or 0 for none.
    joined: tuple[tuple["RawTable", pd.Series], ...] = ()
    #: The headings that a join or a split has used.
    spent: tuple[str, ...] = ()
    #: The columns that were not wanted, if they were asked for too and the format makes that cheap.
    spare: pd.DataFrame | None = None


def heading_text(cell: Any) -> str:
    if isinstance(cell, tuple):  # pandas's headings in several rows.
        return " ".join(part for part in map(heading_text, cell) if part and not part.startswith("Unnamed:"))
    return " ".join(cells.text(cell).split())


def wanted_places(headings: list[str], wanted: Wanted, name: str) -> list[int]:
    places = [i for i, heading in enumerate(headings) if heading and wanted(heading)]
    if twice := [heading for heading, n in Counter(headings[i] for i in places).items() if n > 1]:
        raise InputError(f"{name} has more than one column headed {listing(twice)}. Rename or delete one.")
    return places


def spare_places(headings: list[str], places: list[int]) -> list[int]:
    """The places of the columns that have a heading and are not at `places`."""
    taken = set(places)
    return [place for place, heading in enumerate(headings) if heading and place not in taken]


def heading_for(name: str, table: RawTable) -> str | None:
    """The column that a recipe's name means, in any case or spacing."""
    alike = (heading for heading in table.frame if cells.key(heading) == cells.key(name))
    return name if name in table.frame else next(map(str, alike), None)
