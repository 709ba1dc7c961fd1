"""The mean CPR of groups of cars. All cars share the model's coefficients, so their errors do not average out."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.predict.request.file_columns import ALL
from tankfit.cpr.predict.scores import Scores, any_release, logit_limits
from tankfit.stats.reliability.union import union_interval

#: Up to this many groups, dense weights are quicker than sparse ones.
_FEW = 4


class FleetMeans:
    """The mean CPR of a table's cars and of each group, summed as the blocks of `scores` are `add`ed.

    The table's cars that are `scored` are the last of `scores`. A mean's gradient is the mean of its cars'.
    """

    def __init__(self, scores: Scores, scored: np.ndarray, groups: pd.Series | None) -> None:
        self._scores, count = scores, len(scores.cars)
        labels = [ALL, *([] if groups is None else groups.cat.categories)]
        belongs = [
            np.zeros(len(scored), int),
            *([] if groups is None else [1 + groups.cat.codes.to_numpy(int)]),
        ]
        self._labels = labels
        self._cars, self._unscored = (
            np.sum([np.bincount(own[rows], minlength=len(labels)) for own in belongs], axis=0)
            for rows in (scored, ~scored)
        )
        rows = np.concatenate([own[scored] for own in belongs])
        places = np.tile(np.arange(count - scored.sum(), count), len(belongs))
        self._members = sparse.csc_array((np.ones(len(rows)), (rows, places)), (len(labels), count))
        self._sums: dict[int, np.ndarray] = {}

    def add(self, rows: slice, block: Scores) -> None:
        members = self._members[:, rows]
        few = len(self._labels) <= _FEW
        gradients = block.gradient(weights=members.toarray()) if few else members @ block.gradient()
        chances = [members @ own for own in (block.cpr, *(block.components[name] for name in COMPONENTS))]
        self._sums[rows.start or 0] = np.column_stack([*chances, gradients])

    def table(self, level: float) -> pd.DataFrame:
        filled, found = np.flatnonzero(self._cars), np.full((3, len(self._labels)), np.nan)
        # In the blocks' order, and not in that in which threads finished them.
        total = np.sum([self._sums[start] for start in sorted(self._sums)], axis=0)
        found[:, filled] = self._with_limits(total[filled] / self._cars[filled, None], level)
        return pd.DataFrame(
            {
                "group": self._labels,
                "cars": self._cars,
                **dict(zip(("cpr", "lower", "upper"), found, strict=True)),
                "unscored": self._unscored,
                "extrapolated": (self._members @ self._scores.extrapolated).astype(int),
            }
        )

    def _with_limits(self, averages: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores, model = self._scores, self._scores.model
        means, chances = averages[:, 0], averages[:, 1 : 1 + len(COMPONENTS)].T
        moves = averages[:, 1 + len(COMPONENTS) :] @ scores.root
        if model.joint or model.lading_shares:
            return means, *logit_limits(means, np.linalg.norm(moves, axis=1), scores.reach(level))
        errors = np.array(
            [np.linalg.norm(moves[:, model.places.get(name, [])], axis=1) for name in COMPONENTS]
        )
        return means, *_as_for_one_car(means, chances, errors, scores, level)


def _as_for_one_car(
    means: np.ndarray, chances: np.ndarray, errors: np.ndarray, scores: Scores, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Percentile limits, from a car with the group's mean components and their shares of its error.

    A group of like cars then has the limits of each of them.
    """
    most = 1 - 1e-12
    chances, means = np.minimum(chances, most), np.clip(means, 1e-300, most)
    whole, plain = np.clip(any_release(chances), 1e-300, most), np.minimum(chances / scores.multiplier, most)
    # How the logit of that car's CPR moves with each component's logit.
    slopes = chances * (1 - plain) / (1 - chances) / whole
    spreads = errors / (means * (1 - means)) / np.maximum(slopes, 1e-300)
    lower, upper = union_interval(logit(plain), spreads, level, scores.multiplier, scores.jobs)
    shift = logit(means) - logit(whole)
    return expit(logit(lower) + shift), expit(logit(upper) + shift)
