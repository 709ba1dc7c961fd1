"""What the binary formats share: a refusal for a damaged file, and for one that is too large."""

from collections.abc import Iterator
from contextlib import contextmanager

from tankfit import limits
from tankfit.errors import InputError

_SMALLER = "Keep only the rows and columns that the analysis needs."


@contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(
            f"{name} cannot be read as {what} ({error}). Save it again, without a password."
        ) from None


def refuse_vast_table(rows: int, columns: int, name: str) -> None:
    limits.enforce(rows, limits.ROWS, name, "rows", _SMALLER)
    limits.enforce(8 * rows * columns, limits.UNPACKED_BYTES, name, "unpacked bytes", _SMALLER)
