"""All that a scorer holds: the description, what it says of its model, and cars whose CPRs are known."""

from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.standard_cars import EVERYDAY_CARS, standard_cars
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.predict.table_2 import described
from tankfit.cpr.recipe import CprRecipe
from tankfit.errors import InputError, TankfitError, listing
from tankfit.report import fire
from tankfit.report.pages.parts import COMPONENT_NAMES
from tankfit.report.scorers.description import CHANCES, Description, describe
from tankfit.results import SYNTHETIC

#: How near every scorer comes to `cpr`.
TOLERANCE = 1e-6
#: The check cars' accidents: speed, cars derailed and position. The first is the report's average.
_ACCIDENTS = ((26, 11, 6), (45, 20, 3), (8, 1, 1), (35, 15, np.nan), (55, 8, 8))


@dataclass(frozen=True, eq=False)
class Scorer:
    model: CprModel
    name: str
    description: Description
    confidence: float
    multiplier: float
    #: Cars with the columns that the scorer reads, and `Scores`' CPRs as `expected_cpr` and so on.
    check_cars: pd.DataFrame

    @property
    def banner(self) -> str:
        return SYNTHETIC if self.model.synthetic else ""

    @property
    def about(self) -> list[str]:
        """What its user must know, a paragraph each."""
        model = self.model
        how = {"published": "as published", "refit": "refitted", "update": "updated"}[model.method]
        years = listing(f"{first}–{last}" if first < last else first for first, last in model.years)
        joined = "are taken as independent"
        if model.dependence:
            joined = f"are joined by a Frank copula, with theta = {model.dependence:.4g}"
        return [
            f"Model: {self.name}, {how}, on accidents of {years or 'unknown years'}. Its SHA-256 begins "
            f"{model.origin.sha256[:12]}. Exported by tankfit {tankfit.__version__}.",
            "A CPR is the chance that a derailed tank car releases lading. Its four components (shell, head, top "
            f"fittings and bottom fittings) {joined}.",
            fire.of_cprs(model.includes_fire),
            *[f"Each component's CPR is scaled by an FRA multiplier of {self.multiplier:g}."]
            * (self.multiplier != 1),
            *["TWP-17 does not print the range of its data, so the range here is assumed."]
            * (model.method == "published"),
            *model.cautions,
        ]

    @property
    def ranges(self) -> pd.DataFrame:
        """The span of each variable that all components' data cover; the bottom fittings' apart, if narrower."""
        rows = []
        components = self.model.components
        for term in dict.fromkeys(term for own in components.values() for term in (*own.ranges, *own.seen)):
            spans = {}
            for cars, names in (
                ("all", COMPONENT_NAMES.keys() - {"bottom"}),
                ("with bottom fittings", components),
            ):
                parts = [components[name] for name in sorted(names)]
                if limits := [own.ranges[term] for own in parts if term in own.ranges]:
                    lows, highs = zip(*limits, strict=True)
                    spans[cars] = f"{max(lows):.6g} to {min(highs):.6g}"
                elif seen := [own.seen[term] for own in parts if term in own.seen]:
                    spans[cars] = ", ".join(sorted(set(seen[0]).intersection(*seen)))
            rows += [
                (term, cars, span)
                for cars, span in spans.items()
                if cars == "all" or span != spans.get("all")
            ]
        return pd.DataFrame(rows, columns=["variable", "cars", "range"])

    @property
    def inputs(self) -> pd.DataFrame:
        """Each column that it reads, and what a blank there means."""
        blanks = self.description.blanks
        return pd.DataFrame(
            {
                "column": column.heading,
                "meaning": column.description,
                "values": column.allowed,
                "if_blank": blanks.get(column.name, "no CPR") or "no effect on the CPR",
            }
            for column in self.description.inputs
        )


def scorer_of(model: CprModel, name: str, recipe: CprRecipe, intervals: bool = False) -> Scorer:
    description, multiplier = describe(model, recipe, intervals), recipe.release.fra_multiplier
    cars = _check_cars(model, description)
    if cars.empty:
        raise InputError(
            f"{name} can score none of the standard cars, so a scorer of it could not be checked."
        )
    scores = Scores(model, cars, multiplier)
    expected = pd.DataFrame({"cpr": scores.cpr, **scores.components}, cars.index)
    found = pd.DataFrame(map(description.worked, cars.to_dict("records")), cars.index)
    if not (found[list(CHANCES)] - expected).abs().le(TOLERANCE).all(axis=None):
        raise TankfitError(
            f"A scorer cannot express {name}: it would not agree with `tankfit cpr`. Use that."
        )
    given = cars.reindex(columns=[column.name for column in description.inputs])
    checks = given.join(expected.add_prefix("expected_")).reset_index(drop=True)
    return Scorer(model, name, description, recipe.fit.confidence, multiplier, checks)


def _check_cars(model: CprModel, description: Description) -> pd.DataFrame:
    """The everyday cars in the average accident, and then Table 2's in others, with each level of each factor."""
    table = described(model, standard_cars())
    everyday = table.set_index("car", drop=False).loc[EVERYDAY_CARS]
    varied = {
        column.name: list(
            islice(cycle([*column.choices, *[None] * (column.name in description.blanks)]), len(table))
        )
        for column in description.inputs
        if column.choices and (column.name not in standard_cars() or column.name in model.own_columns)
    }
    cars = pd.concat([everyday, table.assign(**varied)], ignore_index=True)
    accidents = [_ACCIDENTS[0]] * len(everyday) + list(islice(cycle(_ACCIDENTS[::-1]), len(table)))
    cars[["train_speed", "cars_derailed", "position"]] = np.array(accidents, float)
    for column in (column for column in description.inputs if column.allowed == "yes or no"):
        cars[column.name] = cars[column.name].map(column.read).astype(float)
    if "bottom" not in model.components:
        cars = cars.assign(bottom_fittings=0.0, car=cars["car"] + " without bottom fittings")
    return cars[[not description.worked(car)["problem"] for car in cars.to_dict("records")]]
