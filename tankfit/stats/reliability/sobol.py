"""Scrambled Sobol points as standard normal scores, in replicates that give a standard error."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

_BITS = 30
_BLOCK = 2048


def normal_scores(dimensions: int, points: int, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Blocks of shape (dimension, replicate, point), with at least `points` points in all.

    Each replicate is one scrambled net under its own random digital shift, so the replicates' means are
    independent and unbiased. Its size is rounded up to a power of two, which keeps the net balanced.

    >>> [block.shape for block in normal_scores(3, 1000, 8, seed=0)]
    [(3, 8, 128)]
    """
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    engine = qmc.Sobol(dimensions, bits=_BITS, rng=rng)
    shifts = rng.integers(2**_BITS, size=(dimensions, replicates, 1))
    each = 1 << (-(-points // replicates) - 1).bit_length()
    for _ in range(0, each, _BLOCK):
        digits = (engine.random(min(each, _BLOCK)).T * 2**_BITS).astype(np.int64)
        yield ndtri(((digits[:, None] ^ shifts) + 0.5) / 2**_BITS)


def mean_and_error(replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the last axis, and its standard error."""
    return replicates.mean(axis=-1), replicates.std(axis=-1, ddof=1) / np.sqrt(replicates.shape[-1])
