"""A recipe's cars as tables, and their CPRs under a model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.predict.scores import Scores
from tankfit.errors import InputError
from tankfit.risk.recipe import BASELINE, Features, RiskRecipe
from tankfit.risk.weight import fixed_weight, sized, too_heavy

#: Draws times cars in one block. It bounds the memory, and a block of this size stays in the cache.
_BLOCK_CELLS = 400_000


def described(recipe: RiskRecipe, own: Features, **varied: object) -> pd.DataFrame:
    """Cars with the baseline's features, except for `own` and for the columns in `varied`."""
    features = list(Features.model_fields)
    values = recipe.baseline.model_dump(include={*features, "head_shield"})
    values |= own.model_dump(include={*features, "head_shield"}, exclude_none=True)
    cars = pd.DataFrame(values | varied).astype({name: float for name in features if name != "shell_steel"})
    return cars.assign(insulation_thickness=cars["insulation_thickness"] * cars["jacket"])


def recipe_cars(recipe: RiskRecipe) -> tuple[pd.DataFrame, float]:
    """The baseline and then the alternatives, sized by the weight model, and the calibrated fixed weight.

    What the recipe states is in `stated_cpr` and `stated_capacity`. A car without thicknesses has only those.
    """
    rows = [
        described(
            recipe,
            car,
            design=[name],
            head_thickness=car.head_thickness or np.nan,
            shell_thickness=car.shell_thickness or np.nan,
            stated_cpr=car.cpr or np.nan,
            stated_capacity=car.capacity or np.nan,
        )
        for name, car in {BASELINE: recipe.baseline, **recipe.alternatives}.items()
    ]
    fixed = fixed_weight(rows[0], recipe)
    cars = sized(pd.concat(rows, ignore_index=True), fixed, recipe)
    heavy = cars[cars["shell_thickness"].notna() & cars["capacity"].isna()]
    if len(heavy):
        raise too_heavy(f"alternatives.{heavy['design'].iloc[0]}", heavy["gross_rail_load"].iloc[0], recipe)
    return cars, fixed


class CarScores:
    """Cars under a model, in the recipe's accident, with each one's `top_fittings_factor` applied.

    A column of `cars`, such as `train_speed`, takes the place of the recipe's condition.
    """

    def __init__(self, model: CprModel, cars: pd.DataFrame, recipe: RiskRecipe) -> None:
        cars = cars.assign(**{name: v for name, v in recipe.conditions.items() if name not in cars})
        self._scores = _scores(model, cars)
        try:
            self.notes = self._scores.notes
            self.components = self._scores.components
        except InputError as error:
            raise InputError(
                f"{error} The recipe describes the cars in [baseline], [alternatives] and [design], and "
                "gives any other column in [conditions]."
            ) from None
        self.cpr = self._scores.cpr

    @property
    def outside(self) -> np.ndarray:
        """For each car, the variables that lie beyond the model's data; "" if none does."""
        return self._scores.outside

    def draws(self, count: int, seed: int) -> np.ndarray:
        """The CPRs with a row per draw of the coefficients. One seed gives all cars the same coefficients."""
        return self._scores.cpr_draws(count, seed)

    def draws_in_blocks(self, count: int, seed: int) -> Iterator[np.ndarray]:
        """`draws` for a few cars at a time, in order."""
        model, cars, size = self._scores.model, self._scores.cars, max(100, _BLOCK_CELLS // count)
        for start in range(0, len(cars), size):
            yield _scores(model, cars.iloc[start : start + size]).cpr_draws(count, seed)


def _scores(model: CprModel, cars: pd.DataFrame) -> Scores:
    return Scores(model, cars, factors={"top": cars["top_fittings_factor"].to_numpy()})


def limits_of(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper limits of an equal-tailed interval, from a row per draw."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
