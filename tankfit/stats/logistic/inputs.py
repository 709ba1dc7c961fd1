"""Checks of the arrays that the logistic fits take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tankfit import limits
from tankfit.errors import InputError


@dataclass(frozen=True)
class Binomial:
    """A design matrix with its column names, and the events out of the trials in each row."""

    X: np.ndarray
    names: list[str]
    events: np.ndarray
    trials: np.ndarray


def binomial(X: Any, y: Any, trials: Any = None, names: Sequence[str] | None = None) -> Binomial:
    """Refuse what cannot be fitted, naming the row (from 1) and column."""
    matrix = _floats(X, "X")
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"X has shape {matrix.shape}. It needs a row per record and a column per term.")
    limits.enforce(matrix.shape[1], limits.DESIGN_COLUMNS, "X", "columns", "Use fewer terms.")
    labels = names if names is not None else getattr(X, "columns", [f"x{j}" for j in range(matrix.shape[1])])
    labels = [str(label) for label in labels]
    if len(labels) != matrix.shape[1]:
        raise InputError(f"There are {len(labels)} names for the {matrix.shape[1]} columns of X.")
    if not np.isfinite(matrix.sum()) and not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"X, row {row + 1}: {labels[column]} is {matrix[row, column]}. Leave the row out.")
    events = vector(y, "y", len(matrix))
    sizes = np.ones(len(matrix)) if trials is None else vector(trials, "trials", len(matrix))
    wrong = (events < 0) | (events > sizes) | (events != np.rint(events)) | (sizes != np.rint(sizes))
    if wrong.any():
        row = int(np.argmax(wrong))
        expected = (
            "0 or 1, unless trials are given" if trials is None else f"a count of its {sizes[row]:g} trials"
        )
        raise InputError(f"y, row {row + 1}: the response is {events[row]:g}. It must be {expected}.")
    if events.sum() in (0, sizes.sum()):
        which = "no record is an event" if events.sum() == 0 else "every record is an event"
        raise InputError(f"The response is constant: {which}, so no effect can be estimated.")
    return Binomial(matrix, labels, events, sizes)


def vector(values: Any, name: str, length: int) -> np.ndarray:
    """One finite number for each row."""
    array = _floats(values, name)
    array = array[:, 0] if array.shape == (length, 1) else array
    if array.shape != (length,):
        raise InputError(f"{name} has shape {array.shape}, but X has {length} rows. Give one value a row.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}, row {np.argmin(np.isfinite(array)) + 1} is not finite. Leave the row out.")
    return array


def _floats(values: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}). For factors, use tankfit.fit.") from None
