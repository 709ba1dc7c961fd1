"""Logistic regression with a group penalty, along a path of λ."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from tankfit.arguments import checked
from tankfit.errors import InputError, listing, warn
from tankfit.stats.logistic.inputs import Binomial, binomial, by_column, new_matrix
from tankfit.stats.selection.group_solver import Solver
from tankfit.stats.selection.penalties import PENALTIES, Penalty
from tankfit.stats.selection.tiles import Tiles

#: A path stops once this share of the explainable deviance is explained: the outcomes are then separated.
_SATURATED = 0.999
#: A path that looks only for a criterion's least value allows for this many coefficients leaving again.
_MAY_LEAVE = 3
#: Each from the deviance, the degrees of freedom and the records.
CRITERIA: dict[str, Callable[[Any, Any, float], Any]] = {
    "aic": lambda deviance, df, records: deviance + 2 * df,
    "bic": lambda deviance, df, records: deviance + np.log(records) * df,
    "gcv": lambda deviance, df, records: deviance / records / np.maximum(1 - df / records, 1e-12) ** 2,
}


@dataclass(frozen=True, eq=False)
class GroupPath:
    """A row per λ, from the largest down. Coefficients are in the columns' own units."""

    lambdas: np.ndarray
    intercepts: np.ndarray
    coefs: np.ndarray
    #: The KKT residual at each λ, in standardized units.
    kkt: np.ndarray
    deviance: np.ndarray
    records: float
    names: list[str]
    #: Why the path ended before its last λ; None if it did not.
    stopped: str | None = None

    @property
    def df(self) -> np.ndarray:
        """The nonzero coefficients, with the intercept: MCP leaves those that it keeps nearly unshrunk."""
        return 1 + np.count_nonzero(self.coefs, axis=1)

    @property
    def aic(self) -> np.ndarray:
        return CRITERIA["aic"](self.deviance, self.df, self.records)

    @property
    def bic(self) -> np.ndarray:
        return CRITERIA["bic"](self.deviance, self.df, self.records)

    @property
    def gcv(self) -> np.ndarray:
        return CRITERIA["gcv"](self.deviance, self.df, self.records)

    def predict(self, X: Any) -> np.ndarray:
        """Probabilities, a row per record and a column per λ. A DataFrame's columns are matched by name."""
        chances = expit(self.intercepts + new_matrix(X, self.names) @ self.coefs.T)
        return chances[0] if np.ndim(X) == 1 else chances


def first_minimum(criterion: np.ndarray) -> int:
    """The place of the largest λ that minimizes a criterion. Differences below the solver's noise are ties."""
    return int(np.argmax(criterion <= np.nanmin(criterion) * (1 + 1e-7)))


