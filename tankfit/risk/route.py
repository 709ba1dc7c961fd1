"""Route risk: releases a year, the people whom they affect, and F–N curves, for each design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.cpr.model.standard_cars import average_accident
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.derailment.model import PUBLISHED, DerailmentModel, DerailmentSource, load_derailments
from tankfit.errors import InputError, listing
from tankfit.results import Provenance, Result, announce, stack
from tankfit.risk import exposure, paper
from tankfit.risk.cars import CarScores, limits_of, recipe_cars
from tankfit.risk.pileups import in_pileups
from tankfit.risk.recipe import RiskRecipe
from tankfit.risk.segments import Route, read_route, route_of_shares

STATED, MODELLED = "stated", "model"
#: A stated capacity this far from the weight model's is more likely a slip than the model's error.
_DOUBTFUL_CAPACITY = 0.15
#: Extrapolated pile-ups earn a warning once they give this share of the releases.
_WARNING_SHARE = 0.05
_FEATURES_SHOWN = ["inside_diameter", "gross_rail_load", "top_fittings_factor"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskResult(Result):
    """Tables: risk, fn_curve, exposure, cars and, for the user's own route, segments."""

    kind = "risk"
    recipe: RiskRecipe
    #: The length of one shipment's route.
    miles: float
    #: The derailment model that set the size of the pile-ups, and the parts of it that the intervals hold.
    derailments: str = ""
    derailment_parts: tuple[str, ...] = ()


@checked
def route_risk(
    route: Source | Sequence[Source] | None = None,
    *,
    recipe: RecipeSource = None,
    model: ModelSource = None,
    shipments: float | None = None,
    seed: int = 0,
    strict: bool = False,
    sheet: str | int | None = None,
    derailments: DerailmentSource | None = None,
    cause: str | None = None,
    length: int | None = None,
) -> RiskResult:
    """Releases and people affected a year, for the baseline car and then each alternative.

    Releases are CPR × derailments per car-mile × car-miles × the shipment multiplier (the TIH design and
    risk paper's equation 5). A release affects its exposure area times the population density (equation 1).
    This is planning analysis, not emergency guidance.

    Parameters
    ----------
    route
        Segments, with `miles`, `density` (people per square mile) and optionally `segment`, `train_speed`
        (mph) and `derailment_rate` (per car-mile). By default the route is the recipe's population shares.
    recipe
        ``chlorine`` (the default), ``ammonia``, or a file that extends one.
    model
        Compute every CPR from this model, stated or not. Without it a stated CPR is used, and any other
        comes from the published model.
    shipments
        Shipments a year in baseline cars, in place of the recipe's `traffic.shipments`.
    seed
        Seed of the draws behind the intervals.
    strict
        Refuse a blank speed or derailment rate. An invalid segment is refused in any case.
    sheet
        The route's worksheet.
    derailments
        ``"published"``, or a fit from `fit_derailments`: the model that gives the size of the pile-up at each
        speed, in place of the recipe's `conditions.cars_derailed`. Every CPR is then computed, as with `model`.
    cause, length
        For `derailments`: the cause group, and the vehicles in the train.

    Examples
    --------
    >>> route_risk(recipe="ammonia").tables()["risk"]["people_affected"].round(1).tolist()
    [33.8, 9.7]
    """
    plan = RiskRecipe.load(recipe, sheet)
    traffic, pileup = (
        plan.traffic.overridden(shipments=shipments),
        plan.pileup.overridden(cause=cause, length=length),
    )
    plan = plan.model_copy(update={"traffic": traffic, "pileup": pileup})
    severity = _severity(plan, derailments)
    all_modelled = model is not None or severity is not None
    path = route_of_shares(plan) if route is None else read_route(route, plan, strict)
    cars = _cars(plan, all_modelled)
    limits.enforce(
        len(path.segments) * len(cars), limits.ROWS, "The study", "segments times cars", "Split it."
    )
    fitted = load_model(model) if (cars["cpr_source"] == MODELLED).any() else None
    study = _Study(plan, path, fitted, severity, seed)
    frames = stack({name: study.assess(cars[cars["design"] == name]) for name in cars["design"]}, "design")
    if plan.outlived.areas_of:
        frames = _without_people(frames)
    notes = [
        *path.notes,
        *study.notes,
        *_cautions(cars, path, plan),
        *paper.inherited_figures(
            plan, ["capacity"] if all_modelled else ["cpr", "capacity"], designing=False
        ),
        *paper.inherited_study(plan, route is not None, shipments is not None),
    ]
    provenance = Provenance(
        (*path.origins, *([severity.origin] if severity else [])),
        plan.origin,
        fitted.origin if fitted else None,
        seed if fitted else None,
        {"shipments": plan.traffic.shipments},
    )
    miles = float(path.segments["miles"].sum() * path.whole)
    return announce(
        RiskResult(
            frames=frames,
            notes=tuple(notes),
            provenance=provenance,
            recipe=plan,
            miles=miles,
            derailments=severity.origin.name if severity else "",
            derailment_parts=tuple(study.derailment_parts),
        )
    )


