"""Each car's logits and their covariance. With those, any figure's standard error needs no design matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

#: The copula's θ, which is uncertain along with the components' logits.
DEPENDENCE = "dependence"


@dataclass(frozen=True, eq=False)
class LogitErrors:
    """Every array has a value per car. Under a joint covariance, `errors` and `covariances` include `DEPENDENCE`."""

    logits: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    covariances: dict[tuple[str, str], np.ndarray]

    @property
    def _fields(self) -> tuple[dict[Any, np.ndarray], ...]:
        return self.logits, self.errors, self.covariances

    def of(self, rows: slice) -> "LogitErrors":
        return LogitErrors(*({key: values[rows] for key, values in own.items()} for own in self._fields))

    @staticmethod
    def stacked(parts: Sequence["LogitErrors"]) -> "LogitErrors":
        fields = zip(*(part._fields for part in parts), strict=True)
        return LogitErrors(
            *({key: np.concatenate([one[key] for one in own]) for key in own[0]} for own in fields)
        )

    def error(self, slopes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The standard error of a figure with these derivatives."""
        variance = sum((slopes[name] * errors) ** 2 for name, errors in self.errors.items())
        shared = sum(slopes[one] * slopes[other] * both for (one, other), both in self.covariances.items())
        return np.sqrt(np.maximum(variance + 2 * shared, 0))


def logit_errors(
    matrices: Mapping[str, np.ndarray],
    params: Mapping[str, np.ndarray],
    roots: Mapping[str, np.ndarray],
    joint: bool,
) -> LogitErrors:
    """`roots` has the rows of a root of the covariance for each matrix's columns, which may outnumber its `params`."""
    logits = {name: matrices[name][:, : len(own)] @ own for name, own in params.items()}
    columns = {name: matrix.T for name, matrix in matrices.items()}
    if joint:
        columns[DEPENDENCE] = np.ones((1, len(next(iter(logits.values())))))
    errors, covariances = {}, {}
    for name, own in columns.items():
        moves = np.linalg.qr(np.atleast_2d(roots[name]).T, mode="r") @ own
        errors[name] = np.sqrt(np.einsum("ij,ij->j", moves, moves))
    for one, other in combinations(columns, 2) if joint else ():
        between = np.atleast_2d(roots[other]) @ roots[one].T
        covariances[one, other] = np.einsum("ij,ij->j", between @ columns[one], columns[other])
    return LogitErrors(logits, errors, covariances)
