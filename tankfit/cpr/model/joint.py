"""What a model knows of its four components together: their dependence, and one covariance of everything."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtri, stdtrit

from tankfit.cpr.model import terms
from tankfit.cpr.model.component import check_covariance, covariance_root
from tankfit.cpr.model.features import Component
from tankfit.data import cells
from tankfit.data.saved import Saved
from tankfit.errors import counted
from tankfit.regression.design import Design
from tankfit.stats.reliability import frank


class OpenTerms(Saved):
    """Terms that a component lacks but whose effect may not be zero. They widen intervals, and move no estimate.

    They are those that a bootstrap's replicates selected, and kept terms that the extract could not estimate.
    """

    terms: list[str] = Field(min_length=1)
    levels: dict[str, list[str]] = {}
    #: A row per term: its regression on the component's own terms, in the records fitted.
    projection: list[list[float]]

    @cached_property
    def design(self) -> Design:
        return terms.design(self.terms, self.levels)

    def residuals(self, cars: pd.DataFrame, matrix: np.ndarray) -> np.ndarray:
        """How far each car is from what its own terms, in `matrix`, imply. It is 0 where the car does not say."""
        given = cars.reindex(columns=self.design.variables)
        for name, levels in self.levels.items():
            known = [value for value in given[name].dropna().unique() if cells.text(value) in levels]
            given[name] = given[name].where(given[name].isin(known))
        values = self.design.matrix(given)
        left = np.nan_to_num(values - matrix @ np.array(self.projection).T)
        return np.where(np.abs(left) > 1e-7 * (1 + np.abs(values)), left, 0)


class Joint(Saved):
    """`covariance` runs over each component's terms and then its open terms, in the model's order, and last θ."""

    #: By accident; by car, with no accident identifiers; from the likelihood alone; and so on.
    kind: Literal["clustered", "by car", "plain", "bootstrap", "posterior"]
    #: θ of the Frank copula that joins a car's components. 0 is independence.
    dependence: float = Field(ge=frank.LEAST, le=frank.MOST)
    covariance: list[list[float]]
    open_terms: dict[Component, OpenTerms] = {}
    accidents: int | None = None
    replicates: int | None = None
    #: Of the t distribution that limits use. None is the normal.
    degrees_of_freedom: float | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {*map(len, self.covariance)} != {len(self.covariance)}:
            raise ValueError("the covariance is not square")
        varies = np.diag(self.cov) != 0
        check_covariance(self.cov[np.ix_(varies, varies)])
        return self

    @property
    def cov(self) -> np.ndarray:
        return np.array(self.covariance)

    @property
    def root(self) -> np.ndarray:
        """A matrix R with R R′ equal to the covariance."""
        return covariance_root(self.cov)

    def reach(self, level: float) -> float:
        """How many standard errors a limit lies from its estimate."""
        upper = 0.5 + level / 2
        return float(stdtrit(self.degrees_of_freedom, upper) if self.degrees_of_freedom else ndtri(upper))

    @property
    def description(self) -> str:
        accidents = counted(self.accidents or 0, "accident")
        return {
            "clustered": f"the joint covariance, clustered by accident ({accidents})",
            "by car": "the joint covariance, with each car taken as an accident of its own",
            "plain": "each component's plain covariance, with cars taken as independent",
            "bootstrap": f"a bootstrap of the whole refit ({counted(self.replicates or 0, 'replicate')})",
            "posterior": "the update's joint posterior, which allows for cars sharing an accident",
        }[self.kind]
