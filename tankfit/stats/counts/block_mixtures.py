"""The distribution of events in `blocks.py`, averaged over several cases at once, for independent events.

``blocks[case, start, size]`` sums to one over all three axes, and ``chances[case, kind, size, place]`` is 0
from the size on. Python's loops are paid for once, not once a case.
"""

import numpy as np
from scipy.special import gammaln

from tankfit.stats.counts.blocks import _factors, _overlap
from tankfit.stats.counts.dependent_sums import independent_sum


def fixed_events(
    blocks: np.ndarray, chances: np.ndarray, places: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The distribution of events among items at `places`, which ascend."""
    length = blocks.shape[1]
    events = np.zeros(len(places) + 1)
    events[0] = blocks[..., 0].sum()
    row = np.zeros(length, np.uint16)
    row[places] = kinds + 1
    by_size = np.pad(chances.transpose(2, 1, 3, 0), ((0, 0), (1, 0), (0, 0), (0, 0)))
    for size in range(1, length + 1):
        # Blocks that cover the same kinds in the same order share one sum: in a uniform row, all of them.
        seen: dict[bytes, int] = {}
        starts = range(length - size + 1)
        which = [seen.setdefault(row[start : start + size].tobytes(), len(seen)) for start in starts]
        patterns = np.frombuffer(b"".join(seen), row.dtype).reshape(-1, size)
        weights = np.eye(len(seen))[:, which] @ blocks[:, : len(which), size].T
        held = np.argsort(patterns == 0, axis=1, kind="stable")[:, : np.count_nonzero(patterns, axis=1).max()]
        own = by_size[size, np.take_along_axis(patterns, held, axis=1).T, held.T].reshape(-1, weights.size)
        front, rear = independent_sum(own[::2]), independent_sum(own[1::2])
        for count, joint in enumerate((front * weights.ravel()) @ rear.T):
            events[count : count + len(joint)] += joint
    return events


def random_events(blocks: np.ndarray, chances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The same, for `counts` items of each kind shuffled along the row, by `random_placement`'s method."""
    cases, length = blocks.shape[:2]
    by_kind, by_place = np.zeros((len(counts), cases, length + 1)), np.zeros((length, cases, length + 1))
    for size in range(1, length + 1):
        kinds, places = _factors(chances[:, :, size, :size], counts)
        by_kind[..., size], by_place[:size, :, size] = kinds.T, places.T
    items = independent_sum(np.repeat(by_kind, counts, axis=0)) * blocks.sum(axis=1)
    return _overlap(np.tensordot(items, independent_sum(by_place), ((1, 2), (1, 2))))


def hypergeometric(length: int, items: int) -> np.ndarray:
    """``[size, covered]``: the chance that a block covers so many of `items` shuffled along the row.

    >>> hypergeometric(4, 2)[2].round(3).tolist()
    [0.167, 0.667, 0.167]
    """

    def log_choose(n: int, k: np.ndarray) -> np.ndarray:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    size, covered = np.ogrid[: length + 1, : items + 1]
    return np.exp(
        log_choose(items, covered) + log_choose(length - items, size - covered) - log_choose(length, size)
    )
