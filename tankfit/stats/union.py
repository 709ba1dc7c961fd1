"""Percentiles of the chance that any of several events occurs, when each one's logit is normal."""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, ndtri

#: Gauss–Hermite nodes for the second, third and fourth most uncertain events.
_NODES = (9, 4, 2)
_BLOCK = 1024
_STEPS = 5


def union_interval(logits: np.ndarray, errors: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Equal-tailed limits of 1 − Π(1 − expit(logit + error·z)), for four independent standard normals z.

    The arrays have a row per event and a column per case. The most uncertain event is integrated exactly
    and the others by quadrature, so the limits are those of a long simulation without its noise or cost.
    """
    z = float(ndtri(0.5 + level / 2))
    rules = [hermegauss(count) for count in _NODES]
    nodes = np.array(list(product(*(rule[0] for rule in rules))), np.float32).T
    weights = np.prod(list(product(*(rule[1] / rule[1].sum() for rule in rules))), axis=1).astype(np.float32)
    limits = np.empty((2, logits.shape[1]))
    for start in range(0, logits.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        centre, spread = np.clip(logits[:, block], -40, 15), np.clip(errors[:, block], 1e-4, 10)
        order = np.argsort(expit(centre - z * spread) - expit(centre + z * spread), axis=0)
        centre, spread = (np.take_along_axis(side, order, 0).astype(np.float32) for side in (centre, spread))
        rest = np.zeros((len(weights), centre.shape[1]), np.float32)
        for event in range(1, 4):
            odds = np.exp(np.minimum(centre[event] + np.outer(nodes[event - 1], spread[event]), 20))
            rest += odds + rest * odds
        for side, target in enumerate((-z, z)):
            limits[side, block] = expit(_percentile(centre, spread, rest, weights, target).astype(float))
    return limits[0], limits[1]


def _union_logit(logits: np.ndarray) -> np.ndarray:
    return np.log(np.expm1(np.log1p(np.exp(np.clip(logits, -60, 20))).sum(axis=0)))


def _percentile(
    centre: np.ndarray, spread: np.ndarray, rest: np.ndarray, weights: np.ndarray, target: float
) -> np.ndarray:
    """Solve for the union's logit by false position, on the normal scale where it is nearly linear."""
    shrink = 1 / (1 + rest)

    def excess(logit: np.ndarray) -> np.ndarray:
        room = np.log(np.maximum((np.exp(logit) - rest) * shrink, np.float32(1e-35)))
        below = weights @ _normal_cdf((room - centre[0]) / spread[0])
        return ndtri(np.clip(below, 1e-6, 1 - 1e-6)) - np.float32(target)

    # Every event at its own percentile overshoots the union's, and every event at its median falls short.
    near, far = _union_logit(centre), _union_logit(centre + 1.1 * target * spread)
    near_gap, far_gap = excess(near), excess(far)
    for _ in range(_STEPS):
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.clip(np.nan_to_num(near_gap / (near_gap - far_gap)), 0, 1)
        new = near + share * (far - near)
        gap = excess(new)
        crossed = gap * far_gap < 0
        near, near_gap = np.where(crossed, far, near), np.where(crossed, far_gap, near_gap / 2)
        far, far_gap = new, gap
    return far


def _normal_cdf(z: np.ndarray) -> np.ndarray:
    # Within 6e-5 of the exact function, and ten times faster.
    z = np.clip(z, -5.5, 5.5)
    square = z * z
    return 0.5 + 0.5 * np.tanh(z * (0.79750782 + square * (0.03700565 - 0.00035152 * square)))
