"""Release probabilities for any car in any accident: TWP-17's equations 2 to 10, with intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import ModelSource, load_model
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS
from tankfit.cpr.predict import figures
from tankfit.cpr.predict.design_effects import comparison_notes
from tankfit.cpr.predict.quantities import Quantities
from tankfit.cpr.predict.requested_cars import given_cars
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe, Release
from tankfit.cpr.records.extract import Sources
from tankfit.data.recipes import RecipeSource
from tankfit.errors import counted, listing
from tankfit.results import Provenance, Result, announce, concat

#: How many of the first cars are compared with the first, and how many get curves.
MOST_COMPARED, MOST_CURVES = 100, 4
_DRAWS = 20_000
_SPEEDS = np.arange(0, 61, 2.0)
_THICKNESSES = np.arange(14, 33) / 32


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReleaseResult(Result):
    """`cpr` has a row per car, in the order given."""

    kind = "cpr"


@checked
def release_probability(
    cars: Sources | None = None,
    *,
    car: str | Sequence[str] = (),
    speed: float | None = None,
    over: Sequence[float] = (),
    fra_multiplier: float | None = None,
    model: ModelSource = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    **columns: Any,
) -> ReleaseResult:
    """The chance that a derailed car releases, by source and by size, and its difference from the first car's.

    Parameters
    ----------
    cars : DataFrame, path or several
        A table of cars. With neither it, `car` nor a car's `columns`, the cars are those of Table 2.
    car : str or several
        Named cars, such as "DOT-117J". They come before the table's.
    speed : float
        In mph. The default accident is 26 mph, 11 cars derailed, and the middle one of them.
    over : gallons
        Thresholds X for which CPR>X is wanted, besides the recipe's.
    jobs : int
        The most cores to use for a large table; by default all.
    **columns
        Any column of an extract, set on every car: ``shell_thickness="9/16", cars_derailed=20``.

    Examples
    --------
    >>> release_probability(car=["DOT-111", "DOT-117J"]).tables()["cpr"]["cpr"].round(3).tolist()
    [0.274, 0.042]
    """
    study, chosen = CprRecipe.load(recipe, sheet), load_model(model)
    thresholds = list(dict.fromkeys([100, *study.release.gallons, *over]))
    rules, level = (
        study.release.overridden(gallons=thresholds, fra_multiplier=fra_multiplier),
        study.fit.confidence,
    )
    options = {name: value for name, value in ({"train_speed": speed} | columns).items() if value is not None}
    frame, origins, notes = given_cars(
        cars, [car] if isinstance(car, str) else list(car), options, chosen, study
    )
    scores = Scores(chosen, frame, rules.fra_multiplier, jobs=jobs)
    first = Scores(chosen, frame[:MOST_COMPARED], rules.fra_multiplier)
    tables = {
        "cpr": _cpr_table(scores, rules, level),
        "components": _component_table(first, level),
        "comparison": _comparison(first, level, seed),
        "curves": _curves(scores, level),
    }
    varied = [
        name for name in (*CAR_COLUMNS, "train_speed") if name in frame and first.cars[name].nunique() > 1
    ]
    settings = {"confidence": level, "fra_multiplier": rules.fra_multiplier, **options}
    settings |= {"intervals": chosen.interval_kind, "lading": scores.lading}
    return announce(
        ReleaseResult(
            frames=tables,
            notes=(*notes, *scores.notes, *comparison_notes(chosen, varied, level), *_notes(scores)),
            provenance=Provenance(origins, study.origin, chosen.origin, seed, settings),
        )
    )


def exclusive_cprs(components: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The chance of release from each component alone, and from several, if they are independent."""
    return figures.exclusive(components, 0.0)


