"""Profile-likelihood limits and likelihood-ratio tests. Both keep the full model's penalty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tankfit.stats.logistic.likelihood import Likelihood, Maximum, Point, maximize
from tankfit.stats.logistic.many_points import ManyPoints, suits

#: Squared lengths of a step, in standard errors. A limit's error is of second order in its last step.
_ARRIVED, _ASTRAY = 1e-6, 9
#: Fewer points than this are quicker one at a time.
_WORTH_SHARING = 4


@dataclass(frozen=True)
class Limits:
    """A row per coefficient, lower then upper. A limit that did not converge is NaN."""

    values: np.ndarray

    @property
    def converged(self) -> np.ndarray:
        return ~np.isnan(self.values)


def profile_limits(likelihood: Likelihood, best: Point, level: float) -> Limits:
    """Where each coefficient's profile falls half a χ² quantile below the maximum."""
    z = float(ndtri(0.5 + level / 2))
    target = best.objective - z * z / 2
    signs = np.tile([-1, 1], len(best.theta))
    rows = signs[:, None] * np.repeat(likelihood.to_coefficients, 2, axis=0)
    with likelihood.kept():
        thetas, done = _first_guesses(likelihood, best, z), np.zeros(len(rows), bool)
        if suits(likelihood):
            thetas, done = _all_by_steps(likelihood, thetas, rows, target)
        values = np.empty(len(rows))
        for place, (row, theta) in enumerate(zip(rows, thetas, strict=True)):
            limit = row @ theta if done[place] else _by_steps(likelihood, theta, row, target)
            if limit is None or limit <= row @ best.theta:
                limit = _by_bracketing(likelihood, best, row, target)
            values[place] = limit
    return Limits((signs * values).reshape(-1, 2))


def _first_guesses(likelihood: Likelihood, best: Point, z: float) -> np.ndarray:
    """θ at each Wald limit, corrected by the log-likelihood's cubic term, which saves an evaluation."""
    inverse = likelihood.inverse_curvature(best, careful=False)
    skew = best.weight * (1 - 2 * best.probability)
    guesses = []
    for row in likelihood.to_coefficients:
        pull = z * row / np.sqrt(row @ inverse @ row)
        reach = inverse @ pull
        change = reach @ likelihood.Z
        bend = likelihood.Z @ (skew * change * change) / 2
        for sign in (-1, 1):
            correction = _step(-sign * (bend @ reach) / 3, -sign * pull - bend, inverse, sign * row)
            if correction is None or correction @ best.information @ correction > 1:
                correction = np.zeros(len(row))
            guesses.append(best.theta + sign * reach + correction)
    return np.array(guesses)


def _all_by_steps(
    likelihood: Likelihood, thetas: np.ndarray, rows: np.ndarray, target: float
) -> tuple[np.ndarray, np.ndarray]:
    """The first steps of `_by_steps` for all the limits together, and which of them have then arrived."""
    thetas, done, going = thetas.copy(), np.zeros(len(rows), bool), np.arange(len(rows))
    many = ManyPoints(likelihood)
    for _ in range(3):
        if len(going) < _WORTH_SHARING or (found := many.at(thetas[going])) is None:
            break
        further = []
        for place, objective, score, information, inverse in zip(going, *found, strict=True):
            step = _step(objective - target, score, inverse, rows[place])
            if step is not None and (squared := step @ information @ step) <= _ASTRAY:
                thetas[place] += step
                done[place] = squared < _ARRIVED
                further += [] if done[place] else [place]
        going = np.array(further)
    return thetas, done


def _step(excess: float, score: np.ndarray, inverse: np.ndarray, row: np.ndarray) -> np.ndarray | None:
    """Venzon and Moolgavkar's step: to the largest ``row @ θ`` on the quadratic model's target contour."""
    room = (2 * excess + score @ inverse @ score) / (row @ inverse @ row)
    return inverse @ (score + np.sqrt(room) * row) if room > 0 else None


def _by_steps(likelihood: Likelihood, theta: np.ndarray, row: np.ndarray, target: float) -> float | None:
    for iteration in range(12):
        if (point := likelihood.at(theta)) is None:
            return None
        inverse = likelihood.inverse_curvature(point, careful=iteration > 2)
        if (step := _step(point.objective - target, point.score, inverse, row)) is None:
            return None
        theta = theta + step
        if (squared := step @ point.information @ step) < _ARRIVED:
            return float(row @ theta)
        if squared > _ASTRAY:
            return None
    return None


def _by_bracketing(likelihood: Likelihood, best: Point, row: np.ndarray, target: float) -> float:
    """Walk the profile outwards, then close in on the crossing. Slower, but it survives separation."""
    se = float(np.linalg.norm(best.root @ row))
    inner, outer_value = best, np.inf
    value = float(row @ best.theta) + se
    for _ in range(100):
        found = constrained(likelihood, inner, row[None], np.array([value]))
        if found is None or not found.converged:
            value = (value + row @ inner.theta) / 2
            continue
        excess, slope = found.point.objective - target, found.point.score @ row / (row @ row)
        if excess > 0:
            inner = found.point
        else:
            outer_value = value
        inner_value = float(row @ inner.theta)
        if abs(excess) < 1e-9:
            return value
        newton = value - excess / slope if slope < 0 else np.inf
        furthest = min(outer_value, inner_value + max(se, inner_value - row @ best.theta))
        value = newton if inner_value < newton < furthest else (inner_value + furthest) / 2
    return np.nan


def constrained(likelihood: Likelihood, near: Point, rows: np.ndarray, values: np.ndarray) -> Maximum | None:
    """The maximum subject to ``rows @ θ = values``, reached from `near` in stages if one leap fails."""
    lengths = np.linalg.norm(rows, axis=1)
    rows, values = rows / lengths[:, None], values / lengths
    for _ in range(20):
        across = near.root.T @ (near.root @ rows.T)
        leap = across @ np.linalg.solve(rows @ across, values - rows @ near.theta)
        for share in 0.5 ** np.arange(20):
            if (start := likelihood.at(near.theta + share * leap)) is not None:
                break
        if start is None:
            return None
        found = maximize(likelihood, start, rows)
        if share == 1:
            return found
        near = found.point
    return None


def likelihood_ratio(likelihood: Likelihood, best: Point, places: Sequence[int]) -> float:
    """χ² for some coefficients being zero; NaN if the constrained fit did not converge."""
    with likelihood.kept():
        found = constrained(likelihood, best, likelihood.to_coefficients[list(places)], np.zeros(len(places)))
    return max(0.0, 2 * (best.objective - found.point.objective)) if found and found.converged else np.nan
