"""Reverse calibration: generalized least squares on the logits of a target, and its posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from tankfit.puncture.model import VARIABLES, PunctureModel
from tankfit.puncture.parameters import FreeSet
from tankfit.puncture.probability import by_sobol
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.puncture.target import Target
from tankfit.stats.bayes.posterior import Posterior, sample_posterior
from tankfit.stats.reliability.sobol import normal_scores

#: A pull towards the recipe's values, worth a χ² of 0.0001 across the bounds. It is far too weak to move an
#: identified parameter, and it picks one answer from a valley of equally good ones.
_TIE_BREAK = 0.01
#: Beyond these logits the curve is too flat, or too noisy, to show the search its way.
_SATURATED = (-12, 6)
#: The weight that keeps the balancing exponent within its bounds, which are not a box for the search.
_WALL = 1e4
_MOST_NODES = 16
_CELLS = 250_000
_STEP = 1e-6
_CORRECTIONS = 4
_NEGLIGIBLE = 1e-5


def safe_logit(probability: np.ndarray) -> np.ndarray:
    return logit(np.clip(probability, 1e-300, 1 - 1e-15))


def _jacobian(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Central differences of a function that takes a row per point."""
    steps = _STEP * np.eye(len(point))
    up, down = np.split(function(np.vstack([point + steps, point - steps])), 2)
    return (up - down).T / (2 * _STEP)


