"""A train's tank cars: their designs, where they stand, and their CPRs at every place in a pile-up."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.data.cells import key
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Table, load_table
from tankfit.derailment.fra import check_columns
from tankfit.derailment.recipe import DerailmentRecipe, Train
from tankfit.errors import InputError, listing, suggestion


@dataclass(frozen=True)
class Consist:
    """A user's list of tank cars: each design's positions."""

    table: Table
    cars: dict[str, list[int]]


def read_consist(source: Source, recipe: DerailmentRecipe) -> Consist:
    """Read a row per tank car. Any invalid row is refused, since the train would be another without it."""
    check_columns(recipe)
    table = load_table(source, load_schema("consist"), recipe)
    table = table.reject(
        table.frame["position"].duplicated(),
        "position",
        lambda row: f"is {row['position']:.0f}, as in an earlier row. Give each position once.",
    ).settled(strict=True)
    cars: dict[str, list[int]] = {}
    for name, rows in table.frame.groupby("car", sort=False):
        try:
            known = str(design(name, recipe)["car"])
        except InputError as error:
            raise InputError("{}, row {}: {}".format(*rows.index[0], error)) from None
        cars.setdefault(known, []).extend(rows["position"].astype(int))
    return Consist(table, cars)


def design(name: str, recipe: DerailmentRecipe) -> dict[str, object]:
    """The extract columns of one of the recipe's designs, or of a named car."""
    if name not in recipe.designs:
        name = next((own for own in recipe.designs if key(own) == key(name)), name)
    if name not in recipe.designs:
        try:
            return named_car(name)
        except InputError as error:
            own = f" The recipe's own designs are {listing(recipe.designs)}." if recipe.designs else ""
            raise InputError(f"{error}{own}") from None
    schema, given = load_schema("extract"), dict(recipe.designs[name])
    place = f"{recipe.origin.name}: designs.{name}"
    base = (named_car(str(given.pop("base"))) if "base" in given else {}) | {"car": name}
    for column in given:
        if column in ACCIDENT_COLUMNS:
            raise InputError(f"{place}.{column} belongs to the accident, not the car. Take it out.")
        if column not in schema.by_name:
            raise InputError(
                f"{place}.{column} is an unknown key.{suggestion(column, [*schema.by_name, 'base'])}"
            )
    if not given:
        return base
    table = load_table(pd.DataFrame([given]), schema, Recipe())
    if len(table.problems):
        raise InputError(
            " ".join(f"{place}.{row.column} {row.reason}" for row in table.problems.itertuples())
        )
    return base | table.frame.iloc[0].to_dict()


@dataclass(frozen=True)
class Pileups:
    """One design's CPRs at one speed. Item x of each list is for x freight cars derailed."""

    #: The CPR at each place of the string.
    cpr: list[np.ndarray]
    #: The variables that lie outside the CPR model's data somewhere in the string.
    outside: list[set[str]]
    notes: list[str]

    def chances(self, size: int, position: str) -> np.ndarray:
        own = self.cpr[size]
        if position == "own" or not size:
            return own
        return np.full(size, own.max() if position == "worst" else own.mean())


def pileups(car: dict[str, object], speed: float, longest: int, model: CprModel) -> Pileups:
    """Score a car at every place in strings of 1 to `longest` cars, at `speed` mph."""
    size, place = np.tril_indices(longest)
    accident = {"train_speed": speed, "cars_derailed": size + 1.0, "position": place + 1.0}
    scores = Scores(model, pd.DataFrame(car | accident))
    cuts = np.cumsum(np.arange(longest))
    outside = [
        {name for text in set(part) if text for name in text.split(", ")}
        for part in np.split(scores.outside, cuts)
    ]
    return Pileups(np.split(scores.cpr, cuts), outside, scores.notes)


def placed(train: Train, profile: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The tank cars' rising positions, from 1, and the group of each; None for random placement.

    `profile` is each position's probability of derailing. The groups take the least or most exposed
    positions in the order in which they are listed.
    """
    groups = np.repeat(np.arange(len(train.cars)), [cars.number for cars in train.cars])
    if len(groups) > (room := train.length - train.locomotives):
        raise InputError(
            f"cars has {len(groups)} tank cars, but a length of {train.length} with {train.locomotives} "
            f"locomotives leaves room for {max(room, 0)}. Lengthen the train, or list fewer."
        )
    given = [position for cars in train.cars for position in cars.positions or []]
    if train.placement == "random" or (train.placement == "given" and not given):
        return None
    if train.placement == "given":
        _check_positions(given, len(groups), train)
        positions = np.array(given)
    else:
        exposure = profile[train.locomotives :] * (1 if train.placement == "least_exposed" else -1)
        positions = train.locomotives + 1 + np.argsort(exposure, kind="stable")[: len(groups)]
    order = np.argsort(positions)
    return positions[order], groups[order]


def _check_positions(given: list[int], cars: int, train: Train) -> None:
    if len(given) < cars:
        raise InputError("cars gives positions for only some groups. Give them for every group, or for none.")
    if twice := [position for position, count in Counter(given).items() if count > 1]:
        raise InputError(
            f"cars puts more than one car at position {listing(twice)}. Give each position once."
        )
    if off := [position for position in given if not train.locomotives < position <= train.length]:
        raise InputError(
            f"cars has position {listing(off, 5)}, but the cars of this train stand at {train.locomotives + 1} "
            f"to {train.length}. Positions count the locomotives: change them, length or locomotives."
        )
