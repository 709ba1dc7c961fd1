"""Table 2's cars under a model, beside the same cars under another."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.conditions import OPTIONAL, completed, known_levels, lading_label
from tankfit.cpr.predict.scores import Scores
from tankfit.errors import InputError, listing


def described(model: CprModel, cars: pd.DataFrame, lading: str = "") -> pd.DataFrame:
    """Standard cars with a value for each variable that the model has and Table 2 does not."""
    return cars.assign(**_beyond_table_2(model), **({"lading_group": lading} if lading else {}))


@cache
def _described_by_table_2() -> tuple[str, ...]:
    return tuple(with_features(completed(standard_cars())))


def _beyond_table_2(model: CprModel) -> dict[str, object]:
    known = {*_described_by_table_2(), *OPTIONAL, "lading_group"}
    values: dict[str, object] = {}
    for own in model.components.values():
        for name in (name for name in own.design.variables if name not in known):
            values.setdefault(name, own.levels[name][0] if name in own.levels else own.typical.get(name, 0.0))
    return values | {name: own.typical for name, own in model.own_columns.items()}


def scorable(model: CprModel, cars: pd.DataFrame) -> pd.Series:
    known = known_levels(model.components.values(), with_features(completed(cars)))
    return known & ((cars["bottom_fittings"] == 0) | ("bottom" in model.components))


def standard_cprs(
    model: CprModel, level: float, draws: Mapping[str, np.ndarray] | None = None, lading: str = ""
) -> pd.DataFrame:
    """Each car's CPR and limits in the average accident. They are NaN for a car that the model cannot score.

    The limits are from the model's covariance, or else from `draws` of its coefficients.
    """
    cars = described(model, standard_cars(), lading)
    table = cars[["car"]].assign(cpr=np.nan, lower=np.nan, upper=np.nan, outside="not covered by the model")
    table = table.assign(unestimated="", lading=lading_label(model, lading or None))
    if (known := scorable(model, cars)).any():
        scores, tails = Scores(model, cars[known]), [0.5 - level / 2, 0.5 + level / 2]
        try:
            limits = np.quantile(scores.cpr_under(draws), tails, axis=0) if draws else scores.interval(level)
        except InputError:  # It lacks a component, or has a variable that Table 2 does not describe.
            return table
        table.loc[known, ["cpr", "lower", "upper"]] = np.c_[scores.cpr, *limits]
        table.loc[known, "outside"] = scores.outside
        table.loc[known, "unestimated"] = scores.unestimated
    return table


def standard_assumptions(model: CprModel) -> list[str]:
    """What the standard cars' CPRs assume, or ignore, under a model."""
    values = listing(
        f"{name} = {value if isinstance(value, str) else format(value, '.4g')}"
        for name, value in _beyond_table_2(model).items()
    )
    own = [f"The standard cars are quoted for the extract's typical {values}."] if values else []
    try:
        return own + [
            note
            for note in Scores(model, described(model, standard_cars())).notes
            if note not in model.cautions
        ]
    except InputError:  # It cannot score them.
        return []


def beside(ours: pd.DataFrame, other: CprModel, name: str, level: float) -> pd.DataFrame:
    """A table of `standard_cprs`, with another model's in the columns NAME, NAME_lower and NAME_upper."""
    theirs = standard_cprs(other, level)[["car", "cpr", "lower", "upper"]]
    theirs = theirs.set_axis(["car", name, f"{name}_lower", f"{name}_upper"], axis=1)
    return pd.concat([theirs, ours.drop(columns="car")], axis=1)
