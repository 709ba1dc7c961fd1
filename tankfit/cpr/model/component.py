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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size = len(self.terms)
        if {len(self.coefficients), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise ValueError(f"it needs {size} coefficients and a {size} by {size} covariance, one per term")
        for name, _, level in (part for term in self.terms for part in terms.parts(term)):
            if (name in self.levels) != terms.predictors()[name] or level not in self.levels.get(
                name, [None]
            ):
                raise ValueError(f"the levels of {name} do not agree with the terms")
        if (np.diag(self.cov) <= 0).any():
            raise ValueError("a variance is not positive")
        correlation = self.cov / np.outer(self.se, self.se)
        if (
            not np.allclose(correlation, correlation.T, atol=1e-6)
            or np.linalg.eigvalsh(correlation)[0] < -1e-8
        ):
            raise ValueError("the covariance is not symmetric and positive definite")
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
        values, vectors = np.linalg.eigh(self.cov / np.outer(self.se, self.se))
        return self.se[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
