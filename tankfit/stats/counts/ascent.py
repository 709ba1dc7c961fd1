"""Newton's method on many small likelihoods at once, and curvature by differences."""

from collections.abc import Callable

import numpy as np

from tankfit.errors import InputError

_GAIN = 1e-11
_HALVINGS = 45


class NotEstimable(InputError):
    """The records cannot determine a parameter. The message says which, and why."""


def ascend(
    value: Callable[[np.ndarray, np.ndarray], np.ndarray],
    slopes: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    held: tuple[int, ...] = (),
    iterations: int = 120,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximize a function for each row of `start`; return the points and whether each converged.

    `value` and `slopes` (gradients and Hessians) take some points and the rows that they belong to. A value
    of -inf or NaN marks a point that is not allowed. The parameters in `held` stay where they start.
    """
    points = np.array(start, float)
    free = np.setdiff1d(np.arange(points.shape[1]), held)
    converged = np.full(len(points), not free.size)
    active = np.flatnonzero(~converged)
    best = value(points, np.arange(len(points)))
    for _ in range(iterations):
        if not active.size:
            break
        gradient, hessian = slopes(points[active], active)
        step = np.zeros_like(gradient)
        step[:, free] = _uphill(gradient[:, free], hessian[:, free][:, :, free])
        gain = np.sum(gradient * step, axis=1)
        # A long step could land on a plateau, such as a probability that rounds to 0.
        step /= np.maximum(1, np.max(np.abs(step) / (2 + 2 * np.abs(points[active])), axis=1))[:, None]
        moved = np.zeros(len(active), bool)
        trying = np.flatnonzero(gain > _GAIN * (1 + 1e-3 * np.abs(best[active])))
        for halving in range(_HALVINGS):
            if not trying.size:
                break
            rows = active[trying]
            trial = points[rows] + step[trying] / 2**halving
            better = (found := value(trial, rows)) > best[rows]
            points[rows[better]], best[rows[better]] = trial[better], found[better]
            moved[trying[better]] = True
            trying = trying[~better]
        converged[active[~moved]] = gain[~moved] < 1e-5
        active = active[moved]
    return points, converged


def _uphill(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Newton's step, with the curvature's sign turned wherever the function is not concave."""
    scale = 1 / np.sqrt(np.abs(np.einsum("bii->bi", hessian)) + 1e-200)
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian * scale[:, :, None] * scale[:, None, :]))
    along = np.einsum("bij,bi->bj", vectors, gradient * scale) / np.maximum(np.abs(values), 1e-13)
    return scale * np.einsum("bij,bj->bi", vectors, along)


def differences(
    function: Callable[[np.ndarray], np.ndarray | float], point: np.ndarray, step: float = 1e-3
) -> tuple[np.ndarray, np.ndarray]:
    """Gradient and Hessian by central differences. An array-valued function gives them for each element.

    >>> gradient, hessian = differences(lambda x: x[0] ** 2 * x[1], np.array([3.0, 2.0]))
    >>> gradient.round(6).tolist(), hessian[0].round(6).tolist()
    ([12.0, 9.0], [4.0, 6.0])
    """
    moves = step * np.eye(len(point))
    centre = np.asarray(function(point))
    up, down = (np.array([function(point + sign * move) for move in moves]) for sign in (1, -1))
    bend = up + down - 2 * centre
    hessian = np.empty((len(point), *bend.shape))
    for i, first in enumerate(moves):
        hessian[i, i] = bend[i]
        for j, second in enumerate(moves[:i]):
            both = function(point + first + second) + function(point - first - second) - 2 * centre
            hessian[i, j] = hessian[j, i] = (both - bend[i] - bend[j]) / 2
    return (up - down) / (2 * step), hessian / step**2


def covariance(information: np.ndarray, what: str) -> np.ndarray:
    """The inverse of an information matrix, which must be positive definite."""
    diagonal = np.diag(information)
    if np.isfinite(information).all() and (diagonal > 0).all():
        scale = np.outer(diagonal, diagonal) ** -0.5
        if np.linalg.eigvalsh(information * scale)[0] > 1e-10:
            return np.linalg.inv(information * scale) * scale
    raise NotEstimable(f"{what} cannot be estimated: these records do not single out one best fit.")
