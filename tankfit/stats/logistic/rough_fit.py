"""A start for a large logistic fit, by scoring steps whose matrix products are in single precision.

Nothing rests on it but speed: the fit goes on from there in double precision until it has converged.
"""

import math

import numpy as np
from scipy.linalg import lapack

#: How far a step may move a logit. Unchecked, it can fling a level with one record to where no slope is left.
STRIDE = 4.0
#: The first steps use between these many rows with events, and as many without.
_FEWEST, _MOST = 600, 25_000
#: After a step of this many standard errors, the logits and the score are taken in double precision.
_CLOSE = 0.01
_BLOCK = 8192


def rough_fit(
    Z: np.ndarray, events: np.ndarray, trials: np.ndarray, theta: np.ndarray, within: float
) -> np.ndarray:
    """Move from `theta` to about `within` standard errors of Firth's estimate, if that goes easily."""
    if len(events) > 4 * _FEWEST:
        wanted, classes = min(max(len(events) // 12, _FEWEST), _MOST), (events > 0, events == 0)
        rows = [own[:: 1 + len(own) // wanted] for own in map(np.flatnonzero, classes)]
        shares = [
            np.count_nonzero(whole) / max(len(own), 1) for whole, own in zip(classes, rows, strict=True)
        ]
        sample, weight = np.concatenate(rows), np.repeat(shares, list(map(len, rows)))
        theta = _scored(
            Z.take(sample, axis=1), events[sample] * weight, trials[sample] * weight, theta, 0.5, None
        )
        return theta if len(events) > 4 * _MOST else _scored(Z, events, trials, theta, 1, within)
    return _scored(Z, events, trials, theta, 0.5, within)


def _scored(
    Z: np.ndarray,
    events: np.ndarray,
    trials: np.ndarray,
    theta: np.ndarray,
    share: float,
    within: float | None,
) -> np.ndarray:
    """`share` shortens the first step, which with rare events overshoots. Without `within`, leverages are equal."""
    weighted, counts = _Weighted(Z), (events.astype(np.float32), trials.astype(np.float32))
    leverage: np.ndarray | float = len(Z) / len(events)
    logits, last, last_step, last_reached = (theta @ Z).astype(np.float32), np.inf, theta, theta
    for _ in range(10):
        if close := last <= _CLOSE:
            logits, counts = theta @ Z, (events, trials)
        probability = np.exp(np.minimum(logits, 15))
        probability /= 1 + probability
        expected = counts[1] * probability
        information = weighted.information(expected - expected * probability)
        if within is None:  # A sample may lack a rare level, whose step would be one rounding over another.
            information += np.eye(len(Z)) * (1e-4 * information.diagonal().mean())
        lower, failed = lapack.dpotrf(information, lower=True)
        if failed:
            break
        root = lapack.dtrtri(lower, lower=True)[0]
        if exact := within is not None and last < 8:
            leverage = weighted.leverages(root)
        residuals = counts[0] - expected + leverage * (0.5 - probability)
        step = root @ (Z @ residuals if close else weighted.score(residuals))
        size, move = math.sqrt(step @ step), share * step @ root
        reached = theta + move
        if last < 0.3:
            if size >= last / 2:
                break
            # What scoring leaves out of the curvature slows it mostly in one direction, which a secant finds.
            turn = step - last_step
            move -= (step @ turn) / (turn @ turn) * (reached - last_reached)
        if (within is None and size < 6) or (exact and size < 0.1 and size * size < (within or 0) * last):
            return theta + move
        if size > _CLOSE:
            shift = weighted.shift(move)
            if (longest := float(np.abs(shift).max())) > STRIDE:
                move, shift = move * (STRIDE / longest), shift * (STRIDE / longest)
            logits = logits + shift
        theta = theta + move
        last, last_step, last_reached, share = size, step, reached, 1
    return theta


class _Weighted:
    """Z in single precision, with each row times the root of its weight."""

    def __init__(self, Z: np.ndarray) -> None:
        self._rows = [slice(start, start + _BLOCK) for start in range(0, Z.shape[1], _BLOCK)]
        self._blocks = [Z[:, rows].astype(np.float32) for rows in self._rows]
        self._spread = np.ones(Z.shape[1], np.float32)

    def information(self, weights: np.ndarray) -> np.ndarray:
        """The rows are weighted in place, by the change in their weights: a second copy would not fit the cache."""
        spread = np.sqrt(np.maximum(weights, 1e-20, dtype=np.float32))
        change, self._spread, total = spread / self._spread, spread, np.zeros((len(self._blocks[0]),) * 2)
        for rows, own in zip(self._rows, self._blocks, strict=True):
            own *= change[rows]
            total += own @ own.T
        return total

    def leverages(self, root: np.ndarray) -> np.ndarray:
        solved = (root.astype(np.float32) @ own for own in self._blocks)
        return np.concatenate([np.einsum("ij,ij->j", own, own) for own in solved])

    def score(self, residuals: np.ndarray) -> np.ndarray:
        """Z @ residuals."""
        scaled = residuals / self._spread
        return np.asarray(sum(own @ scaled[rows] for rows, own in zip(self._rows, self._blocks, strict=True)))

    def shift(self, move: np.ndarray) -> np.ndarray:
        """move @ Z."""
        return np.concatenate([move.astype(np.float32) @ own for own in self._blocks]) / self._spread
