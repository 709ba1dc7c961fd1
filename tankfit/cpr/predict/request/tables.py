"""The tables that answer a request, for cars that one model can score."""

import numpy as np
import pandas as pd

from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS
from tankfit.cpr.predict.quantities import Quantities
from tankfit.cpr.predict.request.fleet_means import FleetMeans
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import Release
from tankfit.results import concat

#: How many of the first cars are compared with the first, and how many get curves.
MOST_COMPARED, MOST_CURVES = 100, 4
_DRAWS = 20_000
_SPEEDS = np.arange(0, 61, 2.0)
_THICKNESSES = np.arange(14, 33) / 32


def cpr_table(scores: Scores, rules: Release, level: float, fleet: FleetMeans | None = None) -> pd.DataFrame:
    """The cars are passed over once, a block at a time, and each block is added to `fleet` on the way."""
    cars = scores.cars
    values: dict[str, np.ndarray] = {}
    limits: dict[str, np.ndarray] = {}

    def fill(rows: slice, block: Scores) -> None:
        for columns, found in zip((values, limits), _figures(block, rules, level), strict=True):
            for name, own in found.items():
                columns.setdefault(name, np.empty(len(cars), own.dtype))[rows] = own
        if fleet:
            fleet.add(rows, block)

    scores.by_blocks(fill)
    return pd.DataFrame(
        {
            "car": cars["car"],
            **values,
            "extrapolated": scores.extrapolated,
            "outside": scores.outside,
            **{name: cars[name] for name in (*ACCIDENT_COLUMNS, *CAR_COLUMNS) if name in cars},
            **limits,
            "unestimated": scores.unestimated,
            **{name: cars[name] for name in scores.model.own_columns},
        },
        copy=False,
    )


def _figures(
    scores: Scores, rules: Release, level: float
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The columns that follow the car's name, and those that follow the car's description."""
    exclusive, quantities = scores.exclusive(), Quantities(scores, rules, level)
    amounts = {f"cpr_over_{gallons:.10g}": quantities.over(gallons) for gallons in rules.gallons}
    amounts["eqr"] = quantities.expected(exclusive)
    lower, upper = scores.interval(level)
    values = {
        "cpr": scores.cpr,
        "lower": lower,
        "upper": upper,
        **{name: own[0] for name, own in amounts.items() if name != "eqr"},
        **scores.components,
        **{name if name == "multiple" else f"{name}_only": own for name, own in exclusive.items()},
        "eqr": amounts["eqr"][0],
        "cpr_without_multiplier": (
            scores if scores.multiplier == 1 else Scores(scores.model, scores.cars)
        ).cpr,
    }
    limits = {
        f"{name}_{side}": limit
        for name, (_, *both) in amounts.items()
        for side, limit in zip(("lower", "upper"), both, strict=True)
    }
    return values, {"capacity": quantities.capacity, **limits}


def component_table(scores: Scores, level: float) -> pd.DataFrame:
    parts = []
    for name, values in scores.components.items():
        lower, upper = scores.component_interval(name, level)
        parts.append(scores.cars[["car"]].assign(component=name, cpr=values, lower=lower, upper=upper))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def comparison(scores: Scores, level: float, seed: int) -> pd.DataFrame:
    """Each car against the first, under the same draws of the coefficients: their errors largely cancel."""
    draws, cpr, labels = scores.cpr_draws(_DRAWS, seed), scores.cpr, scores.cars["car"]
    table = pd.DataFrame({"car": labels[1:].to_numpy(), "baseline": labels.iloc[0]})
    for name, versus in (("difference", np.subtract), ("ratio", np.divide)):
        limits = np.quantile(versus(draws[:, 1:], draws[:, :1]), [0.5 - level / 2, 0.5 + level / 2], axis=0)
        table[[name, f"{name}_lower", f"{name}_upper"]] = np.c_[versus(cpr[1:], cpr[0]), limits.T]
    table["chance_lower"] = (draws[:, 1:] < draws[:, :1] * (1 - 1e-12)).mean(axis=0)
    clear = [table["difference_upper"] < -1e-12, table["difference_lower"] > 1e-12]
    return table.assign(verdict=np.select(clear, ["lower CPR", "higher CPR"], "no clear difference"))


def curves(scores: Scores, level: float) -> pd.DataFrame:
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
        parts.append(cars[["car"]].assign(row=places + 1, **found, extrapolated=varied.extrapolated))
    return concat(parts)
