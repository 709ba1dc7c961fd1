"""Table 2's cars under a model, beside the same cars under another."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.scores import Scores, completed, known_levels
from tankfit.errors import InputError


def standard_cprs(
    model: CprModel, level: float, draws: Mapping[str, np.ndarray] | None = None
) -> pd.DataFrame:
    """Each car's CPR and limits in the average accident. They are NaN for a car that the model cannot score.

    The limits are from the model's covariance, or else from `draws` of its coefficients.
    """
    cars = standard_cars()
    table = cars[["car"]].assign(cpr=np.nan, lower=np.nan, upper=np.nan, outside="not covered by the model")
    known = known_levels(model.components.values(), with_features(completed(cars)))
    known &= (cars["bottom_fittings"] == 0) | ("bottom" in model.components)
    if known.any():
        scores, tails = Scores(model, cars[known]), [0.5 - level / 2, 0.5 + level / 2]
        try:
            limits = np.quantile(scores.cpr_under(draws), tails, axis=0) if draws else scores.interval(level)
        except InputError:  # It lacks a component, or has a variable that Table 2 does not describe.
            return table
        table.loc[known, ["cpr", "lower", "upper"]] = np.c_[scores.cpr, *limits]
        table.loc[known, "outside"] = scores.outside
    return table


def standard_assumptions(model: CprModel) -> list[str]:
    """What the standard cars' CPRs assume, or ignore, under a model."""
    try:
        return [note for note in Scores(model, standard_cars()).notes if note not in model.cautions]
    except InputError:  # It cannot score them.
        return []


def beside(ours: pd.DataFrame, other: CprModel, name: str, level: float) -> pd.DataFrame:
    """A table of `standard_cprs`, with another model's in the columns NAME, NAME_lower and NAME_upper."""
    theirs = standard_cprs(other, level).drop(columns="outside")
    theirs = theirs.set_axis(["car", name, f"{name}_lower", f"{name}_upper"], axis=1)
    return pd.concat([theirs, ours.drop(columns="car")], axis=1)
