"""What a worksheet's cells do not show, and what must be known of it before it is loaded."""

from dataclasses import dataclass, field

from tankfit import limits

Place = tuple[int, int]


def column_number(letters: str) -> int:
    """From 0."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def address(row: int, column: int) -> str:
    """``B7`` for row 6 and column 1."""
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


@dataclass
class Survey:
    """Rows and columns count from 0. The size is that of the cells with values, whatever the sheet declares."""

    height: int = 0
    width: int = 0
    filled: int = 0
    text_bytes: int = 0
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    #: Cells such as #DIV/0!, which calamine reads as blank.
    errors: dict[Place, str] = field(default_factory=dict)
    #: Formulas with no stored value.
    uncalculated: list[Place] = field(default_factory=list)
    #: Formulas that store 0, as programs that write workbooks without calculating them do.
    zeros: list[Place] = field(default_factory=list)
    #: The columns with a formula that stores anything else.
    calculated: set[int] = field(default_factory=set)
    #: Whether the workbook asks to be calculated when it is opened.
    asks_calculation: bool = False

    def include(self, row: int, column: int, count: int = 1) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        self.filled += count

    @property
    def vast(self) -> bool:
        return self.height * self.width > limits.SHEET_CELLS or self.text_bytes > limits.UNPACKED_BYTES

    @property
    def memory(self) -> int:
        """About the bytes needed to load it. A sheet is held as a full rectangle."""
        return 44 * self.height * self.width + 80 * self.filled + 2 * self.text_bytes

    def refuse_if_vast(self, name: str) -> None:
        remedy = (
            f"Delete the rows and columns beyond the data, to {address(self.height - 1, self.width - 1)}."
        )
        limits.enforce(self.height * self.width, limits.SHEET_CELLS, name, "cells a sheet", remedy)
        limits.enforce(self.text_bytes, limits.UNPACKED_BYTES, name, "unpacked bytes", limits.SMALLER)
        limits.reserve(
            self.memory, name, remedy if self.height * self.width > 9 * self.filled else limits.SMALLER
        )
