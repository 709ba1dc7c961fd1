"""The cars and the accident that TWP-17 takes as standard."""

from functools import cache

import pandas as pd

from tankfit import published
from tankfit.data.cells import key
from tankfit.errors import InputError, listing, suggestion

CAR_COLUMNS = [
    "shell_thickness",
    "head_thickness",
    "inside_diameter",
    "shell_steel",
    "jacket",
    "head_shield",
    "top_fittings_protection",
    "bottom_fittings",
]
ACCIDENT_COLUMNS = ["train_speed", "cars_derailed", "position"]
#: The best known of Table 2's cars, which summaries quote.
EVERYDAY_CARS = ["DOT-111", "CPC-1232", "DOT-117R", "DOT-117J"]


def printed_cars() -> pd.DataFrame:
    """Every car in the report's tables, with its accident and printed CPRs. Yes and no are 1 and 0."""
    return _printed().copy()


@cache
def _printed() -> pd.DataFrame:
    rows = published.table("twp17/cars")
    flags = {name: (rows[name] == "yes").astype(float) for name in ("jacket", *CAR_COLUMNS[-2:])}
    return rows.assign(**flags, car_class=rows["car"].str.extract(r"^(\d{3})")[0].fillna("111"))


def standard_cars() -> pd.DataFrame:
    """Table 2's eighteen cars, each under a name that `named_car` knows."""
    return _standard().copy()


@cache
def _standard() -> pd.DataFrame:
    rows = _printed().query("table == 2")
    everyday = published.table("named_cars").drop_duplicates("row").set_index("row")["name"]
    names = rows["row"].map(everyday).fillna(rows["car"])
    return rows.assign(car=names, specification=rows["car"])[
        ["car", "specification", "car_class", *CAR_COLUMNS]
    ]


def average_accident() -> dict[str, float]:
    """The report's average mainline derailment: 26 mph, 11 cars, the 6th of them."""
    return {name: float(_printed().at[0, name]) for name in ACCIDENT_COLUMNS}


def named_car(name: str) -> dict[str, object]:
    """The columns of a car of Table 2, by specification or everyday name.

    >>> named_car("dot 117j")["shell_thickness"]
    0.5625
    """
    cars = standard_cars()
    places = {specification: place for place, specification in enumerate(cars["specification"])}
    places |= {row.name: row.row - 1 for row in published.table("named_cars").itertuples()}
    for known, place in places.items():
        if key(name).removeprefix("dot") == key(known).removeprefix("dot"):
            return cars.drop(columns="specification").iloc[place].to_dict() | {"car": known}
    raise InputError(
        f"car is {name!r}, which is not a named car.{suggestion(name, places)} Use {listing(places, 40)}."
    )
