"""Choose terms from a group-penalized path, by a criterion, and complete them by the rules of hierarchy."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import InputError
from tankfit.parallel import Progress
from tankfit.regression.design import Column, Design
from tankfit.regression.recipe import SelectionChoices
from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.selection.group_cv import GroupCV, cross_validate, repeated_folds
from tankfit.stats.selection.group_path import GroupPath, first_minimum, path_problem

OPTIMISM = (
    "The terms were selected on these same records, so their limits and p-values are optimistic: they take the "
    "selected model as given."
)


@lru_cache(maxsize=4096)
def _degrees(column: Column) -> Counter[str]:
    return column.degrees


@dataclass(frozen=True, eq=False)
class Selection:
    """A path over the candidates, which are the columns of `design` after its intercept."""

    design: Design
    groups: Sequence[str]
    path: GroupPath
    cv: GroupCV | None
    criterion: str
    #: Each candidate's SD, which puts the paths on one scale.
    scale: np.ndarray
    notes: tuple[str, ...]
    #: Effects that are in the model as they stand: they are never dropped, and bring no main effect with them.
    fixed: frozenset[str] = frozenset()

    @property
    def criteria(self) -> dict[str, np.ndarray]:
        found = {"aic": self.path.aic, "bic": self.path.bic, "gcv": self.path.gcv}
        return found | ({"cv": self.cv.error} if self.cv else {})

    def penalized_choice(self, criterion: str) -> list[str]:
        """The effects with a nonzero column where a criterion is least."""
        nonzero = self.path.coefs[first_minimum(self.criteria[criterion])] != 0
        chosen = {column.effect for column, own in zip(self.design.columns[1:], nonzero, strict=True) if own}
        return [name for name in self.design.effects if name in chosen]

    def effects(self, criterion: str) -> list[str]:
        """Those, with the main effects of each square and interaction among them."""
        degrees = {column.effect: _degrees(column) for column in self.design.columns if column.parts}
        kept = set(self.penalized_choice(criterion)) - self.fixed
        highest = dict(sorted(pair for name in kept for pair in degrees[name].items()))
        mains = {name: own for name, own in degrees.items() if len(own) == 1}
        kept |= {name for name, own in mains.items() for key in own if own[key] <= highest.get(key, 0)}
        return [name for name in degrees if name in kept or name in self.fixed]

    @property
    def places(self) -> list[int]:
        """The chosen columns of `design`, with its intercept. A factor's levels come together."""
        places = self.design.effects
        return [0, *(place for name in self.effects(self.criterion) for place in places[name])]

    def tables(self) -> dict[str, pd.DataFrame]:
        path, criteria = self.path, self.criteria
        curves = {"lambda": path.lambdas, "df": path.df, "deviance": path.deviance, "kkt": path.kkt}
        curves |= criteria | ({"cv_se": self.cv.se} if self.cv else {})
        chosen = {name: self.effects(name) for name in criteria}
        summary = [
            {
                "criterion": name,
                "decides": name == self.criterion,
                "lambda": path.lambdas[first_minimum(criteria[name])],
                "records": int(path.records),
                "count": len(effects),
                "effects": ", ".join(effects),
            }
            for name, effects in chosen.items()
        ]
        direct = self.penalized_choice(self.criterion)
        terms = [
            {
                "effect": name,
                "group": self.groups[places[0] - 1],
                "selected": name in chosen[self.criterion],
                "by_hierarchy": name in chosen[self.criterion] and name not in {*direct, *self.fixed},
                **{criterion: name in effects for criterion, effects in chosen.items()},
            }
            for name, places in self.design.effects.items()
        ]
        paths = {
            "lambda": np.repeat(path.lambdas, len(self.scale)),
            "term": np.tile(self.design.names[1:], len(path.lambdas)),
            "effect": np.tile([column.effect for column in self.design.columns[1:]], len(path.lambdas)),
            "standardized": (path.coefs * self.scale).ravel(),
        }
        return {
            "selection": pd.DataFrame(summary),
            "selection_terms": pd.DataFrame(terms),
            "selection_criteria": pd.DataFrame({name: pd.Series(values) for name, values in curves.items()}),
            "selection_path": pd.DataFrame(paths),
        }


def select(
    design: Design,
    data: Binomial,
    group_of: Mapping[str, str],
    choices: SelectionChoices,
    clusters: np.ndarray,
    seed: Any = 0,
    *,
    jobs: int | None = 1,
    progress: Progress | None = None,
    description: str = "Cross-validating",
    choice_only: bool = False,
) -> Selection:
    """Select among the columns of `design`, whose first is the intercept. `group_of` is by effect.

    With `choice_only` the path may end once the deciding criterion is past its least, so only `places` is of use.
    """
    from tankfit.stats.selection.compiling import announced

    if choices.criterion == "cv" and not choices.repeats:
        raise InputError('selection.criterion is "cv", but selection.repeats is 0. Make it 1 or more.')
    groups = [group_of[column.effect] for column in design.columns[1:]]
    candidates = Binomial(data.X[:, 1:], design.names[1:], data.events, data.trials)
    always = [name for name in choices.always if name in groups]
    problem = path_problem(candidates, groups, choices.penalty, choices.gamma, always)
    until = choices.criterion if choice_only and choices.criterion != "cv" else None
    with announced(progress):
        path = problem.solve(count=choices.lambdas, ratio=choices.lambda_ratio, until=until)
    notes = [path.stopped] if path.stopped else []
    cv = None
    if choices.repeats and not until:
        try:
            folds = repeated_folds(candidates, clusters, choices.folds, choices.repeats, seed)
            cv = cross_validate(problem, path, folds, jobs, progress, description)
            notes += cv.notes
        except InputError as error:
            if choices.criterion == "cv":
                raise
            notes.append(f"Cross-validation was skipped. {error}")
    return Selection(
        design, groups, path, cv, choices.criterion, problem.scale, (*problem.oddities(), *notes)
    )