class Objective:
    """The residuals whose sum of squares is minimized, on one set of Sobol points and so without noise."""

    def __init__(self, free: FreeSet, target: Target, points: int, seed: int) -> None:
        self.free, self.target, self._logits = free, target, target.logits
        self._correction: Any = 0.0
        self.scores = np.concatenate(list(normal_scores(len(VARIABLES), points, 1, seed)), axis=-1)[:, 0]
        total = target.frame["total_thickness"].to_numpy()
        self.nodes, places = np.unique(total, return_inverse=True)
        self._to_rows = np.eye(len(self.nodes))[places]
        if len(self.nodes) > _MOST_NODES:
            from scipy.interpolate import CubicSpline

            # The logit is all but straight in log thickness, so a long table costs no more than a short one.
            self.nodes = np.geomspace(total.min(), total.max(), _MOST_NODES)
            self._to_rows = CubicSpline(np.log(self.nodes), np.eye(_MOST_NODES))(np.log(total))

    def logits(self, points: np.ndarray) -> np.ndarray:
        """The model's logit at each row of the target, for each row of `points`."""
        found = np.empty((len(points), len(self.nodes)))
        step = max(1, _CELLS // (len(self.nodes) * self.scores.shape[1]))
        for start in range(0, len(points), step):
            model = self.free.at(points[start : start + step].T[..., None, None])
            chance = model.given_the_rest(model.margin_of_the_rest(self.scores), self.nodes[:, None])
            found[start : start + step] = chance.mean(axis=-1)
        return safe_logit(found) @ self._to_rows.T + self._correction

    def correct_at(self, point: np.ndarray, points: int, seed: int) -> float:
        """Remove the search's own sampling error near a point, by one evaluation on many more points.

        That error changes slowly with the parameters, so the fit gains the larger sample's precision. Returns the
        largest change in a logit.
        """
        precise = safe_logit(by_sobol(self.free.at(point), self.nodes, points, seed)[0]) @ self._to_rows.T
        change = precise - self.logits(point[None])[0]
        self._correction = self._correction + change
        return float(np.abs(change).max())

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """For each row of `points`: the target's standardized misfits, the priors', and the tie-break's."""
        free = self.free
        misfit = (self.logits(points) - self._logits) @ self.target.whitener.T
        prior = (points - free.prior_mean) / free.prior_sd
        return np.hstack([misfit, prior, _TIE_BREAK * (points - free.start) / (free.high - free.low)])

    def _walled(self, points: np.ndarray) -> np.ndarray:
        if self.free.boxed:
            return self.residuals(points)
        return np.column_stack([self.residuals(points), _WALL * self.free.overshoot(points.T)])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log posterior on the working scale, but for a constant."""
        inside = np.flatnonzero(((points >= self.free.low) & (points <= self.free.high)).all(axis=1))
        inside = inside[np.abs(self.free.overshoot(points[inside].T)) < 1e-12]
        density = np.full(len(points), -np.inf)
        density[inside] = -np.sum(self.residuals(points[inside]) ** 2, axis=1) / 2
        return density

    def search(self, start: np.ndarray) -> Any:
        """The nearest minimum from any start, even one where nothing or everything is punctured."""
        from scipy.optimize import least_squares

        free, bounds = self.free, (self.free.low, self.free.high)
        logits = self.logits(start[None])
        if logits.min() < _SATURATED[0] or logits.max() > _SATURATED[1]:
            # The median margin never saturates. Bring it to zero first, where the probability is near a half.
            medians, middle = np.zeros(len(VARIABLES)), np.median(self.nodes)

            def margin(point: np.ndarray) -> Any:
                model = free.at(point)
                return model.margin(model.values(medians) | {"thickness": middle})

            start = least_squares(margin, start, bounds=bounds, max_nfev=30).x
        return self.descend(start)

    def descend(self, start: np.ndarray) -> Any:
        """SciPy's bounded least squares."""
        from scipy.optimize import least_squares

        return least_squares(
            lambda point: self._walled(point[None])[0],
            start,
            lambda point: _jacobian(self._walled, point),
            (self.free.low, self.free.high),
            ftol=1e-9,
            xtol=1e-9,
            gtol=1e-10,
            max_nfev=150,
        )


@dataclass(frozen=True)
class Calibration:
    """The best point found, on the working scale, and how the search went."""

    objective: Objective
    point: np.ndarray
    converged: bool
    starts: int
    #: How many of the starts reached this fit.
    agreeing: int

    @property
    def free(self) -> FreeSet:
        return self.objective.free

    @property
    def model(self) -> PunctureModel:
        return self.free.at(self.point)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        return _jacobian(self.objective.residuals, self.point)

    @property
    def influence(self) -> np.ndarray:
        """How each parameter moves each of the target's standardized misfits."""
        return self._jacobian[: len(self.objective.target.whitener)]

    @property
    def chi_square(self) -> float:
        """The misfit to the target alone, without the priors'."""
        return float(np.sum(self.objective.residuals(self.point[None])[0, : len(self.influence)] ** 2))

    @cached_property
    def cov(self) -> np.ndarray:
        """The Gauss–Newton covariance, from the target's stated errors and the priors. It ignores bounds."""
        root = np.linalg.pinv(self._jacobian, rtol=0)
        return root @ root.T

    def posterior(self, draws: int, seed: int) -> Posterior:
        """Importance sampling on the working scale, where the ridge of C and the exponents is straight.

        Mapping the bounds to infinity would bend that ridge, so draws beyond them get no weight instead.
        """
        free, jacobian = self.free, self._jacobian
        # The proposal need be no wider than the bounds, nor than the fall of the density away from one.
        pressure = jacobian.T @ self.objective.residuals(self.point[None])[0]
        precision = jacobian.T @ jacobian + np.diag(12 / (free.high - free.low) ** 2 + pressure**2 / 2)
        return sample_posterior(
            self.objective.log_density,
            self.point,
            np.linalg.inv(precision),
            draws=draws,
            seed=seed,
            tail_df=8,
        )


def calibrate(recipe: PunctureRecipe, target: Target, seed: int = 0) -> Calibration:
    """Fit a recipe's free parameters to a target, from the recipe's values and from scattered ones.

    >>> from tankfit.cpr.model.car_model import load_model
    >>> from tankfit.puncture.target import model_target
    >>> recipe = PunctureRecipe.load()
    >>> target = model_target(load_model(), recipe, ["bare"])
    >>> fit = calibrate(recipe, target)
    >>> print(f"{fit.model.constants['b']:.2f}")
    0.07
    """
    free, starts = FreeSet.of(recipe), recipe.calibration.starts
    objective = Objective(free, target, recipe.calibration.points, seed)
    scattered = np.random.default_rng(seed).uniform(free.low, free.high, (starts - 1, len(free.names)))
    searches = [objective.search(start) for start in (free.start, *scattered)]
    lowest = min(search.cost for search in searches)
    agreeing = [search for search in searches if search.cost < lowest + 1e-3 * (1 + lowest)]
    best = next((search for search in agreeing if search.success), agreeing[0])
    if recipe.simulation.points > recipe.calibration.points:
        for _ in range(_CORRECTIONS):
            if objective.correct_at(best.x, recipe.simulation.points, seed) < _NEGLIGIBLE:
                break
            best = objective.descend(best.x)
    return Calibration(objective, best.x, bool(best.success), starts, len(agreeing))
