"""One component's logistic regression, as a model holds it."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tankfit.cpr.model import terms
from tankfit.data.saved import Saved
from tankfit.regression.design import Design


class ComponentModel(Saved):
    """One logistic regression."""

    terms: list[str] = Field(min_length=1)
    coefficients: list[float]
    covariance: list[list[float]]
    #: The values that each category may take, reference first. One with no term counts as the reference.
    levels: dict[str, list[str]] = {}
    #: The span of each numeric variable and interaction in the data.
    ranges: dict[str, tuple[float, float]] = {}
    #: The levels of the main categories that occur in the data, whether or not they have terms.
    seen: dict[str, list[str]] = {}
    #: What stands in for a variable that a car's description leaves out.
    typical: dict[str, float] = {}
    records: int
    events: int
    #: The inverse of X′WX, where `covariance` is another.
    plain_covariance: list[list[float]] | None = None
    #: Each term that was meant to be kept and that the records could not estimate, with the reason.
    unestimated: dict[str, str] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size = len(self.terms)
        if {len(self.coefficients), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise ValueError(f"it needs {size} coefficients and a {size} by {size} covariance, one per term")
        if self.plain_covariance and np.shape(self.plain_covariance) != (size, size):
            raise ValueError(f"it needs a {size} by {size} plain covariance")
        for name, _, level in (part for term in self.terms for part in terms.split(term)):
            category = terms.predictors().get(name, level is not None)
            if (name in self.levels) != category or level not in self.levels.get(name, [None]):
                raise ValueError(f"the levels of {name} do not agree with the terms")
        check_covariance(self.cov)
        return self

    @cached_property
    def design(self) -> Design:
        return terms.design(self.terms, self.levels)

    @property
    def params(self) -> np.ndarray:
        return np.array(self.coefficients)

    @property
    def cov(self) -> np.ndarray:
        return np.array(self.covariance)

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(np.diag(self.cov))

    @property
    def root(self) -> np.ndarray:
        """A matrix R with R R′ equal to the covariance."""
        return covariance_root(self.cov)

    @property
    def plain_cov(self) -> np.ndarray:
        return np.array(self.plain_covariance or self.covariance)


def check_covariance(covariance: np.ndarray) -> None:
    if (np.diag(covariance) <= 0).any():
        raise ValueError("a variance is not positive")
    correlation = covariance / np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    if not np.allclose(correlation, correlation.T, atol=1e-6) or np.linalg.eigvalsh(correlation)[0] < -1e-8:
        raise ValueError("the covariance is not symmetric and positive definite")


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Found on the scale of correlations, so that the units of the terms cost no digits."""
    se = np.sqrt(np.diag(covariance))
    units = np.where(se > 0, se, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    return se[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
