"""A column's distinct cells, so that each is parsed once, and what is found wrong with them."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from tankfit.data import cells
from tankfit.data.recipes import Recipe
from tankfit.data.tables.schema import Field


def entry(section: Mapping[str, Any], field: Field, default: Any) -> Any:
    """What a table of the recipe has for a column. Like headings, its keys match in any case or spacing."""
    alike = (value for name, value in section.items() if cells.key(name) == cells.key(field.name))
    return section[field.name] if field.name in section else next(alike, default)


@dataclasses.dataclass
class Distinct:
    """`counts` has the rows that hold each of `cells`. `faults` has the reason for each place that is refused."""

    cells: np.ndarray
    counts: np.ndarray
    field: Field
    recipe: Recipe
    decimal: str | None
    is_sheet: bool = False
    #: The unit of a column that no schema describes: the recipe's, or else the one that its cells state.
    unit: str = ""
    faults: dict[int, str] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)

    @cached_property
    def real_values(self) -> list[Any]:
        """What the recipe says is no code for unknown. A number may be given as text."""
        given = entry(self.recipe.input.real_values, self.field, [])
        return [cells.figure(value) if cells.is_figure(value) else value for value in given]

    def each(self, parse: Callable[[Any], Any]) -> np.ndarray:
        """The value of each cell, or NaN if it is unknown or refused."""
        values = np.full(len(self.cells), np.nan, dtype=object)
        real = {cells.text(value) for value in self.real_values}
        for place, cell in enumerate(self.cells):
            if not cells.is_missing(cell) or (real and cells.text(cell) in real):
                try:
                    values[place] = parse(cell)
                except cells.CellError as error:
                    self.faults[place] = str(error)
        return values
