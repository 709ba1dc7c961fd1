"""One cell to one value: text, numbers, fractions, yes or no. What is ambiguous raises `CellError`."""

import datetime as dt
import math
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

BOOLEANS = dict.fromkeys(["1", "y", "yes", "t", "true"], True) | dict.fromkeys(
    ["0", "n", "no", "f", "false"], False
)
_MISSING = {
    "",
    ".",
    "?",
    "-",
    "--",
    "–",
    "—",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "unknown",
    "unk",
    "missing",
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_DECIMAL = re.compile(
    r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(\.\d{3}){2,}"
)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACE_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_FRACTION = re.compile(r"(?:(\d+)[ -]+)?(\d+) ?/ ?(\d+)")
_LOOKS_LIKE_DATE = re.compile(
    r"\d{1,2}[-. ]+[a-z]{3}([- ]\d+)?|[a-z]{3}[- ]\d{1,4}|\d+[-/]\d+[-/]\d+( [\d:]+)?", re.IGNORECASE
)


class CellError(Exception):
    """A cell cannot be read. The text completes "COLUMN is VALUE, …" and ends with the remedy."""


def text(cell: Any) -> str:
    """A cell as trimmed text. Excel's 111.0 is 111."""
    if isinstance(cell, str):
        if cell.startswith('="') and cell.endswith('"'):
            cell = cell[2:-1]
        return (
            cell.strip()
            if cell.isascii()
            else unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
        )
    if cell is None or pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def key(cell: Any) -> str:
    """Text for matching names and codes: lower case, with no spaces or punctuation and no zero padding."""
    plain = text(cell).casefold()
    if number := re.fullmatch(r"(-?)0*(\d+?)([.,]0*)?", plain):
        return number[1] + number[2]
    return plain if _PLAIN.fullmatch(plain) else re.sub(r"[\W_]", "", plain) or plain


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    return text(cell).casefold() in _MISSING


def decimal_mark(frame: pd.DataFrame, usual: str | None) -> str | None:
    """The decimal mark that a table's unambiguous numbers use; None if they disagree or do not tell."""
    sample = frame.iloc[:: len(frame) // 2000 + 1].to_numpy().ravel("K").tolist()
    marks = set()
    for cell in {
        cell.strip() for cell in set(sample) if isinstance(cell, str) and ("." in cell or "," in cell)
    }:
        if not _EITHER.fullmatch(cell):
            if _COMMA_DECIMAL.fullmatch(cell):
                marks.add(",")
            elif "." in cell and (_PLAIN.fullmatch(cell) or _COMMA_GROUPS.fullmatch(cell)):
                marks.add(".")
    if len(marks) == 2:
        return usual
    return marks.pop() if marks else usual


def number(cell: Any, decimal: str | None, fractions: bool = False) -> float:
    """A cell as a finite number. `fractions` admits 7/16 and 1 1/8."""
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        raise CellError(_date_for_number(fractions))
    value = _from_text(text(cell), decimal, fractions) if isinstance(cell, str | bytes) else float(cell)
    if not math.isfinite(value):
        raise CellError("which is not a finite number. Correct it, or leave it blank if it is unknown.")
    return value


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
    if fractions and (parts := _FRACTION.fullmatch(cell)) and 0 < int(parts[3]) <= 64:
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