@dataclass(frozen=True)
class PathProblem:
    """Checked data, with each column's group numbered from 1, or 0 if it is not penalized."""

    data: Binomial
    groups: np.ndarray
    penalty: Penalty

    def on_rows(self, rows: np.ndarray) -> "PathProblem":
        data = self.data
        return replace(self, data=Binomial(data.X[rows], data.names, data.events[rows], data.trials[rows]))

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles.of(self.data)

    @cached_property
    def _mixed(self) -> np.ndarray:
        """The rows with both outcomes, which no model can separate."""
        return (self.data.events > 0) & (self.data.events < self.data.trials)

    @cached_property
    def _start(self) -> Solver:
        return Solver(self.data, self.groups, self.penalty, self.tiles)

    def solve(
        self,
        lambdas: Any = None,
        count: int = 100,
        ratio: float = 1e-4,
        tolerance: float = 1e-8,
        until: str | None = None,
    ) -> GroupPath:
        """With `until`, which is "aic", "bic" or "gcv", the path ends once that criterion can fall no lower."""
        return self._follow(self._start.copy(), lambdas, count, ratio, tolerance, until)[0]

    def held_out_deviance(self, held: np.ndarray, lambdas: np.ndarray, tolerance: float) -> np.ndarray:
        """Of some rows at each λ, under a path standardized and fitted without them."""
        solver = Solver(self.data, self.groups, self.penalty, self.tiles, ~held)
        return self._follow(solver, lambdas, tolerance=tolerance, held=held)[1]

    def _follow(
        self,
        solver: Solver,
        lambdas: Any,
        count: int = 100,
        ratio: float = 1e-4,
        tolerance: float = 1e-8,
        until: str | None = None,
        held: np.ndarray | None = None,
    ) -> tuple[GroupPath, np.ndarray]:
        """The path, and the deviance along it of the rows that `solver` has `held` out."""
        separable = not (self._mixed if held is None else self._mixed & ~held).any()
        saturated = (1 - _SATURATED) * solver.loss if separable else -np.inf
        largest = solver.largest_lambda()
        grid = _checked_grid(lambdas) if lambdas is not None else _default_grid(largest, count, ratio)
        search = _Search(solver, until) if until else None
        table, reached, why = np.empty((len(grid), 3 + len(solver.b))), 0, None
        for row, strength in zip(table, grid.tolist(), strict=True):
            residual = solver.solve(strength, tolerance)
            if not residual <= max(tolerance, 1e-6):
                why = f"the solver left a KKT residual of {residual:.1e}. Raise gamma."
                break
            row[0], row[1], row[2], row[3:] = residual, solver.loss, solver.held_out_deviance, solver.b
            reached += 1
            if solver.loss < saturated and reached < len(grid):
                why = "the model separates the outcomes, so smaller λ mean nothing."
                break
            if search and search.is_over():
                break
        stopped = why and f"The path ends after {reached} of {len(grid)} λ, at λ = {strength:.3g}: {why}"
        if not reached:
            raise InputError(f"{stopped} Check that no unpenalized column separates the outcomes.")
        kkt, loss, held_out = table[:reached, :3].T
        found, records = table[:reached, 3:] @ solver.back.T, solver.records
        path = GroupPath(
            grid[:reached], found[:, 0], found[:, 1:], kkt, 2 * records * loss, records, self.data.names, stopped
        )  # fmt: skip
        return path, held_out

    @property
    def scale(self) -> np.ndarray:
        """Each column's population SD."""
        return np.sqrt(self._start.covariance.diagonal())

    def oddities(self) -> list[str]:
        """Constant and duplicate columns, which the path handles but a reader should know of."""
        names, scale = np.array(self.data.names), self.scale
        varies = scale > 0
        notes = [] if varies.all() else [f"Constant columns are never selected: {listing(names[~varies])}."]
        correlation = self._start.covariance[np.ix_(varies, varies)] / np.outer(scale[varies], scale[varies])
        twins = np.argwhere(np.triu(np.abs(correlation) > 1 - 1e-12, 1))
        if pairs := [" and ".join(names[varies][pair]) for pair in twins]:
            notes.append(
                f"Duplicate columns, between which any choice is arbitrary: {listing(pairs, 6, '; ')}."
            )
        return notes


class _Search:
    """Watches a criterion along a path.

    No λ has less deviance than the fit with no penalty. So once that deviance would lose with the coefficients
    that are now in the model, less `_MAY_LEAVE`, a later λ could win only if more than those left again.
    """

    def __init__(self, solver: Solver, criterion: str) -> None:
        self._solver, self._criterion = solver, CRITERIA[criterion]
        self._best = np.inf
        self._floor: float | None = None

    def is_over(self) -> bool:
        solver, records = self._solver, self._solver.records
        df = 1 + int(np.count_nonzero(solver.back[1:] @ solver.b))
        deviance = 2 * records * solver.loss
        self._best = min(self._best, self._criterion(deviance, df, records))
        if self._criterion(deviance, df - _MAY_LEAVE, records) <= self._best:
            return False  # The floor is lower still, so it need not be found yet.
        if self._floor is None:
            self._floor = solver.least_deviance()
        return bool(self._criterion(self._floor, df - _MAY_LEAVE, records) > self._best)


def _default_grid(largest: float, count: int, ratio: float) -> np.ndarray:
    if count < 1 or not 0 < ratio < 1:
        raise InputError("n_lambdas must be at least 1, and lambda_ratio between 0 and 1.")
    if largest < 1e-10:
        raise InputError("There is nothing to select: no penalized column varies with the response.")
    return np.geomspace(largest, ratio * largest, count)


