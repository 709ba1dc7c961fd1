"""Upper tails of many mixtures of generalized binomials at once, by looking them up in one table."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import expit

#: The chances that are tabulated are evenly spaced in their logit, between these ends, with 0 and 1 beyond.
_LOGITS = np.linspace(-7, 6, 131)
_LEVELS = np.r_[0, expit(_LOGITS), 1]
_COUNTS = 32


@dataclass(frozen=True)
class BinomialTails:
    """``table[trials, level, i]`` is the chance of at least ``counts[i]`` events."""

    counts: np.ndarray
    table: np.ndarray

    def mixed(self, weights: np.ndarray, trials: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """For each row of `trials` and `chances`, the tails of its columns' distributions, added up by `weights`.

        Trials need not be whole.

        >>> binomial_tails(2, 0.0).mixed(np.ones(1), np.array([[2.0]]), np.array([[0.5]])).round(3).tolist()
        [[0.75, 0.25]]
        """
        with np.errstate(divide="ignore"):
            steps = (np.log(chances / (1 - chances)) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
        level = np.clip(steps + 1, 0, len(_LEVELS) - 2).astype(np.int32)
        higher = (chances - _LEVELS[level]) / np.diff(_LEVELS)[level]
        fewer = np.minimum(trials.astype(np.int32), len(self.table) - 2)
        more = np.minimum(trials - fewer, 1) * weights
        cells, flat = (fewer * len(_LEVELS) + level).ravel(), self.table.reshape(-1, len(self.counts))
        starts = np.arange(len(trials) + 1, dtype=np.int32) * trials.shape[1]
        total = np.zeros((len(trials), len(self.counts)))
        for across, weight in ((0, weights - more), (len(_LEVELS), more)):
            for up, share in ((0, 1 - higher), (1, higher)):
                corner = ((weight * share).ravel(), cells + across + up, starts)
                total += sparse.csr_array(corner, (len(trials), len(flat))) @ flat
        return total


@lru_cache(4)
def binomial_tails(most: int, alpha: float) -> BinomialTails:
    """For up to `most` trials, by Liu and Hong's recursion. Small counts are all given, and large ones spaced out."""
    counts = np.unique(
        np.r_[1 : min(most, 8), np.linspace(1, np.sqrt(most), _COUNTS) ** 2].round().astype(int)
    )
    table, chances = np.zeros((most + 1, len(_LEVELS), len(counts))), np.zeros((len(_LEVELS), most + 1))
    chances[:, 0] = 1
    for done in range(most):
        moved = chances[:, : done + 1] * (alpha * np.arange(done + 1) + _LEVELS[:, None]) / (done * alpha + 1)
        chances[:, : done + 1] = np.maximum(chances[:, : done + 1] - moved, 0)
        chances[:, 1 : done + 2] += moved
        table[done + 1] = np.cumsum(chances[:, ::-1], axis=1)[:, most - counts]
    return BinomialTails(counts, table)
