"""CPR>X and the expected quantity released (equations 6 and 10), with their limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import Losses
from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.predict import figures
from tankfit.cpr.predict.scores import Scores, logit_limits
from tankfit.cpr.recipe import Release


@dataclass(frozen=True, eq=False)
class Quantities:
    """Their limits hold the model's covariance, and the sampling error of the releases behind each share lost."""

    scores: Scores
    rules: Release
    level: float

    @cached_property
    def _places(self) -> np.ndarray:
        return quantity.cell_of(self.scores.cars)

    @cached_property
    def capacity(self) -> np.ndarray:
        cars = self.scores.cars
        return (
            cars.get("capacity", pd.Series(index=cars.index, dtype=float))
            .fillna(self.rules.capacity)
            .to_numpy()
        )

    def _cells(self, source: str) -> list[list[Losses]]:
        model, fewest = self.scores.model, self.rules.fewest_releases
        return [quantity.pooled_cells(model, source, cell, fewest) for cell in quantity.CELLS]

    def over(self, gallons: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """CPR>X, and its lower and upper limits."""
        scores, capacity, places = self.scores, self.capacity, self._places
        shares, variances = {name: np.empty(len(places)) for name in COMPONENTS}, {}
        members = {place: np.flatnonzero(places == place) for place in np.flatnonzero(np.bincount(places))}
        partly = (gallons < capacity) & (gallons > 0)
        for name, values in shares.items():
            cells, over_100 = self._cells(name), scores.model.share_over_100.get(name, np.nan)
            for place, own in members.items():
                values[own] = quantity.share_over(cells[place], gallons, capacity[own], over_100)
            counts = np.array([max(quantity.releases(cell), 1.0) for cell in cells], float).take(places)
            # A share of none or all among a few releases is not certain.
            tempered = (values * counts + 0.5) / (counts + 1)
            variances[name] = tempered * (1 - tempered) / counts * partly
        value = scores.value([(1.0, shares)])
        error = scores.error(lambda rows: [(1.0, {name: share[rows] for name, share in shares.items()})])
        thinned = {name: scores.components[name] * share for name, share in shares.items()}
        slopes = figures.slopes(figures.CPR, thinned, scores.model.dependence)
        sampling = sum((slopes[name] * scores.components[name]) ** 2 * variances[name] for name in shares)
        errors = np.sqrt(error**2 + sampling) * (value > 0)
        return value, *logit_limits(value, errors, scores.reach(self.level))

    def expected(self, exclusive: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """EQR in gallons, and its lower and upper limits."""
        scores, places = self.scores, self._places
        means, variances = (
            {name: np.array([of(cell) for cell in self._cells(name)]).take(places) for name in exclusive}
            for of in (quantity.mean_share, quantity.variance_of_mean)
        )
        share = np.asarray(sum(exclusive[name] * means[name] for name in exclusive))
        error = scores.error(
            lambda rows: figures.by_source({name: mean[rows] for name, mean in means.items()})
        )
        sampling = sum(exclusive[name] ** 2 * variances[name] for name in exclusive)
        lower, upper = logit_limits(share, np.sqrt(error**2 + sampling), scores.reach(self.level))
        capacity = self.capacity
        return share * capacity, lower * capacity, upper * capacity
