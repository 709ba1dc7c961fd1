"""The rows as the solver reads them: one copy of the data, which a path and all its folds share."""

from dataclasses import dataclass

import numpy as np

from tankfit.stats.logistic.inputs import Binomial

#: The rows in a band. A band's columns fit the processor's nearest cache.
WIDTH = 128
#: The rows that are read at once, which bounds the working memory.
_BLOCK = 16_384


@dataclass(frozen=True, eq=False)
class Tiles:
    """The rows in bands, and a band's columns as tiles. Column 0 is the intercept's.

    Each column has its `middle` value taken off, so an indicator is mostly zero. Rows with the same zeros are put
    together, and a tile of zeros is left out.
    """

    values: np.ndarray
    #: Each tile's column. Band k is tiles first[k] to first[k + 1].
    columns: np.ndarray
    first: np.ndarray
    middle: np.ndarray
    #: The data's rows, in the bands' order.
    order: np.ndarray
    events: np.ndarray
    trials: np.ndarray

    @classmethod
    def of(cls, data: Binomial) -> "Tiles":
        X, used = data.X, np.flatnonzero(data.trials)
        sample = np.sort(X[used[:: 1 + len(used) // 100]], axis=0)
        middle = sample[len(sample) // 2]
        shares, differs = (sample != middle).mean(axis=0), np.empty(X.shape[::-1], bool)
        for start in range(0, len(X), _BLOCK):
            rows = slice(start, start + _BLOCK)
            np.not_equal(X[rows].T, middle[:, None], out=differs[:, rows])
        pattern = np.zeros(len(X), np.uint32)
        for column in np.argsort(shares, kind="stable")[: min(np.count_nonzero(shares <= 0.5), 32)]:
            pattern += pattern + differs[column]
        order = used[np.argsort(pattern[used], kind="stable")]
        # The last band is filled with copies of the last row, which count for nothing.
        filled = np.append(order, np.full(-len(order) % WIDTH, order[-1])).reshape(-1, WIDTH)
        live = np.ones((len(filled), 1 + len(middle)), bool)
        live[:, 1:] = differs.take(filled, axis=1).any(axis=2).T
        first = np.append(0, np.cumsum(live.sum(axis=1)))
        places, values = first[:-1, None] + np.cumsum(live, axis=1) - 1, np.empty((first[-1], WIDTH))
        values[first[:-1]] = 1
        for column, own in enumerate(middle):
            bands = np.flatnonzero(live[:, 1 + column])
            values[places[bands, 1 + column]] = X[:, column].take(filled[bands]) - own
        columns = np.ascontiguousarray(np.nonzero(live)[1])
        return cls(
            values, columns, first, middle, order, _banded(data.events, order), _banded(data.trials, order)
        )

    def rows(self, fitted: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """What the kernels take. Rows that are not `fitted` are held out."""
        counted = np.ones(self.trials.shape) if fitted is None else _banded(fitted, self.order)
        return self.values, self.columns, self.first, self.events, self.trials, counted


def _banded(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    banded = np.zeros(len(order) + -len(order) % WIDTH)
    banded[: len(order)] = values[order]
    return banded.reshape(-1, WIDTH)
