"""Table 2's cars under a model, beside the same cars under another."""

import numpy as np
import pandas as pd

from tankfit.cpr.cars import standard_cars
from tankfit.cpr.features import COMPONENTS, with_features
from tankfit.cpr.model import CprModel
from tankfit.cpr.predict import Scores, completed, known_levels
from tankfit.errors import InputError


def standard_cprs(model: CprModel, level: float) -> pd.DataFrame:
    """Each car's CPR and limits in the average accident. They are NaN for a car that the model cannot score."""
    cars = standard_cars()
    table = cars[["car"]].assign(cpr=np.nan, lower=np.nan, upper=np.nan, outside="not covered by the model")
    known = known_levels(model.components.values(), with_features(completed(cars)))
    if set(model.components) == set(COMPONENTS) and known.any():
        try:
            scores = Scores(model, cars[known])
            table.loc[known, ["cpr", "lower", "upper"]] = np.c_[scores.cpr, *scores.interval(level)]
        except InputError:  # The recipe gave it a variable that Table 2 does not describe.
            return table
        table.loc[known, "outside"] = scores.outside
    return table


def standard_comparison(model: CprModel, other: CprModel, name: str, level: float) -> pd.DataFrame:
    """`standard_cprs`, with the other model's in the columns NAME, NAME_lower and NAME_upper."""
    theirs = standard_cprs(other, level).drop(columns="outside")
    theirs = theirs.set_axis(["car", name, f"{name}_lower", f"{name}_upper"], axis=1)
    return pd.concat([theirs, standard_cprs(model, level).drop(columns="car")], axis=1)
