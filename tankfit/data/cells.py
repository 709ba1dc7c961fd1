"""One cell to one value: text, numbers, fractions, yes or no. What is ambiguous raises `CellError`."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

BOOLEANS = dict.fromkeys(["1", "y", "yes", "t", "true"], True) | dict.fromkeys(
    ["0", "n", "no", "f", "false"], False
)
_MISSING = {
    *("", ".", "?", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "unknown", "unk", "missing"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"),  # SAS's special missing values
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_DECIMAL = re.compile(
    r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3}){2,}"
)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACE_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_FRACTION = re.compile(r"(?:(\d{1,3})[ -]+)?(\d{1,3}) ?/ ?(\d{1,2})")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_LOOKS_LIKE_DATE = re.compile(
    rf"\d{{1,2}}[-. ]*{_MONTH}([- ]?\d+)?|{_MONTH}[- ]\d{{1,4}}|\d+[-/]\d+[-/]\d+( [\d:]+)?", re.IGNORECASE
)
#: Other spaces look like the usual one, and these other marks cannot be seen at all.
_UNSEEN = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), 0x2060, 0xFEFF], ""
)


class CellError(Exception):
    """A cell cannot be read. The text completes "COLUMN is VALUE, …" and ends with the remedy."""


def text(cell: Any) -> str:
    """A cell as trimmed text. Excel's 111.0 is 111."""
    if isinstance(cell, str):
        if cell.startswith('="') and cell.endswith('"'):
            cell = cell[2:-1]
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_UNSEEN)).strip()
    if isinstance(cell, bytes):  # As pandas.read_sas gives text.
        return text(cell.decode(errors="replace"))
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def key(cell: Any) -> str:
    """Text for matching names and codes: lower case, with no spaces or punctuation and no zero padding."""
    plain = unicodedata.normalize("NFKC", text(cell)).casefold()
    if number := re.fullmatch(r"(-?)0*(\d+?)([.,]0*)?", plain):
        return number[1] + number[2]
    return plain if _PLAIN.fullmatch(plain) else re.sub(r"[\W_]", "", plain) or plain


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    return text(cell).casefold() in _MISSING


def is_date(cell: Any) -> bool:
    return isinstance(cell, dt.date | dt.time | dt.timedelta) or bool(_LOOKS_LIKE_DATE.fullmatch(text(cell)))


def decimal_mark(frame: pd.DataFrame, usual: str | None) -> str | None:
    """The decimal mark that a table's unambiguous numbers use; `usual` if they disagree or do not tell."""
    marks = decimal_marks(set(frame.iloc[:: len(frame) // 2000 + 1].to_numpy().ravel("K").tolist()))
    return marks.pop() if len(marks) == 1 else usual


def decimal_marks(distinct: Iterable[Any]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in (cell.strip() for cell in distinct if isinstance(cell, str) and ("." in cell or "," in cell)):
        if not _EITHER.fullmatch(cell):
            if _COMMA_DECIMAL.fullmatch(cell):
                marks.add(",")
            elif "." in cell and (_PLAIN.fullmatch(cell) or _COMMA_GROUPS.fullmatch(cell)):
                marks.add(".")
    return marks


def number(cell: Any, decimal: str | None, fractions: bool = False) -> float:
    """A cell as a finite number. `fractions` admits those of an inch, such as 7/16 and 1 1/8."""
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        raise CellError(_date_for_number(fractions))
    if isinstance(cell, float | np.floating | np.integer | bool | np.bool_):
        value = float(cell)
    else:  # Only text can have a decimal comma; an int or a Decimal prints with a point.
        value = _from_text(text(cell), decimal if isinstance(cell, str | bytes) else ".", fractions)
    if not math.isfinite(value):
        raise CellError("which is not a finite number. Correct it, or leave it blank if it is unknown.")
    return value


def figure(cell: Any, decimal: str | None = ".") -> float:
    """A cell as a number, or NaN if it is none."""
    try:
        return number(cell, decimal or ".")
    except CellError:
        return math.nan


def is_figure(cell: Any) -> bool:
    return not math.isnan(figure(cell))


def either_mark(cell: Any) -> bool:
    """Whether a cell is text such as 1,250, whose mark could be a decimal mark or a thousands mark."""
    return isinstance(cell, str) and bool(_EITHER.fullmatch(text(cell)))


def _date_for_number(fractions: bool) -> str:
    cause = " Excel turns fractions such as 7/16 into dates." if fractions else ""
    return f"a date where a number belongs.{cause} Format the column as Number and enter the value again."


def _from_text(cell: str, decimal: str | None, fractions: bool) -> float:
    if not cell.isascii():
        spaced = re.sub(r"(?<=\d)([¼-¾⅐-⅞])", r" \1", cell)
        cell = unicodedata.normalize("NFKC", spaced).replace("⁄", "/").replace("−", "-")
    if _EITHER.fullmatch(cell):
        if decimal is None:
            raise CellError(
                'which could hold a decimal mark or a thousands mark. Set decimal = "." or "," in the '
                "recipe's [input]."
            )
        return float(cell.replace(",", ".") if decimal in cell else re.sub("[.,]", "", cell))
    if _PLAIN.fullmatch(cell):
        return float(cell)
    if _COMMA_GROUPS.fullmatch(cell):
        return float(cell.replace(",", ""))
    if _COMMA_DECIMAL.fullmatch(cell):
        return float(cell.replace(".", "").replace(",", "."))
    if _SPACE_GROUPS.fullmatch(cell):
        return float(re.sub("[ '’]", "", cell).replace(",", "."))
    if fractions and (parts := _FRACTION.fullmatch(cell)) and int(parts[3]) in (2, 4, 8, 16, 32, 64):
        return int(parts[1] or 0) + int(parts[2]) / int(parts[3])
    if _LOOKS_LIKE_DATE.fullmatch(cell):
        raise CellError(_date_for_number(fractions))
    raise CellError(
        "which is not a number. Correct it, or list it in the recipe's [missing] if it means unknown."
    )


def plain_text(distinct: np.ndarray) -> np.ndarray | None:
    """All the cells as text in one step, with NaN for unknown, if each is ordinary ASCII; otherwise None."""
    if distinct.dtype.kind != "O" or pd.api.types.infer_dtype(distinct) != "string":
        return None
    given = distinct.tolist()
    if not (joined := "".join(given)).isascii() or '="' in joined:
        return None
    return np.array([np.nan if word.lower() in _MISSING else word for word in map(str.strip, given)], object)


def plain_numbers(distinct: np.ndarray, decimal: str | None) -> np.ndarray | None:
    """All the cells as numbers in one step, if each is an ordinary number or empty; otherwise None."""
    if distinct.dtype.kind in "iufb":
        values = distinct.astype(float)
        return values if np.isfinite(values).all() else None
    if decimal != "." or distinct.dtype.kind != "O" or pd.api.types.infer_dtype(distinct) != "string":
        return None
    blank = distinct == ""
    try:
        values = np.where(blank, "0", distinct).astype(float)
    except ValueError:
        return None
    # Python would also accept 1_000, inf and nan.
    if not np.isfinite(values).all() or "_" in "".join(distinct):
        return None
    return np.where(blank, np.nan, values)
