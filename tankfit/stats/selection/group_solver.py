"""The solver behind every group penalty: standardize the columns, then follow λ down with warm starts."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.selection.penalties import CompositeMCP, GroupMCP, Penalty
from tankfit.stats.selection.standardizing import coordinates
from tankfit.stats.selection.tiles import WIDTH, Tiles


@dataclass(frozen=True)
class Standardized:
    """The columns as the solver sees them, a row of `Z` each, after the intercept's. See `Coordinates`.

    ``back @ b`` gives the intercept and the coefficients in the columns' own units.
    """

    Z: np.ndarray
    back: np.ndarray
    starts: np.ndarray
    owner: np.ndarray
    sizes: np.ndarray


def standardize(data: Binomial, groups: np.ndarray, whole_groups: bool) -> Standardized:
    return Solver(data, groups, GroupMCP(3) if whole_groups else CompositeMCP(3)).problem


class Solver:
    """Proximal quasi-Newton descent on −ℓ/n + penalty. It keeps its place from one λ to the next.

    A step minimizes the penalty plus a quadratic model of the loss, on the p × p Hessian alone. The Hessian
    is carried along by BFGS updates, and rebuilt from the rows only when it stops serving.
    `tiles` are the data's, if they are at hand. Rows that are not `fitted` are held out.
    """

    def __init__(
        self,
        data: Binomial,
        groups: np.ndarray,
        penalty: Penalty,
        tiles: Tiles | None = None,
        fitted: np.ndarray | None = None,
    ) -> None:
        from tankfit.stats.selection import group_kernel, step_kernel

        tiles = tiles or Tiles.of(data)
        self._X, self._rows, self._solve = data.X, tiles.rows(fitted), step_kernel.solve
        self.penalty = penalty
        trials, events = (
            counts if fitted is None else counts * fitted for counts in (data.trials, data.events)
        )
        self.records = float(trials.sum())
        rate = events.sum() / self.records
        mean, covariance, association = self._moments(rate)
        self.covariance = covariance
        self.coordinates = found = coordinates(
            data.X, trials / self.records, tiles.middle + mean, covariance, association, groups, penalty.whole_groups
        )  # fmt: skip
        self.back, self._to_tiles = found.back(), found.back(tiles.middle)
        self._to_tiles[0, 1:] = -mean @ found.transform  # Without the rounding of a large middle.
        width, size = self.back.shape
        self._state, self.hessian = np.zeros((6, size)), np.eye(size)
        self.b[0], self.gradient[1:] = np.log(rate / (1 - rate)), -association @ found.transform
        self.hessian[1:, 1:] = found.transform.T @ covariance @ found.transform
        self.hessian *= rate * (1 - rate)
        null = np.array([-np.log1p(-rate), -self.b[0]])
        held = [data.trials.sum() - self.records, data.events.sum() - events.sum()]
        self._losses = np.array([null @ [1, rate], null @ held])
        self._noise = 1e-14 * max(1, found.cancellation / 100)
        shapes = (3, WIDTH), (width + 1, width), width, len(found.sizes), (size, size)
        self._room = (*map(np.empty, shapes), *group_kernel.workspace(size))

    def _moments(self, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tiles' means, covariance, and covariance with the response: from the loss's derivatives at zero."""
        from tankfit.stats.selection.row_kernel import sum_rows

        width = 1 + self._X.shape[1]
        sums = np.empty((width + 1, width))
        for curved in (True, False):
            sum_rows(self._rows, np.zeros(width), np.empty((3, WIDTH)), sums, curved)
        lower = sums[1:-1, 1:] * (4 / self.records)
        mean = sums[1:-1, 0] * (4 / self.records)
        covariance = lower + np.tril(lower, -1).T - np.outer(mean, mean)
        # A column that is constant in the fitted rows, but not at its middle, is left with rounding alone.
        constant = covariance.diagonal() <= 1e-13 * lower.diagonal()
        covariance[constant, constant] = 0
        return mean, covariance, mean * (0.5 - rate) - sums[-1, 1:] / self.records

    @property
    def b(self) -> np.ndarray:
        return self._state[0]

    @property
    def gradient(self) -> np.ndarray:
        return self._state[1]

    @property
    def loss(self) -> float:
        return float(self._losses[0])

    @property
    def held_out_deviance(self) -> float:
        return 2 * float(self._losses[1])

    @cached_property
    def problem(self) -> Standardized:
        """With the standardized rows written out, which solving never needs."""
        found = self.coordinates
        Z = np.vstack([np.ones(len(self._X)), ((self._X - found.centre) @ found.transform).T])
        return Standardized(Z, self.back, found.starts, found.owner, found.sizes)

    def _numbers(self, strength: float) -> np.ndarray:
        shape = self.penalty.shape(strength, self.coordinates.sizes)
        numbers = np.empty((len(self.coordinates.sizes), 4))
        numbers[:, 0], numbers[:, 1] = shape.inner_lambda, shape.inner_gamma
        numbers[:, 2], numbers[:, 3] = shape.outer_lambda, shape.outer_gamma
        numbers[0 if strength else slice(None)] = 0, 1, 0, 1  # No penalty.
        return numbers

    def largest_lambda(self) -> float:
        """The smallest λ at which every penalized column is zero. The solver is left at that fit."""
        self.solve(1e12, 1e-11)
        starts, owner, numbers = self.coordinates.starts, self.coordinates.owner, self._numbers(1.0)
        pulls = np.sqrt(np.add.reduceat(self.gradient**2, starts[:-1]))[owner > 0]
        return float(np.max(pulls / (numbers[:, 0] * numbers[:, 2])[owner[owner > 0]], initial=0))

    def copy(self) -> "Solver":
        """Another at the same place. They share the rows."""
        other = copy.copy(self)
        other._state, other.hessian, other._losses = (
            self._state.copy(),
            self.hessian.copy(),
            self._losses.copy(),
        )
        other._room = tuple(map(np.empty_like, self._room))
        return other

    def least_deviance(self) -> float:
        """That of the fit with no penalty, which no λ can beat; 0 if it is not found."""
        free = self.copy()
        return 2 * self.records * free.loss if free.solve(0, 1e-4) <= 1e-4 else 0.0

    def solve(self, strength: float, tolerance: float) -> float:
        """Move to a stationary point for this λ, and return the KKT residual reached."""
        place = self._state, self.hessian, self._losses
        terms = self.coordinates.starts, self.coordinates.owner, self._numbers(strength)
        return self._solve(
            self._rows,
            self._to_tiles,
            self.records,
            *place,
            *terms,
            float(tolerance),
            self._noise,
            self._room,
        )
