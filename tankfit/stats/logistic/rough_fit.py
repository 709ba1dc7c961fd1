"""A start for a large logistic fit, by scoring steps whose matrix products are in single precision.

Nothing rests on it but speed: the fit goes on from there in double precision until it has converged.
"""

import numpy as np
from scipy.linalg import lapack

#: How far a step may move a logit. Unchecked, it can fling a level with one record to where no slope is left.
STRIDE = 4.0
#: The first steps use between these many rows with events, and as many without.
_FEWEST, _MOST = 600, 25_000
_BLOCK = 2560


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
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(events), _BLOCK)]
    singles = [Z[:, rows].astype(np.float32) for rows in blocks]
    leverage, spread = np.full(len(events), len(Z) / len(events)), np.ones(len(events), np.float32)
    logits, last, last_step, last_reached = theta @ Z, np.inf, theta, theta
    for _ in range(10):
        probability = 1 / (1 + np.exp(-logits.clip(-30, 15)))
        expected = trials * probability
        # The rows are weighted in place, by the change in their weights: a second copy would not fit the cache.
        before, spread = (
            spread,
            np.sqrt(np.maximum(expected - expected * probability, 1e-20), dtype=np.float32),
        )
        change, information = spread / before, np.zeros((len(Z), len(Z)))
        for rows, own in zip(blocks, singles, strict=True):
            own *= change[rows]
            information += own @ own.T
        lower, failed = lapack.dpotrf(information, lower=True)
        if failed:
            break
        root = lapack.dtrtri(lower, lower=True)[0]
        if exact := within is not None and last < 8:
            for rows, own in zip(blocks, singles, strict=True):
                solved = root.astype(np.float32) @ own
                leverage[rows] = np.einsum("ij,ij->j", solved, solved)
        step = root @ (Z @ (events - expected + leverage * (0.5 - probability)))
        size, move = float(np.sqrt(step @ step)), share * step @ root
        reached = theta + move
        if last < 0.3:
            if size >= last / 2:
                break
            # What scoring leaves out of the curvature slows it mostly in one direction, which a secant finds.
            turn = step - last_step
            move -= (step @ turn) / (turn @ turn) * (reached - last_reached)
        if (within is None and size < 6) or (exact and size < 0.1 and size * size < (within or 0) * last):
            return theta + move
        shift = move @ Z
        share = STRIDE / max(STRIDE, shift.max(), -shift.min())
        theta, logits = theta + share * move, logits + share * shift
        last, last_step, last_reached, share = size, step, reached, 1
    return theta
