"""A large design matrix kept as codes, in about a tenth of the memory, and written out a part at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

#: A matrix of more cells than this is worth the time that it takes to write it out on each use.
LARGE = 2_000_000


@dataclass(frozen=True, eq=False)
class CodedMatrix(np.lib.mixins.NDArrayOperatorsMixin):
    """It is read as an array is. A column is the product of its parts, and a part is ``values[codes]``.

    The matrix is these `rows` of the codes. Indexing gives an array, but two slices give a coded matrix.
    Lists of rows and of columns together pick every pair, as `numpy.ix_` does.
    """

    columns: Sequence[Sequence[tuple[np.ndarray, np.ndarray]]]
    rows: np.ndarray
    ndim = 2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def T(self) -> np.ndarray:
        return self[:].T

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        down, across = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(key, tuple) and isinstance(down, slice) and isinstance(across, slice):
            return CodedMatrix(self.columns[across], self.rows[down])
        rows, places = self.rows[down], np.arange(len(self.columns))[across]
        written, drawn = np.ones((places.size, rows.size)), {}
        for column, place in zip(written, places.ravel().tolist(), strict=True):
            for values, codes in self.columns[place]:
                if id(codes) not in drawn:
                    drawn[id(codes)] = codes.take(rows.ravel())
                column *= values.take(drawn[id(codes)])
        return written.T.reshape(rows.shape + places.shape)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(one, CodedMatrix) for one in options.get("out", ())):
            return NotImplemented
        written = [one[:] if isinstance(one, CodedMatrix) else one for one in inputs]
        return getattr(ufunc, method)(*written, **options)


def submatrix(X: Any, rows: np.ndarray | None, places: Sequence[int]) -> Any:
    """Some rows, or all, of some columns: an array in Fortran's order, or coded if X is."""
    if isinstance(X, CodedMatrix):
        return CodedMatrix([X.columns[place] for place in places], X.rows if rows is None else X.rows[rows])
    columns = X.T if list(places) == list(range(X.shape[1])) else X.T[list(places)]
    return (columns if rows is None else columns.take(rows, axis=1)).T
