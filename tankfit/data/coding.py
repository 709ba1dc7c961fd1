"""A column as codes and distinct cells, so that a question is asked of each distinct cell once."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells

#: The cells that show whether a long column repeats a few objects.
_SAMPLE = 2048


def factorized(raw: pd.Series) -> tuple[np.ndarray, Any]:
    """Each cell's place among the distinct cells, or -1 if it is missing; and those, in their order of appearance."""
    if isinstance(coded := raw.array, pd.Categorical) and len(coded) and _in_order(coded):
        return coded.codes.astype(np.intp), coded.categories
    try:
        if raw.dtype == object:
            return _objects(raw.to_numpy())
        if isinstance(raw.dtype, np.dtype) and raw.dtype.kind in "iuf":
            return _hashed(raw.to_numpy())
        return pd.factorize(raw)
    except TypeError:  # A DataFrame's cells may be lists.
        return pd.factorize(raw.map(cells.text).to_numpy(object))


def counts_of(codes: np.ndarray, size: int) -> np.ndarray:
    """The rows that have each code from 0."""
    if size <= 2:  # Tallying is slowest where one code follows another like it.
        return np.array([np.count_nonzero(codes == code) for code in range(size)], int)
    return np.bincount(codes + 1, minlength=size + 1)[1:]


def blanks(column: pd.Series) -> np.ndarray:
    """`isna`, which is slow on a long column of text."""
    return factorized(column)[0] < 0 if column.dtype == object else column.isna().to_numpy()


def _in_order(coded: pd.Categorical) -> bool:
    """Whether each new code is one more than the highest before it, as in a text file's columns."""
    last = len(coded.categories) - 1
    highest = np.maximum.accumulate(coded.codes[: np.argmax(coded.codes == last) + 1])
    return bool(highest[0] <= 0 and highest[-1] == last and (np.diff(highest) <= 1).all())


def _hashed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pd.factorize(values, size_hint=512)  # A small hash table stays in the cache.


def _objects(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equal cells that were read here are one object, and addresses are quicker to compare than texts."""
    if len(values) <= _SAMPLE or len(set(map(id, values[:_SAMPLE]))) > _SAMPLE // 8:
        return _hashed(values)
    codes, addresses = _hashed(np.frombuffer(values.tobytes(), np.intp))
    rows = np.empty(len(addresses), np.intp)
    rows[codes] = np.arange(len(codes))
    places, distinct = _hashed(values[rows])
    return (codes if len(distinct) == len(rows) else places.take(codes)), distinct
