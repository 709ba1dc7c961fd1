"""The first-order reliability method (FORM) for independent inputs, with Wu's sensitivities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from tankfit.stats.reliability.distributions import Distribution

_STEP = 1e-5


@dataclass(frozen=True)
class Form:
    """The most likely point of failure. Each array has an entry per input.

    If the search did not converge, as when the inputs' bounds rule failure out, every number is NaN.
    """

    converged: bool
    #: The reliability index: the distance from the medians to failure, in standard normal space.
    beta: float
    design_point: np.ndarray
    #: Direction cosines, whose squares sum to one. Positive for a load, negative for a resistance.
    importance: np.ndarray
    #: (∂p/p) / (∂mean/sd) and (∂p/p) / (∂sd/sd).
    mean_sensitivity: np.ndarray
    sd_sensitivity: np.ndarray

    @property
    def probability(self) -> float:
        return float(ndtr(-self.beta))


def form(limit_state: Callable[[np.ndarray], np.ndarray], inputs: Sequence[Distribution]) -> Form:
    """Find the point nearest the origin of standard normal space at which `limit_state` is zero.

    `limit_state` takes a row per input and a column per point, and is negative for failure. Every input
    must be random.

    >>> from tankfit.stats.reliability.distributions import Normal
    >>> found = form(lambda x: x[0] - x[1], [Normal(20, 3), Normal(10, 4)])
    >>> round(found.beta, 6), found.importance.round(6).tolist()
    (2.0, [-0.6, 0.8])
    """
    from scipy.optimize import minimize

    size = len(inputs)
    steps = _STEP * np.hstack([np.eye(size), -np.eye(size)])

    def values(scores: np.ndarray) -> np.ndarray:
        return np.array([one.from_normal(row) for one, row in zip(inputs, scores, strict=True)])

    def gradient(scores: np.ndarray) -> np.ndarray:
        around = limit_state(values(scores[:, None] + steps))
        return (around[:size] - around[size:]) / (2 * _STEP)

    failed = Form(False, np.nan, *np.full((4, size), np.nan))
    with np.errstate(all="ignore"):
        scale = np.linalg.norm(gradient(np.zeros(size))) if size else 0
        if not scale > 0:
            return failed
        surface = {
            "type": "eq",
            "fun": lambda scores: limit_state(values(scores[:, None])) / scale,
            "jac": lambda scores: gradient(scores) / scale,
        }
        scores = minimize(
            lambda scores: (scores @ scores / 2, scores),
            np.zeros(size),
            jac=True,
            method="SLSQP",
            constraints=surface,
            options={"ftol": 1e-13, "maxiter": 200},
        ).x
        slope = gradient(scores)
        importance = -slope / np.linalg.norm(slope)
        beta = float(importance @ scores)
        # Judge by the optimality conditions: on the surface, and along its normal.
        distance = limit_state(values(scores[:, None]))[0] / np.linalg.norm(slope)
        if not (
            abs(distance) < 1e-6 and np.linalg.norm(scores - beta * importance) < 1e-4 * max(1, abs(beta))
        ):
            return failed
    hazard = np.exp(-(beta**2) / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi)
    shifts = np.array([_score_shifts(one, score) for one, score in zip(inputs, scores, strict=True)])
    by_mean, by_sd = hazard * importance * shifts.T
    return Form(True, beta, values(scores), importance, by_mean, by_sd)


def nudged(distribution: Distribution, moment: str, step: float) -> Distribution:
    """The distribution with its "mean" or "sd" moved by `step` SDs."""
    return replace(distribution, **{moment: getattr(distribution, moment) + step * distribution.sd})


def _score_shifts(distribution: Distribution, score: float) -> list[float]:
    """−sd · ∂u/∂mean and −sd · ∂u/∂sd for the normal score u of a value that stays put."""
    step = 1e-4
    along = distribution.from_normal(score + step) - distribution.from_normal(score - step)
    return [
        (
            nudged(distribution, moment, step).from_normal(score)
            - nudged(distribution, moment, -step).from_normal(score)
        )
        / along
        for moment in ("mean", "sd")
    ]