def _checked_grid(lambdas: Any) -> np.ndarray:
    try:
        grid = np.atleast_1d(np.asarray(lambdas, float))
    except (TypeError, ValueError):
        grid = np.empty(0)
    if (
        grid.ndim != 1
        or not len(grid)
        or not (np.isfinite(grid) & (grid > 0)).all()
        or (np.diff(grid) > 0).any()
    ):
        raise InputError("lambdas must be positive numbers, from the largest down.")
    return grid


def path_problem(
    data: Binomial, groups: Sequence[Any], penalty: str, gamma: float, unpenalized: Iterable[Any] = ()
) -> PathProblem:
    if penalty not in PENALTIES:
        raise InputError(f"penalty is {penalty!r}. Use {listing(PENALTIES)}.")
    if not 1 < gamma < np.inf:
        raise InputError(f"gamma is {gamma}. It must be above 1.")
    labels, free = list(groups), list(unpenalized)
    if len(labels) != data.X.shape[1]:
        raise InputError(f"groups has {len(labels)} labels for the {data.X.shape[1]} columns of X.")
    if unknown := [label for label in free if label not in labels]:
        raise InputError(f"unpenalized names {listing(unknown)}, which no column's group is.")
    numbers = np.array([0 if label in free else 1 + labels.index(label) for label in labels])
    return PathProblem(data, numbers, PENALTIES[penalty](gamma))


def problem_as_given(
    X: Any, data: Binomial, groups: Any, penalty: str, gamma: float, unpenalized: Iterable[Any]
) -> PathProblem:
    """`path_problem` for a caller's labels, among which 0 is not penalized unless `unpenalized` says otherwise."""
    labels = list(by_column(groups, "groups", X))
    free = [unpenalized] if isinstance(unpenalized, str) else list(unpenalized)
    if any(
        np.ndim(label) or label is None or label != label for label in labels if not isinstance(label, tuple)
    ):
        raise InputError("groups needs one label, such as a number or a name, for each column of X.")
    zeros = [label for label in labels if str(label) in ("0", "0.0")]
    if zeros and len(zeros) < len(labels) and not free and not isinstance(groups, range):
        free = zeros
        warn(
            f"Group 0 is not penalized, as in grpreg, so the model always has "
            f"{listing(name for name, label in zip(data.names, labels, strict=False) if label in zeros)}. To "
            "penalize it, number the groups from 1. To confirm it, pass unpenalized=[0]."
        )
    return path_problem(data, labels, penalty, gamma, free)


@checked
def group_path(
    X: Any,
    y: Any,
    groups: Sequence[Any] | Mapping[Any, Any],
    penalty: str = "cmcp",
    gamma: float = 3,
    lambdas: Any = None,
    *,
    trials: Any = None,
    unpenalized: Iterable[Any] = (),
    n_lambdas: int = 100,
    lambda_ratio: float = 1e-4,
    tolerance: float = 1e-8,
) -> GroupPath:
    """Minimize −ℓ/n + penalty at each λ, on columns centred and divided by their population SD.

    Parameters
    ----------
    X, y, trials : arrays
        The columns, without an intercept, and 0/1 outcomes or events out of `trials`.
    groups : sequence
        Any label for each column, or a dict of them by name. Groups named in `unpenalized` are always in the
        model. If it names none, group 0 is, as in grpreg, with a warning; but a `range` only counts the columns.
    penalty : {"cmcp", "grmcp", "grlasso"}
        Composite MCP, which selects within groups too; group MCP; or the group lasso.
    lambdas : array, optional
        From the largest down. By default `n_lambdas` log-spaced values, from the smallest that
        zeroes everything down to `lambda_ratio` of it.
    tolerance : float
        The KKT residual at which each λ is solved.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(400, 3))
    >>> y = np.random.default_rng(1).logistic(size=400) < 2 * X[:, 0]
    >>> path = group_path(X, y, ["a", "a", "b"])
    >>> path.coefs[path.bic.argmin()] != 0
    array([ True, False, False])
    """
    problem = problem_as_given(X, binomial(X, y, trials), groups, penalty, gamma, unpenalized)
    path = problem.solve(lambdas, n_lambdas, lambda_ratio, tolerance)
    warn(*problem.oddities(), path.stopped)
    return path
