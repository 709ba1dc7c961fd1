"""Repeated, stratified cross-validation of a group-penalized path, with clusters kept whole."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.arguments import checked
from tankfit.errors import InputError, counted, warn
from tankfit.stats.logistic.inputs import Binomial, aligned, binomial
from tankfit.stats.selection.group_path import GroupPath, PathProblem, first_minimum, problem_as_given

_FOLD_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class GroupCV:
    """The full data's path, and the mean held-out deviance at each λ that every fold reached."""

    path: GroupPath
    #: A row per repeat.
    errors: np.ndarray
    #: The standard error of `error`, from the spread between folds.
    se: np.ndarray
    #: Each record's fold, a row per repeat.
    folds: np.ndarray
    notes: tuple[str, ...]

    @property
    def error(self) -> np.ndarray:
        return self.errors.mean(axis=0)

    @property
    def lambdas(self) -> np.ndarray:
        return self.path.lambdas[: len(self.se)]

    @property
    def best(self) -> int:
        return first_minimum(self.error)

    @property
    def best_lambda(self) -> float:
        return float(self.lambdas[self.best])

    @property
    def coef(self) -> np.ndarray:
        return self.path.coefs[self.best]

    @property
    def intercept(self) -> float:
        return float(self.path.intercepts[self.best])

    def predict(self, X: Any) -> np.ndarray:
        """Probabilities at the best λ. A DataFrame's columns are matched by name."""
        return self.path.predict(X)[..., self.best]


def assign_folds(data: Binomial, clusters: np.ndarray, folds: int, rng: np.random.Generator) -> np.ndarray:
    """Deal whole clusters to folds so that events, and then records, come out as even as they can.

    scikit-learn's StratifiedGroupKFold does the like, but takes seconds on thousands of clusters.
    """
    events, sizes = np.bincount(clusters, data.events), np.bincount(clusters, data.trials)
    if not 2 <= folds <= np.count_nonzero(sizes):
        raise InputError(
            f"folds is {folds}. Use from 2 to the {np.count_nonzero(sizes)} records or clusters."
        )
    if min(np.count_nonzero(events), np.count_nonzero(sizes - events)) < 2:
        raise InputError(
            "Cross-validation needs events, and non-events, in at least two records or clusters; otherwise a "
            "fold is fitted without events. Choose by BIC, with no repeats."
        )
    order = np.lexsort((rng.random(len(sizes)), -sizes, -events))
    with_events, without = np.split(order, [np.count_nonzero(events)])
    dealt, loads = [], [(0.0, 0.0, fold) for fold in range(folds)]
    for own_events, own_size in zip(events[with_events].tolist(), sizes[with_events].tolist(), strict=True):
        held, size, fold = loads[0]
        heapq.heapreplace(loads, (held + own_events, size + own_size, fold))
        dealt.append(fold)
    filled = sorted(load[1:] for load in loads)
    for own_size in sizes[without].tolist():
        size, fold = filled[0]
        heapq.heapreplace(filled, (size + own_size, fold))
        dealt.append(fold)
    assigned = np.empty(len(sizes), int)
    assigned[order] = dealt
    return assigned[clusters]


def held_out_deviance(
    problem: PathProblem, lambdas: np.ndarray, assigned: np.ndarray, fold: int
) -> np.ndarray:
    """One fold's deviance at each λ, under a path standardized and fitted without it."""
    held = assigned == fold
    if problem.data.events[~held].sum() in (0, problem.data.trials[~held].sum()):
        raise InputError(
            f"Without fold {fold + 1} the response is constant. Spread the events over the folds."
        )
    return problem.held_out_deviance(held, lambdas, _FOLD_TOLERANCE)


