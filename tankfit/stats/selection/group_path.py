"""Logistic regression with a group penalty, along a path of λ."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from tankfit.arguments import checked
from tankfit.errors import InputError, listing, warn
from tankfit.stats.logistic.inputs import Binomial, binomial, by_column, new_matrix
from tankfit.stats.selection.group_solver import Solver
from tankfit.stats.selection.penalties import PENALTIES, Penalty

#: A path stops once this share of the explainable deviance is explained: the outcomes are then separated.
_SATURATED = 0.999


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
        return self.deviance + 2 * self.df

    @property
    def bic(self) -> np.ndarray:
        return self.deviance + np.log(self.records) * self.df

    @property
    def gcv(self) -> np.ndarray:
        return self.deviance / self.records / np.maximum(1 - self.df / self.records, 1e-12) ** 2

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

    def solve(
        self, lambdas: Any = None, count: int = 100, ratio: float = 1e-4, tolerance: float = 1e-8
    ) -> GroupPath:
        solver = Solver(self.data, self.groups, self.penalty)
        null_loss = solver.loss
        rate = self.data.events / np.maximum(self.data.trials, 1)
        least_loss = -self.data.trials @ (xlogy(rate, rate) + xlogy(1 - rate, 1 - rate)) / solver.records
        largest = solver.largest_lambda()
        grid = _checked_grid(lambdas) if lambdas is not None else _default_grid(largest, count, ratio)
        rows, stopped = [], None
        for place, strength in enumerate(grid):
            residual = solver.solve(strength, tolerance)
            where = f"The path ends after {{}} of {len(grid)} λ, at λ = {strength:.3g}"
            if residual > max(tolerance, 1e-6):
                stopped = (
                    f"{where.format(place)}: the solver left a KKT residual of {residual:.1e}. Raise gamma."
                )
                break
            rows.append([residual, 2 * solver.records * solver.loss, *(solver.problem.back @ solver.b)])
            separated = least_loss == 0 and solver.loss < (1 - _SATURATED) * null_loss
            if separated and place + 1 < len(grid):
                stopped = (
                    f"{where.format(place + 1)}: the model separates the outcomes, so smaller λ mean nothing."
                )
                break
        if not rows:
            raise InputError(f"{stopped} Check that no unpenalized column separates the outcomes.")
        table = np.array(rows)
        kkt, deviance, intercepts, coefs = table[:, 0], table[:, 1], table[:, 2], table[:, 3:]
        return GroupPath(
            grid[: len(rows)], intercepts, coefs, kkt, deviance, solver.records, self.data.names, stopped
        )

    def oddities(self) -> list[str]:
        """Constant and duplicate columns, which the path handles but a reader should know of."""
        X, names = self.data.X, np.array(self.data.names)
        varies = np.ptp(X, axis=0) > 0
        notes = [] if varies.all() else [f"Constant columns are never selected: {listing(names[~varies])}."]
        if varies.sum() > 1:
            twins = np.argwhere(np.triu(np.abs(np.corrcoef(X[:, varies].T)) > 1 - 1e-12, 1))
            if pairs := [" and ".join(names[varies][pair]) for pair in twins]:
                notes.append(
                    f"Duplicate columns, between which any choice is arbitrary: {listing(pairs, 6, '; ')}."
                )
        return notes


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
