"""The covariance of a logistic fit whose rows come in clusters, with a small-sample correction."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from tankfit.stats.logistic.firth import LogitFit

#: A cluster that alone determines some direction cannot be left out, so its leverage there is capped.
_MOST_LEVERAGE = 0.95
#: The rows that are taken at once, which bounds the working memory.
_BLOCK = 16_384


@dataclass(frozen=True, eq=False, repr=False)
class SandwichFit(LogitFit):
    """A fit whose standard errors, Wald tests and limits come from another covariance than its own."""

    given_root: np.ndarray = field(kw_only=True)

    @classmethod
    def of(cls, fit: LogitFit, root: np.ndarray) -> "SandwichFit":
        return cls(**{own.name: getattr(fit, own.name) for own in fields(LogitFit)}, given_root=root)

    @cached_property
    def root(self) -> np.ndarray:
        return self.given_root


def score_residuals(fit: LogitFit) -> np.ndarray:
    """What each row's columns are multiplied by in the score, which for Firth's method holds the penalty's share."""
    point = fit.maximum.point
    residuals = fit.data.events - fit.data.trials * point.probability
    return residuals + point.leverage * (0.5 - point.probability) if fit.likelihood.penalized else residuals


def cluster_moves(fit: LogitFit, clusters: np.ndarray, count: int) -> np.ndarray:
    """What each of `count` clusters adds to the coefficients: one Newton step back from leaving it out.

    M′M is the CR3 covariance (Mancl and DeRouen 2001; Bell and McCaffrey 2002). Several fits to the same
    clusters get their joint covariance by setting their moves side by side.
    """
    return next(moves_in_blocks(fit, clusters, count, count))


def moves_in_blocks(fit: LogitFit, clusters: np.ndarray, count: int, length: int) -> Iterator[np.ndarray]:
    """The `cluster_moves`, of `length` clusters at a time."""
    point = fit.maximum.point
    residuals, back = score_residuals(fit), fit.likelihood.to_coefficients @ point.root.T
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters, minlength=count)
    starts = np.cumsum(sizes) - sizes

    def moves_of(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        moves = np.zeros((len(sizes), len(back)))
        for size in np.unique(sizes[sizes > 0]):
            same = np.flatnonzero(sizes == size)
            for alike in np.array_split(same, min(len(same), 1 + len(same) * size // _BLOCK)):
                rows = order[starts[alike, None] + np.arange(size)]
                own = (fit.likelihood.part(rows.ravel()).T @ point.root.T).reshape(*rows.shape, -1)
                spread = np.sqrt(np.maximum(point.weight[rows], 1e-300))[:, :, None]
                own, e = own * spread, residuals[rows][:, :, None] / spread
                across = own.transpose(0, 2, 1)
                # Z′(I − ZZ′)⁻¹e equals (I − Z′Z)⁻¹Z′e, so the smaller matrix serves.
                found = (
                    across @ _corrected(own @ across, e)
                    if size <= len(back)
                    else _corrected(across @ own, across @ e)
                )
                moves[alike] = found[:, :, 0] @ back.T
        return moves

    blocks = (slice(first, first + length) for first in range(0, count, length))
    return (moves_of(starts[block], sizes[block]) for block in blocks)


def _corrected(leverages: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(I − H)⁻¹ times the values, for a stack of matrices H."""
    if len(leverages[0]) == 1:
        return values / (1 - np.minimum(leverages, _MOST_LEVERAGE))
    for place in np.flatnonzero(np.trace(leverages, axis1=1, axis2=2) > _MOST_LEVERAGE):
        sizes, vectors = np.linalg.eigh(leverages[place])
        leverages[place] = (vectors * np.minimum(sizes, _MOST_LEVERAGE)) @ vectors.T
    return np.linalg.solve(np.eye(len(leverages[0])) - leverages, values)


def shortfall(moves: np.ndarray, floor_root: np.ndarray) -> np.ndarray:
    """What M′M needs added so that no contrast has less variance than under ``floor_root @ floor_root.T``.

    A sandwich learns a variance from residuals, so it finds almost none for a group of rows with no events.
    """
    blocks = np.array_split(moves, 1 + len(moves) // _BLOCK)
    whitened = (np.linalg.solve(floor_root, block.T) for block in blocks)
    values, vectors = np.linalg.eigh(sum(block @ block.T for block in whitened))
    lacking = floor_root @ (vectors * np.sqrt(np.maximum(1 - values, 0)))
    return lacking @ lacking.T