def _cpr_table(scores: Scores, rules: Release, level: float) -> pd.DataFrame:
    cars, components, exclusive = scores.cars, scores.components, scores.exclusive()
    quantities = Quantities(scores, rules, level)
    amounts = {f"cpr_over_{gallons:.10g}": quantities.over(gallons) for gallons in rules.gallons}
    amounts["eqr"] = quantities.expected(exclusive)
    lower, upper = scores.interval(level)
    return pd.DataFrame(
        {
            "car": cars["car"],
            "cpr": scores.cpr,
            "lower": lower,
            "upper": upper,
            **{name: values[0] for name, values in amounts.items() if name != "eqr"},
            **components,
            **{name if name == "multiple" else f"{name}_only": values for name, values in exclusive.items()},
            "eqr": amounts["eqr"][0],
            "cpr_without_multiplier": (scores if scores.multiplier == 1 else Scores(scores.model, cars)).cpr,
            "extrapolated": scores.outside != "",
            "outside": scores.outside,
            **{name: cars[name] for name in (*ACCIDENT_COLUMNS, *CAR_COLUMNS) if name in cars},
            "capacity": quantities.capacity,
            **{
                f"{name}_{side}": limit
                for name, (_, *limits) in amounts.items()
                for side, limit in zip(("lower", "upper"), limits, strict=True)
            },
            "unestimated": scores.unestimated,
            **{name: cars[name] for name in scores.model.own_columns},
        }
    )


def _component_table(scores: Scores, level: float) -> pd.DataFrame:
    parts = []
    for name, values in scores.components.items():
        lower, upper = scores.component_interval(name, level)
        parts.append(scores.cars[["car"]].assign(component=name, cpr=values, lower=lower, upper=upper))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _comparison(scores: Scores, level: float, seed: int) -> pd.DataFrame:
    """Each car against the first, under the same draws of the coefficients: their errors largely cancel."""
    draws, cpr, labels = scores.cpr_draws(_DRAWS, seed), scores.cpr, scores.cars["car"]
    table = pd.DataFrame({"car": labels[1:].to_numpy(), "baseline": labels.iloc[0]})
    for name, versus in (("difference", np.subtract), ("ratio", np.divide)):
        limits = np.quantile(versus(draws[:, 1:], draws[:, :1]), [0.5 - level / 2, 0.5 + level / 2], axis=0)
        table[[name, f"{name}_lower", f"{name}_upper"]] = np.c_[versus(cpr[1:], cpr[0]), limits.T]
    table["chance_lower"] = (draws[:, 1:] < draws[:, :1] * (1 - 1e-12)).mean(axis=0)
    clear = [table["difference_upper"] < -1e-12, table["difference_lower"] > 1e-12]
    return table.assign(verdict=np.select(clear, ["lower CPR", "higher CPR"], "no clear difference"))


def _curves(scores: Scores, level: float) -> pd.DataFrame:
    """The first cars at other speeds, and with other thicknesses of head and shell alike."""
    parts = []
    for variable, grid, changed in (
        ("speed", _SPEEDS, ["train_speed"]),
        ("thickness", _THICKNESSES, ["shell_thickness", "head_thickness"]),
    ):
        places = np.arange(min(MOST_CURVES, len(scores.cars))).repeat(len(grid))
        values = np.resize(grid, len(places))
        cars = scores.cars.iloc[places].reset_index(drop=True).assign(**dict.fromkeys(changed, values))
        varied = Scores(scores.model, cars, scores.multiplier)
        lower, upper = varied.interval(level)
        found = {"variable": variable, "value": values, "cpr": varied.cpr, "lower": lower, "upper": upper}
        parts.append(cars[["car"]].assign(row=places + 1, **found, extrapolated=varied.outside != ""))
    return concat(parts)


def _notes(scores: Scores) -> list[str]:
    notes = []
    if count := int((scores.outside != "").sum()):
        notes.append(
            f"{counted(count, 'car')} outside the model's data ({listing(scores.outside_names)}): there the "
            "CPR is an extrapolation, and its interval does not allow for that."
        )
    if "car_class" not in scores.cars or scores.cars["car_class"].isna().any():
        notes.append("A car with no car_class loses quantities as a non-pressure car does.")
    if any(cell.gallons is None for cell in scores.model.losses):
        notes.append(
            "CPR>X and EQR are derived, not published: they rest on Table 10's bins and on shares above 100 "
            "gallons that were solved from TWP-17's tables."
        )
    if len(scores.cars) > MOST_COMPARED:
        notes.append(f"The components and comparison tables cover the first {MOST_COMPARED} cars.")
    return notes
