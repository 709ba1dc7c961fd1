"""The chance that any of several events occurs, when a Frank copula joins them.

Each chance p becomes expm1(θp)/expm1(θ); those combine as if independent; and the result is turned back.
θ is 0 for independent events, and positive for events that tend to occur together.
"""

from collections.abc import Sequence

import numpy as np

#: The range of θ. Far below zero, more than two events have no joint distribution.
LEAST, MOST = -4.0, 20.0
_NEGLIGIBLE = 1e-9
_STEP = 1e-4
Strength = float | np.ndarray


def _off_zero(theta: Strength) -> np.ndarray:
    return np.where(np.abs(theta) < _NEGLIGIBLE, _NEGLIGIBLE, theta)


def union(chances: Sequence[np.ndarray], theta: Strength = 0.0) -> np.ndarray:
    """The chance that at least one occurs.

    >>> [round(float(union([0.2, 0.3], theta)), 3) for theta in (0, 3)]
    [0.44, 0.39]
    """
    if not np.any(theta):
        total = np.zeros(())
        for chance in chances:
            total = total + (1 - total) * chance
        return total
    theta = _off_zero(theta)
    scale, total = np.expm1(theta), np.zeros(())
    for chance in chances:
        total = total + (1 - total) * np.expm1(theta * chance) / scale
    return np.minimum(np.log1p(total * scale) / theta, 1)


def slopes(chances: Sequence[np.ndarray], whole: np.ndarray, theta: float) -> list[np.ndarray]:
    """The derivative of `whole`, the union, with respect to each chance."""
    if abs(theta) < _NEGLIGIBLE:
        spared, factors = [1 - chance for chance in chances], [1.0] * len(chances)
    else:
        spared = [1 - np.expm1(theta * chance) / np.expm1(theta) for chance in chances]
        factors = [np.exp(theta * (chance - whole)) for chance in chances]
    found = []
    for place, factor in enumerate(factors):
        for other in spared[:place] + spared[place + 1 :]:
            factor = factor * other
        found.append(np.asarray(factor))
    return found


def slope_in_theta(chances: Sequence[np.ndarray], theta: float) -> np.ndarray:
    return (union(chances, theta + _STEP) - union(chances, theta - _STEP)) / (2 * _STEP)


def both(first: np.ndarray, second: np.ndarray, theta: float) -> np.ndarray:
    """The chance that two events both occur."""
    return first + second - union([first, second], theta)
