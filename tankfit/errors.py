"""The error and warning classes, and the wording that their messages share."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class TankfitError(Exception):
    """Base of every error that tankfit raises on purpose. The command line exits with 1."""


class InputError(TankfitError, ValueError):
    """The input is refused; the message says where and what to do. The command line exits with 2."""


class TankfitWarning(UserWarning):
    """Base of every warning that tankfit gives."""


def warn(*messages: str | None) -> None:
    """Give each message as a warning, from the caller's line outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "tankfit":
        frame, level = frame.f_back, level + 1
    for message in filter(None, messages):
        warnings.warn(message, TankfitWarning, stacklevel=level)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name most like `word`, if any is close."""
    by_lower = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """`` Did you mean x?``, or nothing."""
    match = nearest(word, known)
    return f" Did you mean {match}?" if match else ""


def listing(items: Iterable[object], most: int = 12, separator: str = ", ") -> str:
    """Items joined for a message, cut short after `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    """``1 row``, ``2,500 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_statement(p: float) -> str:
    """``p = 0.0123`` or ``p < 0.0001``."""
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"
