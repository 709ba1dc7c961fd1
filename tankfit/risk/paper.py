"""How a recipe stands to the TIH design and risk paper: what compares with it, and what was left over."""

from itertools import product
from typing import Any

import pandas as pd

from tankfit import published
from tankfit.errors import listing
from tankfit.risk.cars import described
from tankfit.risk.recipe import BASELINE, Car, Features, RiskRecipe
from tankfit.risk.weight import sized

_BUILD = ["gross_rail_load", "head_shield", "head_thickness", "shell_thickness"]
RECIPES = ("chlorine", "ammonia")
#: A change in any of these makes a stated figure stale.
_DEPENDS_ON = {
    "capacity": _BUILD,
    "cpr": [*_BUILD[1:], "jacket", "top_fittings_protection", "bottom_fittings", "top_fittings_factor"],
}


def _same_build(car: Car, printed: pd.Series) -> bool:
    return all(getattr(car, name) == printed[name] for name in _BUILD)


def printed_cars(recipe: RiskRecipe, fixed: float) -> pd.DataFrame:
    """The cars of Tables 2 to 4, sized by the weight model; none if the baseline is not the paper's.

    The paper gives no diameters, so they all have the baseline's.
    """
    rows = published.table("tih/cars")
    rows = rows[rows["lading"] == recipe.lading.name.lower()].reset_index(drop=True)
    if len(rows) and not (
        _same_build(recipe.baseline, rows.iloc[0]) and recipe.baseline.capacity == rows.loc[0, "capacity"]
    ):
        rows = rows.head(0)
    cars = described(
        recipe,
        Features(),
        **{name: rows[name] for name in ("table", *_BUILD)},
        stated_cpr=rows["cpr"],
        stated_capacity=rows["capacity"],
    )
    for name in ("top_fittings_factor", "extra_weight"):
        if (value := getattr(recipe.design, name)) is not None:
            cars.loc[cars["table"] != 2, name] = value
    return sized(cars, fixed, recipe)


def capacity_check(cars: pd.DataFrame) -> pd.DataFrame:
    """The weight model's error on `printed_cars`."""
    return cars[["table", *_BUILD]].assign(
        calibrated=cars["table"] == 2,
        published=cars["stated_capacity"],
        computed=cars["capacity"],
        error_percent=(100 * (cars["capacity"] / cars["stated_capacity"] - 1)).round(9) + 0.0,
    )


def inherited_figures(recipe: RiskRecipe, names: list[str], designing: bool = True) -> list[str]:
    """What became of each inherited `cpr` or `capacity`, as in `names`, and of what else describes a car.

    A figure that the user's file states is kept. It earns a warning if it is the paper's, for a changed car.
    """
    originals = [car for name in RECIPES for car in _builds(RiskRecipe.load(name)).values()]
    figures = {*names, "top_fittings_factor", "features", *["design"] * designing}
    notes = [note for concerned, note in recipe.outlived.cars if concerned & figures]
    if other := recipe.outlived.leftovers.get("lading.density"):
        notes.append(
            f"lading.density is still that of {other}, {recipe.lading.density:g} lb per gallon, so every computed "
            f"capacity is wrong for {recipe.lading.name}. Give its density."
        )
    for section, car in _builds(recipe).items():
        for name, original in product(names, originals):
            changed = [key for key in _DEPENDS_ON[name] if car[key] != original[key]]
            if changed and car[name] == original[name] and car["shell_thickness"] is not None:
                option = "" if (section, name) == (BASELINE, "capacity") else ', or "model"'
                notes.append(
                    f"{section}.{name} is still the paper's figure, {car[name]:,g}, but the car differs from the "
                    f"paper's in {listing(changed)}. Give this car's own {name}{option}."
                )
    return notes


def _builds(recipe: RiskRecipe) -> dict[str, dict[str, Any]]:
    """Each car by its section of the recipe, with the features that it takes from the baseline."""
    baseline = recipe.baseline.model_dump()
    inherited = baseline | dict.fromkeys(["head_thickness", "shell_thickness", "cpr", "capacity"])
    return {BASELINE: baseline} | {
        f"alternatives.{name}": inherited | car.model_dump(exclude_none=True)
        for name, car in recipe.alternatives.items()
    }


def inherited_study(recipe: RiskRecipe, own_route: bool, own_shipments: bool = False) -> list[str]:
    """Warnings for the areas or traffic of another lading, or the paper's national traffic on one route."""
    unused = {
        "lading.density",
        *["traffic.miles", "population"] * own_route,
        *["traffic.shipments"] * own_shipments,
    }
    unused |= {"population", "exposure.spill_shares"} if recipe.outlived.areas_of else set()
    notes = []
    if kept := {key: other for key, other in recipe.outlived.leftovers.items() if key not in unused}:
        notes.append(
            f"The yearly figures rest on {listing(kept)} as given for {listing(dict.fromkeys(kept.values()))}, "
            f"which cannot be computed for {recipe.lading.name}. Give its own."
        )
    if other := recipe.outlived.areas_of:
        whose = "the paper's" if other in set(published.table("tih/areas")["lading"]) else "inherited"
        notes.append(
            f"The exposure areas are {whose} for {other}, but the lading is {recipe.lading.name}, so people affected "
            "are left blank. A reduction in percent does not depend on them. Set all of [exposure.areas]."
        )
    areas = recipe.exposure.areas.model_dump()
    for lading, rows in published.table("tih/areas").groupby("lading"):
        same = all(areas[row.spill][row.time] == row.area for row in rows.itertuples())
        if same and not other and recipe.lading.name.lower() not in lading:
            notes.append(
                f"The exposure areas are the paper's for {lading}, but the lading is {recipe.lading.name}. "
                "Set [exposure.areas]."
            )
    if own_route and recipe.traffic.shipments in set(published.table("tih/risk")["shipments"]):
        notes.append(
            f"The paper's {recipe.traffic.shipments:,.0f} shipments a year, a national total, are all sent over "
            "this route. Give its own traffic with --shipments or traffic.shipments."
        )
    return notes
