"""Percentiles of the chance that any of several events occurs, when each one's logit is normal."""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, ndtri

from tankfit import parallel

#: Gauss–Hermite nodes for the second, third and fourth most uncertain events, where the first dominates.
_NODES = (9, 4, 2)
#: Elsewhere, a lattice rule: its number of points and its generator.
_LATTICE = (389, (1, 144, 119))
#: Nodes times cases in a block. In smaller ones, threads wait on the interpreter's lock.
_CELLS = 300_000
_STEPS = 5


def union_interval(
    logits: np.ndarray, errors: np.ndarray, level: float, factor: float = 1, jobs: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Equal-tailed limits of 1 − Π(1 − factor·expit(logit + error·z)), for four independent standard normals z.

    The arrays have a row per event and a column per case. The most uncertain event is integrated exactly
    and the others by quadrature, so the limits are those of a long simulation without its noise or cost.
    """
    z = float(ndtri(0.5 + level / 2))
    centres, spreads = np.clip(logits, -40, 15), np.clip(errors, 1e-4, 10)
    widths = expit(centres + z * spreads) - expit(centres - z * spreads)
    order = np.argsort(-widths, axis=0)
    centres, spreads, widths = (
        np.take_along_axis(side, order, 0).astype(np.float32) for side in (centres, spreads, widths)
    )
    # A lesser event that is both wide and skewed has a long tail, which a few nodes would miss.
    hard = (widths[1:] * spreads[1:] * [[0.7], [1], [1.5]]).max(axis=0) > 0.25 * widths[0]
    limits = np.empty((2, logits.shape[1]))

    def solve(cases: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> None:
        centre, spread = centres[:, cases], spreads[:, cases]
        rest = np.zeros((len(weights), len(cases)), np.float32)
        for event in range(1, 4):
            odds = _scaled(
                np.exp(np.minimum(centre[event] + np.outer(nodes[event - 1], spread[event]), 20)), factor
            )
            rest += odds + rest * odds
        for side, target in enumerate((-z, z)):
            limits[side, cases] = expit(
                _percentile(centre, spread, rest, weights, target, factor).astype(float)
            )

    blocks = [
        (block, nodes, weights)
        for cases, (nodes, weights) in (
            (np.flatnonzero(~hard), _gauss_hermite()),
            (np.flatnonzero(hard), _lattice()),
        )
        for block in np.array_split(cases, 1 + len(cases) * len(weights) // _CELLS)
    ]
    if (
        sum(len(block[0]) * len(block[2]) for block in blocks) <= _CELLS
    ):  # Starting threads would take longer.
        for block in blocks:
            solve(*block)
    else:
        list(parallel.run(solve, dict(enumerate(blocks)), jobs=jobs, threads=True))
    return limits[0], limits[1]


def _gauss_hermite() -> tuple[np.ndarray, np.ndarray]:
    rules = [hermegauss(count) for count in _NODES]
    nodes = np.array(list(product(*(rule[0] for rule in rules))), np.float32).T
    return nodes, np.prod(list(product(*(rule[1] / rule[1].sum() for rule in rules))), axis=1).astype(
        np.float32
    )


def _lattice() -> tuple[np.ndarray, np.ndarray]:
    count, generator = _LATTICE
    shares = (np.outer(generator, np.arange(count) + count // 3) % count + 0.5) / count
    return ndtri(shares).astype(np.float32), np.full(count, 1 / count, np.float32)


def _scaled(odds: np.ndarray, factor: float) -> np.ndarray:
    """The odds of `factor` times the chance, which stops just short of certainty."""
    return odds if factor == 1 else factor * odds / np.maximum(1 + (1 - factor) * odds, 1e-8 * odds)


def _percentile(
    centre: np.ndarray,
    spread: np.ndarray,
    rest: np.ndarray,
    weights: np.ndarray,
    target: float,
    factor: float,
) -> np.ndarray:
    """Solve for the union's logit by false position, on the normal scale where it is nearly linear."""
    shrink = 1 / (1 + rest)

    def excess(logit: np.ndarray) -> np.ndarray:
        room = _scaled(np.clip((np.exp(logit) - rest) * shrink, 1e-28, 1e28), 1 / factor)
        below = weights @ _normal_cdf((np.log(room) - centre[0]) / spread[0])
        return ndtri(np.clip(below, 1e-6, 1 - 1e-6)) - np.float32(target)

    def union(logits: np.ndarray) -> np.ndarray:
        return np.log(np.expm1(np.log1p(_scaled(np.exp(np.clip(logits, -60, 20)), factor)).sum(axis=0)))

    # Every event at its own percentile overshoots the union's, and every event at its median falls short.
    near, far = union(centre), union(centre + 1.1 * target * spread)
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
