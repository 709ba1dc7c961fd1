"""Two objectives, both to be made small: the Pareto frontier, and the point nearest the utopia point."""

from collections.abc import Iterable

import numpy as np


def on_frontier(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Which points no other point equals or beats in both objectives and beats in one.

    >>> on_frontier(np.array([1, 2, 2, 3, 1]), np.array([5, 3, 4, 3, 5]))
    array([ True,  True, False, False,  True])
    """
    # Equal points do not dominate each other, so they are judged once, together.
    points, places = np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)
    best_before = np.minimum.accumulate(np.append(np.inf, points[:-1, 1]))
    return (points[:, 1] < best_before)[places.ravel()]


def utopia_distance(first: np.ndarray, second: np.ndarray, weights: tuple[float, float]) -> np.ndarray:
    """The distance √(w₁·first² + w₂·second²) from the origin, with the weights scaled to average one.

    A first objective below zero counts as zero: doing better than the ideal must not be penalized.

    >>> utopia_distance(np.array([3.0, -3.0]), np.array([4.0, 4.0]), (2, 2))
    array([5., 4.])
    """
    one, other = 2 * np.array(weights) / sum(weights)
    return np.sqrt(one * np.maximum(first, 0) ** 2 + other * second**2)


def nearest_in_each_draw(
    first: np.ndarray, second_blocks: Iterable[np.ndarray], weights: tuple[float, float]
) -> np.ndarray:
    """The place of the point nearest the origin in each draw; the earliest, if several are.

    `first` is certain and in ascending order. `second_blocks` yields the second objective of successive
    points, a row per draw. It is read only until `first` alone puts the rest out of reach.

    >>> nearest_in_each_draw(np.array([1.0, 2.0]), [np.array([[1.0, 0.0], [3.0, 0.0]])], (1, 1))
    array([0, 1])
    """
    floor = utopia_distance(first, np.zeros(len(first)), weights)
    best, places, start = np.array(np.inf), np.array(0), 0
    for block in second_blocks:
        stop = start + block.shape[1]
        distance = utopia_distance(first[start:stop], block, weights)
        least = distance.min(axis=1)
        places = np.where(least < best, start + distance.argmin(axis=1), places)
        best, start = np.minimum(best, least), stop
        if stop < len(first) and floor[stop] >= best.max():
            break
    return places
