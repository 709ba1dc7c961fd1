"""What the binary formats share: a refusal for a damaged file, and for one that is too large."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tankfit import limits
from tankfit.errors import InputError, listing, suggestion


@dataclass(frozen=True)
class Typed:
    """A table from a format whose columns have types. `frame` has only the columns that were asked for."""

    headings: list[str]
    frame: pd.DataFrame
    #: The data set that was read, if the file holds several.
    member: str = ""
    #: For each column that has them, the label of each code.
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    #: The encoding, if it had to be guessed.
    guessed: str = ""


@contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Each library has its own errors, and Rust's panic is no Exception.
        raise InputError(
            f"{name} cannot be read as {what} ({error}). It may be cut short or damaged. Save it again, "
            "without a password."
        ) from None


def refuse_vast_table(rows: int, size: int, name: str) -> None:
    """`size` is what the columns to be read unpack to, in bytes."""
    limits.enforce(rows, limits.ROWS, name, "rows", limits.SMALLER)
    limits.enforce(size, limits.UNPACKED_BYTES, name, "unpacked bytes", limits.SMALLER)
    limits.reserve(3 * size, name)


def named_part(sheet: str | int, names: list[str], name: str, what: str = "sheet") -> str:
    """The sheet or data set that the user means, by name or by number from 1."""
    for title in names:
        if title.strip().lower() == str(sheet).strip().lower():
            return title
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{name} has no {what} {sheet}.{suggestion(str(sheet), names)} It has {listing(names)}.")
