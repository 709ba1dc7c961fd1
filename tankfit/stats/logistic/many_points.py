"""The likelihood at many points at once, as profile limits need it.

The products of each pair of columns are made once. Every point's information, and then every point's leverages,
are one matrix product with them: half the arithmetic of taking the points in turn, in a shape that suits BLAS.
"""

import numpy as np

from tankfit.stats.logistic.likelihood import EXACT_ROWS, Likelihood

_BLOCK = 512
#: The most products that are held: 160 MB.
_MOST_PRODUCTS = 20_000_000


def suits(likelihood: Likelihood) -> bool:
    """A small table needs the penalty's curvature too, and a very large one has no room for the products."""
    rows, columns = len(likelihood.events), len(likelihood.to_coefficients)
    return rows > EXACT_ROWS and rows * columns * (columns + 1) / 2 <= _MOST_PRODUCTS


class ManyPoints:
    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, Z = likelihood, likelihood.Z
        self._pairs = np.tril_indices(len(Z))
        self._products = np.empty((len(self._pairs[0]), Z.shape[1]))
        for j, column in enumerate(Z):
            np.multiply(Z[: j + 1], column, out=self._products[j * (j + 1) // 2 :][: j + 1])

    def at(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
        """For each row of `thetas`: the objective, score, information and its inverse. None if any is singular."""
        model, (down, across) = self._likelihood, self._pairs
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(model.events), _BLOCK)]
        objective, score = np.zeros(len(thetas)), np.zeros(thetas.shape)
        packed, skews = np.zeros((len(thetas), len(down))), []
        for rows in blocks:
            logits = thetas @ model.Z[:, rows]
            if model.offset is not None:
                logits += model.offset[rows]
            probability = np.exp(np.minimum(logits, 600, out=logits))
            complement = 1 / (1 + probability)
            probability *= complement
            objective += logits @ model.events[rows] + np.log(complement) @ model.trials[rows]
            expected = probability * model.trials[rows]
            score += (model.events[rows] - expected) @ model.Z[:, rows].T
            weight = np.multiply(expected, complement, out=expected)
            packed += weight @ self._products[:, rows].T
            skews.append(weight * (0.5 - probability))
        information = np.empty((*thetas.shape, thetas.shape[1]))
        information[:, down, across] = information[:, across, down] = packed
        try:
            lower, inverse = np.linalg.cholesky(information), np.linalg.inv(information)
        except np.linalg.LinAlgError:
            return None
        if model.penalized:
            objective += np.log(lower.diagonal(axis1=1, axis2=2)).sum(axis=1) + model.log_scale
            packed = inverse[:, down, across] * np.where(down == across, 1, 2)
            for rows, skew in zip(blocks, skews, strict=True):
                score += (packed @ self._products[:, rows] * skew) @ model.Z[:, rows].T
        return objective, score, information, inverse
