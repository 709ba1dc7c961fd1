"""The sizes past which input is refused rather than left to exhaust the machine."""

import mmap

from tankfit.errors import InputError

ROWS = 5_000_000
UNPACKED_BYTES = 1_000_000_000
LINE_BYTES = 1_000_000
SHEET_CELLS = 50_000_000
DESIGN_COLUMNS = 500
DESIGN_CELLS = 250_000_000
FORMULA_CHARACTERS = 4_000
FORMULA_TERMS = 500
#: The products that (a + b + …)^n is expanded through, before repeats are dropped.
FORMULA_CROSSINGS = 100_000
TERM_FACTORS = 8
RECIPE_BYTES = 1_000_000
SAVED_BYTES = 50_000_000
SMALLER = "Keep only the rows and columns that the analysis needs."


def enforce(count: int, limit: int, where: str, things: str, remedy: str) -> None:
    """Refuse `count` things if that is over the limit."""
    if count > limit:
        raise InputError(f"{where} is over the limit of {limit:,} {things}. {remedy}")


def out_of_memory(where: str, remedy: str = SMALLER) -> InputError:
    return InputError(f"{where} needs more memory than there is. {remedy}")


def reserve(size: int, where: str, remedy: str = SMALLER) -> None:
    """Refuse what needs `size` bytes if the system would not grant them. Some libraries abort in that case."""
    try:
        mmap.mmap(-1, size + 1).close()  # The pages are never touched, so this costs nothing.
    except (OSError, OverflowError):
        raise out_of_memory(where, remedy) from None
