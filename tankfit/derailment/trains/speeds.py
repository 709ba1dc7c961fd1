"""A route's many speeds stood for by a few, since a train's results are smooth in its speed."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander


def _basis(values: np.ndarray, span: np.ndarray, count: int) -> np.ndarray:
    return chebvander(2 * (values - span.min()) / np.ptp(span) - 1, count - 1)


def chebyshev_nodes(low: float, high: float, count: int) -> np.ndarray:
    return low + (high - low) * (chebpts2(count) + 1) / 2


def polynomial(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The matrix that takes a function at the `nodes` to the polynomial through them, at the `values`.

    >>> (polynomial(np.array([3.0]), np.array([0.0, 1, 2])) @ [0, 1, 4]).round(9).tolist()
    [9.0]
    """
    return _basis(values, nodes, len(nodes)) @ np.linalg.inv(_basis(nodes, nodes, len(nodes)))


def straight(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The same for straight lines between rising `knots`. No entry is negative."""
    return np.stack([np.interp(values, knots, one) for one in np.eye(len(knots))], axis=-1)


class Nodes:
    """Where to compute a function that is wanted at some distinct, rising speeds: at those, if they are few."""

    def __init__(self, speeds: np.ndarray, most: int) -> None:
        self.exact = len(speeds) <= most
        # Severity goes with a power of the speed, whose bend near 0 the square root smooths.
        self.speeds = (
            speeds if self.exact else chebyshev_nodes(speeds[0] ** 0.5, speeds[-1] ** 0.5, most) ** 2
        )

    def at(self, speeds: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The function, which is never negative, from its `values`: a row for each node."""
        if self.exact:
            return values[np.searchsorted(self.speeds, speeds)]
        return np.maximum(np.tensordot(polynomial(np.sqrt(speeds), np.sqrt(self.speeds)), values, 1), 0)


def gauss_rule(speeds: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`count` speeds and weights that give the same mean of every polynomial below degree 2 `count` in √speed.

    >>> speeds, weights = gauss_rule(np.array([1.0, 4, 9]), np.array([0.25, 0.5, 0.25]), 1)
    >>> speeds.round(9).tolist(), weights.tolist()
    ([4.0], [1.0])
    """
    roots = np.sqrt(speeds)
    orthogonal = np.linalg.qr(np.sqrt(weights)[:, None] * _basis(roots, roots, count))[0]
    nodes, vectors = np.linalg.eigh(orthogonal.T @ (roots[:, None] * orthogonal))
    return nodes**2, vectors[0] ** 2
