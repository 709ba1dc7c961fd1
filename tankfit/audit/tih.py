"""The TIH design and risk paper against the `ammonia` and `chlorine` recipes."""

import warnings
from collections.abc import Iterator

import pandas as pd

from tankfit import published
from tankfit.audit.checks import Check, compare, explain, from_rounded, half_unit, not_checkable
from tankfit.errors import TankfitWarning
from tankfit.risk import paper
from tankfit.risk.cars import recipe_cars
from tankfit.risk.recipe import RiskRecipe
from tankfit.risk.route import route_risk

_SOURCE = "TIH paper, Table {}"
_EARLIER_MODEL = "It rests on the RA-05-02 regression, whose coefficients tankfit does not have."


def checks() -> list[Check]:
    """Tables 5, 8 and 9, and what can be said of the cars in Tables 2 to 4."""
    found: list[Check] = []
    for name in paper.RECIPES:
        recipe = RiskRecipe.load(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TankfitWarning)
            tables = route_risk(recipe=recipe).tables()
        lading = recipe.lading.name
        found += [*_cars(recipe), *_totals(lading, tables["risk"]), *_exposure(lading, tables["exposure"])]
    return explain(sorted(found, key=lambda check: check.source), "tih")


def _printed(name: str, lading: str) -> pd.DataFrame:
    rows = published.printed(f"tih/{name}")
    return rows[rows["lading"] == lading]


def _cars(recipe: RiskRecipe) -> Iterator[Check]:
    lading = recipe.lading.name
    sized = paper.printed_cars(recipe, recipe_cars(recipe)[1]).set_index("table")["capacity"]
    for car in _printed("cars", lading).itertuples():
        source = _SOURCE.format(car.table)
        fitted = "The weight model's fixed weight is calibrated on this figure." if car.table == "2" else ""
        yield compare(source, f"{lading}: capacity", car.capacity, sized[int(car.table)], derived=fitted)
        yield not_checkable(source, f"{lading}: CPR", car.cpr, _EARLIER_MODEL)
        if car.table == "3":
            yield not_checkable(source, f"{lading}: head thickness", car.head_thickness, _EARLIER_MODEL)
            yield not_checkable(source, f"{lading}: shell thickness", car.shell_thickness, _EARLIER_MODEL)


def _totals(lading: str, risk: pd.DataFrame) -> Iterator[Check]:
    cprs = _printed("cars", lading).set_index("table")["cpr"]
    for row in _printed("risk", lading).itertuples():
        ours, item = risk.set_index("design").loc[row.design], f"{lading}, {row.design}"
        # The rate is proportional to the CPR, which is printed to three significant digits.
        cpr, moved = from_rounded(float, cprs[row.car_table])
        rate = ours["release_rate"]
        yield compare(_SOURCE.format(5), f"{item}: release rate", row.release_rate, rate, rate * moved / cpr)
        yield compare(
            _SOURCE.format(9), f"{item}: people affected", row.people_affected, ours["people_affected"]
        )
        if row.percent_reduction:
            reduction = ours["reduction_percent"]
            yield compare(_SOURCE.format(9), f"{item}: percent reduction", row.percent_reduction, reduction)


def _exposure(lading: str, exposure: pd.DataFrame) -> Iterator[Check]:
    printed = _printed("population", lading).set_index("population_class")
    areas = _printed("areas", lading).set_index(["spill", "time"])["area"]
    for row in exposure[exposure["design"] == "baseline"].itertuples():
        yield compare(
            _SOURCE.format(8),
            f"{lading}, {row.population_class.replace('_', ' ')}, {row.spill} spill by {row.time}: people",
            printed.loc[row.population_class, f"{row.spill}_{row.time}"],
            row.people,
            carried=row.density * half_unit(areas[row.spill, row.time]),
        )
