"""The coordinates in which a path is solved. They come from the columns' moments, so no row is rewritten."""

from collections import Counter
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Coordinates:
    """``transform.T @ (x − centre)`` is a row as the solver sees it, after the intercept.

    Block k is coordinates starts[k] to starts[k + 1], in the group owner[k]. Group 0 holds the intercept and the
    unpenalized columns.
    """

    centre: np.ndarray
    transform: np.ndarray
    starts: np.ndarray
    owner: np.ndarray
    sizes: np.ndarray
    #: How many times larger than a coordinate the standardized columns that make it up can be.
    cancellation: float

    def back(self, origin: np.ndarray | float = 0.0) -> np.ndarray:
        """The matrix that turns b into an intercept and coefficients, for columns measured from `origin`."""
        back = np.zeros(np.add(self.transform.shape, 1))
        back[0, 0], back[0, 1:], back[1:, 1:] = 1, (origin - self.centre) @ self.transform, self.transform
        return back


def coordinates(
    X: np.ndarray,
    share: np.ndarray,
    centre: np.ndarray,
    covariance: np.ndarray,
    association: np.ndarray,
    groups: np.ndarray,
    whole_groups: bool,
) -> Coordinates:
    """Centre and scale, orthonormalize if whole groups are penalized, and order by the data alone.

    The objective is not convex, so the order of updates can decide which minimum is found. Ordering by each
    column's `association`, its covariance with the response, makes the answer the same however the caller
    arranged the columns. `share` is each row's weight.
    """
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    varies = scale > 1e-12 * np.abs(centre)
    scale = np.where(varies, scale, np.inf)
    strength = np.round(np.abs(association) / scale, 11)
    # Equal associations are told apart by skewness and kurtosis, which rescaling does not change either.
    shape, counts = np.zeros(len(scale)), Counter(strength[varies].tolist())
    for j in (j for j, own in enumerate(strength.tolist()) if counts[own] > 1 and varies[j]):
        column = (X[:, j] - centre[j]) / scale[j]
        shape[j] = abs(share @ (column * column * column)) + share @ np.square(column * column)
    members: dict[int, list[int]] = {0: []}
    for j in np.lexsort((np.round(shape, 8), -strength)).tolist():
        if varies[j]:
            members.setdefault(int(groups[j]), []).append(j)
    transform, starts, owner, sizes = np.zeros((len(scale), len(scale))), [0, 1], [0], []
    for place, (group, own) in enumerate(members.items()):
        basis = np.eye(len(own))
        if own and (whole_groups or group == 0):
            values, vectors = np.linalg.eigh(covariance[np.ix_(own, own)] / np.outer(scale[own], scale[own]))
            kept = values > 1e-13 * values[-1]
            basis = vectors[:, kept] / np.sqrt(values[kept])
        end, width = starts[-1], basis.shape[1]
        transform[own, end - 1 : end - 1 + width] = basis
        ends = [end + width] if whole_groups and group else range(end + 1, end + width + 1)
        starts += ends
        owner += [place] * len(ends)
        sizes.append(max(1, width if whole_groups else np.count_nonzero(groups == group)))
    transform = transform[:, : starts[-1] - 1]
    return Coordinates(
        centre,
        transform / scale[:, None],
        np.array(starts),
        np.array(owner),
        np.array(sizes, float),
        float(np.abs(transform).max(initial=1)),
    )