def _severity(plan: RiskRecipe, given: DerailmentSource | None) -> DerailmentModel | None:
    """The derailment model that sets the size of a pile-up, if one is asked for."""
    if given is not None:
        return load_derailments(given)
    if (name := plan.pileup.derailments) is not None:
        return load_derailments(
            name if name == PUBLISHED or not plan.origin.path else plan.origin.path.parent / name
        )
    if idle := plan.pileup.model_dump(exclude_none=True):
        raise InputError(
            f"{listing(idle)} is for a pile-up from the derailment model. Add --derailments published."
        )
    return None


def _without_people(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables without what rests on the exposure areas. They are a common factor of each share and reduction."""
    return {
        name: table[:0]
        if name == "fn_curve"
        else table.assign(**{column: np.nan for column in table if column.startswith(("people", "area"))})
        for name, table in frames.items()
    }


def _cars(plan: RiskRecipe, all_modelled: bool) -> pd.DataFrame:
    """The recipe's cars, each with the capacity to use and the source of its CPR."""
    cars, _ = recipe_cars(plan)
    modelled = cars["shell_thickness"].notna() & (all_modelled | cars["stated_cpr"].isna())
    capacity = cars["stated_capacity"].fillna(cars["capacity"])
    return cars.assign(
        computed_capacity=cars["capacity"],
        capacity=capacity,
        capacity_source=np.where(cars["stated_capacity"].isna(), MODELLED, STATED),
        cpr_source=np.where(modelled, MODELLED, STATED),
        shipment_multiplier=capacity[0] / capacity,
    )


class _Study:
    """One route and its traffic. `assess` takes the baseline first.

    A CPR varies only with speed, and every result is linear in the CPRs. So the route is summed by speed
    once, and each design, or each draw of the coefficients, is then a matrix product.
    """

    def __init__(
        self,
        plan: RiskRecipe,
        route: Route,
        model: CprModel | None,
        severity: DerailmentModel | None,
        seed: int,
    ) -> None:
        self.plan, self.route, self.model, self.severity, self.seed = plan, route, model, severity, seed
        self.derailment_parts: list[str] = []
        self.notes: list[str] = []
        segments = route.segments
        density = segments["density"].to_numpy()
        self._cases = exposure.scenarios(plan.exposure)
        self._speeds, self._group = np.unique(segments["train_speed"].to_numpy(), return_inverse=True)
        self._derailments = (
            plan.traffic.shipments * (segments["miles"] * segments["derailment_rate"]).to_numpy()
        )
        self._people_per_release = density * (self._cases["probability"] @ self._cases["area"])
        self._steps, self._exceeding = exposure.exceedance(
            density, self._derailments, self._group, self._cases
        )
        self._baseline_people: np.ndarray | None = None

    def assess(self, car: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """One design's rows of every table."""
        cprs, outside, sizes = self._cprs(car)
        multiplier = car["shipment_multiplier"].item()
        releases = multiplier * cprs[0, self._group] * self._derailments
        curve = self._estimates("frequency", multiplier * cprs @ self._exceeding)
        tables = {
            "risk": self._totals(cprs, multiplier).assign(
                cpr_source=car["cpr_source"].item(), cars_derailed=self._mean(sizes, self._derailments)
            ),
            "fn_curve": pd.DataFrame({"people": self._steps, **curve}),
            "exposure": exposure.by_class(self.route.segments, releases, self._cases),
            "cars": _described(car).assign(outside=_distinct(outside)),
        }
        if self.route.origins:
            tables["segments"] = self._ranked(releases, cprs[0], outside, sizes)
        return tables

    def _cprs(self, car: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A column per speed: the CPR over any draws of it, what lies beyond the data, and the pile-up's size."""
        count = len(self._speeds)
        if self.model is None or car["cpr_source"].item() == STATED:
            return (
                np.full((1, count), car["stated_cpr"].item()),
                np.full(count, "", dtype=object),
                np.full(count, np.nan),
            )
        if self.severity:
            return self._in_pileups(car.iloc[0], self.model, self.severity)
        at_speeds = car.iloc[[0] * count].reset_index(drop=True).assign(train_speed=self._speeds)
        scores = CarScores(self.model, at_speeds, self.plan)
        self.notes += scores.notes
        if beyond := _distinct(scores.outside):
            self.notes.append(
                f"The CPR of {car['design'].item()} is extrapolated beyond the model's data in {beyond}."
            )
        draws = np.hstack(list(scores.draws_in_blocks(self.plan.interval.draws, self.seed)))
        return (
            np.vstack([scores.cpr, draws]),
            scores.outside,
            np.full(count, self.plan.conditions["cars_derailed"]),
        )

    def _in_pileups(
        self, car: pd.Series, model: CprModel, severity: DerailmentModel
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = in_pileups(car, self._speeds, self.plan, model, severity, self.seed)
        self.notes += found.notes
        self.derailment_parts = found.parts
        if "position" in self.plan.conditions:
            self.notes.append("conditions.position has no effect: the derailment model sets the car's place.")
        if (
            share := self._mean(found.extrapolated, self._derailments * found.cprs[0, self._group])
        ) >= _WARNING_SHARE:
            self.notes.append(
                f"{share:.0%} of the releases of {car['design']} come from pile-ups outside the CPR model's data, in "
                f"{_distinct(found.outside)}."
            )
        return found.cprs, found.outside, found.cars_derailed

    def _mean(self, by_speed: np.ndarray, weights: np.ndarray) -> float:
        return float(by_speed[self._group] @ weights / weights.sum()) if weights.any() else np.nan

    def _estimates(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """The first row, and the interval of the draws under it; NaN if there are none."""
        draws = values[1:] if len(values) > 1 else np.full_like(values, np.nan)
        lower, upper = limits_of(draws, self.plan.interval.level)
        return {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}

    def _totals(self, cprs: np.ndarray, multiplier: float) -> pd.DataFrame:
        derailments = np.bincount(self._group, self._derailments)[:, None] * self.route.whole
        people = np.bincount(self._group, self._derailments * self._people_per_release)[:, None]
        affected = multiplier * cprs @ people
        if self._baseline_people is None:
            self._baseline_people = affected
        # A route with no derailments has no mean CPR, and one with no people has no risk to reduce.
        with np.errstate(invalid="ignore"):
            mean_cpr = cprs @ (derailments / derailments.sum())
            reduction = 100 * (1 - affected / self._baseline_people)
        return pd.DataFrame(
            self._estimates("release_rate", multiplier * cprs @ derailments)
            | self._estimates("people_affected", affected)
            | self._estimates("reduction_percent", reduction)
            | self._estimates("cpr", mean_cpr)
            | {"shipment_multiplier": multiplier, "shipments": multiplier * self.plan.traffic.shipments}
        )

    def _ranked(
        self, releases: np.ndarray, cpr: np.ndarray, outside: np.ndarray, sizes: np.ndarray
    ) -> pd.DataFrame:
        segments = self.route.segments
        people = pd.Series(releases * self._people_per_release)
        table = segments[["segment", "miles", "density", "train_speed", "derailment_rate"]].assign(
            population_class=segments["population_class"].astype(str),
            cpr=cpr[self._group],
            release_rate=releases,
            people_affected=people,
            people_per_mile=people / segments["miles"],
            share=people / people.sum(),
            outside=outside[self._group],
            cars_derailed=sizes[self._group],
        )
        table = table.sort_values("people_affected", ascending=False, kind="stable")
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table


def _distinct(outside: np.ndarray) -> str:
    return ", ".join(dict.fromkeys(name for names in outside if names for name in names.split(", ")))


def _described(car: pd.DataFrame) -> pd.DataFrame:
    """A car's build, left blank if the recipe gives only its CPR and capacity."""
    build = car[["head_thickness", "shell_thickness", "head_shield", *_FEATURES_SHOWN]]
    known = build.where(car["shell_thickness"].notna(), axis=0)
    return known.join(car[["capacity", "capacity_source", "stated_cpr"]])


def _cautions(cars: pd.DataFrame, route: Route, plan: RiskRecipe) -> list[str]:
    stated = cars.loc[cars["cpr_source"] == STATED, "design"].tolist()
    notes = []
    if 0 < len(stated) < len(cars):
        notes.append(
            f"The CPR of {listing(stated)} is stated and the others come from a model, so a reduction may only "
            "reflect the difference between the two sources. With --model, every car that has thicknesses is "
            "scored alike."
        )
    unusual = any(plan.conditions.get(name, usual) != usual for name, usual in average_accident().items())
    if stated and (route.has_speeds or unusual):
        cause = "route's speeds" if route.has_speeds else "recipe's [conditions]"
        notes.append(
            f"The {cause} do not change the stated CPR of {listing(stated)}. They count only for a car that has "
            "thicknesses and is scored by a model, as with --model twp17."
        )
    doubtful = (cars["capacity"] / cars["computed_capacity"] - 1).abs() > _DOUBTFUL_CAPACITY
    return notes + [
        f"alternatives.{car.design}.capacity is {car.capacity:,.0f} gallons, but the weight model gives that car "
        f"{car.computed_capacity:,.0f}. Check it."
        for car in cars[doubtful].itertuples()
    ]
