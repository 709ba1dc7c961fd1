"""Events among the items that a random, unbroken block of a row covers.

``blocks[start, size]`` is the probability of each block, with starts counted from 0. ``chances[size]`` has a
row for each kind of item and a column for each place in a block of that size: the probability of the event.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from tankfit.stats.counts.dependent_sums import independent_sum, shared_effect


def coverage(blocks: np.ndarray) -> np.ndarray:
    """The probability that the block covers each place of the row."""
    at_least = np.cumsum(blocks[:, ::-1], axis=1)[:, ::-1]
    return np.array([at_least[np.arange(i + 1), i + 1 - np.arange(i + 1)].sum() for i in range(len(blocks))])


def event_chances(
    blocks: np.ndarray, chances: Sequence[np.ndarray], places: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The probability that the block has each size (rows) and that an item (columns) has the event."""
    total = np.zeros((len(blocks) + 1, len(places)))
    for size in range(1, len(blocks) + 1):
        starts = blocks[: len(blocks) - size + 1, size]
        total[size] = np.array([np.convolve(starts, row) for row in chances[size]])[kinds, places]
    return total


def fixed_placement(
    blocks: np.ndarray, chances: Sequence[np.ndarray], places: np.ndarray, kinds: np.ndarray, alpha: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The distributions of items covered and of events, for items at `places`, which ascend."""
    covered, events = np.zeros((2, len(places) + 1))
    covered[0] = events[0] = blocks[:, 0].sum()
    for size in range(1, len(blocks) + 1):
        starts = np.arange(len(blocks) - size + 1)
        first = np.searchsorted(places, starts)
        inside = np.searchsorted(places, starts + size) - first
        covered += np.bincount(inside, blocks[starts, size], len(covered))
        rank = np.arange(inside.max())[:, None]
        item = np.minimum(first + rank, len(places) - 1)
        place = np.clip(places[item] - starts, 0, size - 1)
        weights, tables = shared_effect(chances[size], chances[size][kinds].mean(), alpha, len(rank))
        own = np.moveaxis(tables, 0, -1)[kinds[item], place] * (rank < inside)[..., None]
        # Summing each half alone takes half the work, and one matrix product joins and averages them.
        front, rear = (independent_sum(half) for half in np.array_split(own, 2))
        joint = np.tensordot(front * np.outer(blocks[starts, size], weights), rear, ((1, 2), (1, 2)))
        events += np.bincount(np.indices(joint.shape).sum(axis=0).ravel(), joint.ravel(), len(events))
    return covered, events


def random_placement(
    blocks: np.ndarray, chances: Sequence[np.ndarray], counts: np.ndarray, alpha: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The same distributions, for `counts` items of each kind shuffled along the row.

    Write a chance as the product of a factor for the item and one for the place. Mark items and places
    independently by their factors: an event is a marked item on a marked place, and their number is
    hypergeometric. That is exact for one kind, and for chances that do not vary by place. Otherwise each kind
    keeps its mean chance, so the mean is exact, and the kinds share one profile along the block.
    """
    length, items = len(blocks), int(counts.sum())
    sizes = blocks.sum(axis=0)
    covered, marked = np.zeros((2, items + 1, length + 1))
    covered[items], marked[0, 0] = sizes, sizes[0]
    for size in range(1, length + 1):
        mean = counts @ chances[size].mean(axis=1) / items
        weights, tables = shared_effect(chances[size], mean, alpha, min(size, items))
        by_kind, by_place = _factors(tables, counts)
        both = (independent_sum(np.repeat(by_kind.T, counts, axis=0)) * weights) @ independent_sum(
            by_place.T
        ).T
        marked[:, : size + 1] += sizes[size] * both
    return _overlap(covered), _overlap(marked)


def _factors(tables: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = tables.mean(axis=2)
    profile = counts @ tables + 1e-300
    profile /= profile.mean(axis=1, keepdims=True)
    peak = profile.max(axis=1, keepdims=True)
    # The profile is flattened as far as it must be to keep the likeliest kind's chance at or below one.
    allowed = np.minimum(peak, 1 / np.maximum(means.max(axis=1, keepdims=True), 1e-300))
    profile = 1 + (profile - 1) * np.clip((allowed - 1) / np.maximum(peak - 1, 1e-300), 0, 1)
    return np.minimum(means * allowed, 1), np.minimum(profile / allowed, 1)


def _overlap(joint: np.ndarray) -> np.ndarray:
    """How many marked items fall on marked places, from ``joint[marked items, marked places]``."""
    length = joint.shape[1] - 1
    log_factorial = gammaln(np.arange(length + 1) + 1)

    def log_choose(n: int, k: np.ndarray) -> np.ndarray:
        safe = np.clip(k, 0, n)
        return np.where(k == safe, log_factorial[n] - log_factorial[safe] - log_factorial[n - safe], -np.inf)

    total = np.zeros(len(joint))
    places = np.arange(length + 1)[:, None]
    for items in np.flatnonzero(joint.any(axis=1)).tolist():
        hits = np.arange(items + 1)
        ways = log_choose(items, hits) + log_choose(length - items, places - hits)
        total[: items + 1] += joint[items] @ np.exp(ways - log_choose(length, places))
    return total
