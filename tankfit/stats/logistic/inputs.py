"""Checks of the arrays that the logistic fits take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.errors import InputError, listing, suggestion
from tankfit.stats.logistic.coded import CodedMatrix

_BLOCK = 16_384


@dataclass(frozen=True)
class Binomial:
    """A design matrix with its column names, and the events out of the trials in each row."""

    X: np.ndarray
    names: list[str]
    events: np.ndarray
    trials: np.ndarray


def binomial(X: Any, y: Any, trials: Any = None, names: Sequence[str] | None = None) -> Binomial:
    """Refuse what cannot be fitted, naming the row (from 1) and column."""
    matrix: Any = X if isinstance(X, CodedMatrix) else _floats(X, "X")
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"X has shape {matrix.shape}. It needs a row per record and a column per term.")
    limits.enforce(matrix.shape[1], limits.DESIGN_COLUMNS, "X", "columns", "Use fewer terms.")
    labels = names if names is not None else getattr(X, "columns", [f"x{j}" for j in range(matrix.shape[1])])
    labels = [str(label) for label in labels]
    if len(labels) != matrix.shape[1]:
        raise InputError(f"There are {len(labels)} names for the {matrix.shape[1]} columns of X.")
    if not all(np.isfinite(matrix[start : start + _BLOCK]).all() for start in range(0, len(matrix), _BLOCK)):
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"X, row {row + 1}: {labels[column]} is {matrix[row, column]}. Leave the row out.")
    events = vector(aligned(y, "y", X), "y", len(matrix))
    sizes = (
        np.ones(len(matrix))
        if trials is None
        else vector(aligned(trials, "trials", X, y), "trials", len(matrix))
    )
    wrong = (events < 0) | (events > sizes) | (events != np.rint(events)) | (sizes != np.rint(sizes))
    if trials is None and wrong.any() and len(codes := np.unique(events)) == 2:
        raise InputError(
            f"y holds {codes[0]:g} and {codes[1]:g}, not 0 and 1. Say which is the event, as in y == {codes[1]:g}."
        )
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


def aligned(values: Any, name: str, *rows: Any) -> Any:
    """A Series in the order of the first of `rows` that has an index. Anything else goes by position.

    >>> aligned(pd.Series([1, 0], ["b", "a"]), "y", pd.DataFrame(index=["a", "b"])).tolist()
    [0, 1]
    """
    index = next((one.index for one in rows if isinstance(one, pd.DataFrame | pd.Series)), None)
    if index is None or not isinstance(values, pd.DataFrame | pd.Series) or values.index.equals(index):
        return values
    remedy = f"Give them one index; or, if they are in the same order, pass {name}.to_numpy()."
    if len(values) != len(index) or not index.isin(values.index).all():
        raise InputError(f"The index of {name} does not have the same labels as that of the rows. {remedy}")
    if not (index.is_unique and values.index.is_unique):
        raise InputError(
            f"The index of {name} is in another order than that of the rows, and repeats. {remedy}"
        )
    return values.reindex(index)


def by_column(values: Any, name: str, X: Any) -> Any:
    """What is given for each column of X, in their order. A dict, or a Series that names them, goes by name."""
    if isinstance(values, pd.Series) and not isinstance(X, pd.DataFrame):
        return values
    if isinstance(values, pd.Series) and values.index.equals(pd.RangeIndex(len(values))):
        return values[X.columns] if set(X.columns) == set(values.index) else values
    if not isinstance(values, Mapping | pd.Series):
        return values
    columns = X.columns if isinstance(X, pd.DataFrame) else range(np.shape(X)[1])
    if lacking := [column for column in columns if column not in values]:
        raise InputError(f"{name} has no entry for these columns of X: {listing(lacking)}.")
    return [values[column] for column in columns]


def new_matrix(X: Any, names: Sequence[str]) -> np.ndarray:
    """Rows to predict, with the fit's columns: by name if both they and the fit have names."""
    if isinstance(X, pd.Series) and len(names) > 1:
        X = X.to_frame().T.infer_objects()
    elif isinstance(X, Mapping):
        X = pd.DataFrame({name: pd.Series(values) for name, values in X.items()})
    if isinstance(X, pd.DataFrame):
        X = named_columns(X, names)
    matrix = np.atleast_2d(_floats(X, "X"))
    if matrix.ndim != 2 or matrix.shape[1] != len(names):
        raise InputError(f"X has {matrix.shape[-1]} columns, and the fit has {len(names)}.")
    return matrix


def named_columns(X: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The columns of those names, in their order. Where either side has no names, they go by position."""
    given, wanted = [str(column) for column in X.columns], list(names)
    lacking = [name for name in wanted if name not in given]
    unnamed = given == [str(j) for j in range(len(given))] or wanted == [f"x{j}" for j in range(len(wanted))]
    if given == wanted or (lacking and unnamed):
        return X
    if lacking:
        raise InputError(
            f"X has no column {listing(lacking)}.{suggestion(lacking[0], set(given) - set(wanted))} Columns are "
            f"matched by name, and the fit has {listing(wanted)}. To go by position, pass X.to_numpy()."
        )
    if twice := [name for name in wanted if given.count(name) > 1 or wanted.count(name) > 1]:
        raise InputError(f"More than one column is called {twice[0]}. Rename one.")
    return X.iloc[:, [given.index(name) for name in wanted]]


def refuse_factors(X: Any) -> None:
    """Categories and strings of digits would pass for numbers, and get one slope."""
    for name, column in X.items() if isinstance(X, pd.DataFrame) else ():
        if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(column) == "string":
            levels = {str(level).strip() for level in column.dropna().unique()}
            coded = isinstance(column.dtype, pd.CategoricalDtype) or all(map(str.isdecimal, levels))
            if coded and not levels <= {"0", "1", "0.0", "1.0", "False", "True"}:
                raise InputError(
                    f"X's column {name} is a factor. Use tankfit.fit, or code it with pandas.get_dummies; or if "
                    "it is a measurement, convert it with astype(float)."
                )


def _floats(values: Any, name: str) -> np.ndarray:
    if name == "X":
        refuse_factors(values)
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}). For factors, use tankfit.fit.") from None