def cross_validate(
    problem: PathProblem,
    path: GroupPath,
    folds: np.ndarray,
    jobs: int | None = 1,
    progress: parallel.Progress | None = None,
    description: str = "Cross-validating",
) -> GroupCV:
    """Score a path's λ on given folds, numbered from 0 with a row per repeat."""
    count = int(folds.max()) + 1
    tasks = {
        (r, fold): (problem, path.lambdas, row, fold) for r, row in enumerate(folds) for fold in range(count)
    }
    found = dict(
        parallel.run(
            held_out_deviance, tasks, jobs=jobs, threads=True, progress=progress, description=description
        )
    )
    reached = min(map(len, found.values()))
    deviance = np.array([found[key][:reached] for key in tasks]).reshape(len(folds), count, reached)
    sizes = np.array([np.bincount(row, problem.data.trials) for row in folds])
    notes = []
    if reached < len(path.lambdas):
        notes.append(
            f"Cross-validation covers {reached} of {len(path.lambdas)} λ: a fold's path ended there."
        )
    if empty := sum(int((np.bincount(row, problem.data.events) == 0).sum()) for row in folds):
        notes.append(
            f"{counted(empty, 'held-out fold')} without events: the error is valid but noisy. Use fewer folds."
        )
    se = (deviance / sizes[..., None]).std(axis=1, ddof=1).mean(axis=0) / np.sqrt(count)
    return GroupCV(path, deviance.sum(axis=1) / path.records, se, folds, tuple(notes))


def repeated_folds(data: Binomial, clusters: np.ndarray, folds: int, repeats: int, seed: Any) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return np.array([assign_folds(data, clusters, folds, rng) for _ in range(repeats)])


@checked
def group_cv(
    X: Any,
    y: Any,
    groups: Sequence[Any] | Mapping[Any, Any],
    folds: int | Sequence[Any] = 10,
    repeats: int = 1,
    *,
    penalty: str = "cmcp",
    gamma: float = 3,
    lambdas: Any = None,
    trials: Any = None,
    unpenalized: Iterable[Any] = (),
    clusters: Any = None,
    seed: int = 0,
    jobs: int | None = 1,
) -> GroupCV:
    """Cross-validate `group_path`, whose arguments these share.

    `folds` is their number, or a fold label for each row. Rows with the same label in `clusters`, such as
    one accident's cars, stay in one fold. `jobs` is the number of cores; None uses all.

    >>> X = np.random.default_rng(0).normal(size=(300, 3))
    >>> y = np.random.default_rng(1).logistic(size=300) < 2 * X[:, 0]
    >>> bool(group_cv(X, y, [1, 1, 2], folds=5).coef[0] > 1)
    True
    """
    data = binomial(X, y, trials)
    problem = problem_as_given(X, data, groups, penalty, gamma, unpenalized)
    folds, clusters = aligned(folds, "folds", X, y), aligned(clusters, "clusters", X, y)
    return validated(problem, folds, repeats, clusters, lambdas, seed, jobs)


def validated(
    problem: PathProblem, folds: Any, repeats: int, clusters: Any, lambdas: Any, seed: Any, jobs: int | None
) -> GroupCV:
    """`group_cv` on a checked problem."""
    data = problem.data
    if repeats < 1:
        raise InputError(f"repeats is {repeats}. It must be at least 1.")
    if isinstance(folds, int | np.integer):
        codes = np.arange(len(data.X)) if clusters is None else _codes(clusters, "clusters", len(data.X))
        assigned = repeated_folds(data, codes, int(folds), repeats, seed)
    else:
        assigned = _codes(folds, "folds", len(data.X))[None]
        if clusters is not None or repeats > 1:
            warn("folds gives each row's fold, so clusters and repeats have no effect.")
    found = cross_validate(problem, problem.solve(lambdas), assigned, jobs)
    warn(*problem.oddities(), found.path.stopped, *found.notes)
    return found


def _codes(labels: Any, name: str, rows: int) -> np.ndarray:
    try:
        codes = pd.factorize(np.ravel(labels), sort=True)[0]
    except (TypeError, ValueError):
        codes = np.empty(0, int)
    if codes.shape != (rows,) or codes.min() < 0 or codes.max() == 0:
        raise InputError(
            f"{name} needs a label for each of the {rows} rows, and at least two different ones."
        )
    return codes
