"""Route risk: releases a year, the people whom they affect, and F–N curves, for each design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.arguments import checked
from tankfit.cpr.model.car_model import ModelSource, load_model
from tankfit.cpr.model.standard_cars import average_accident
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.derailment.model import PUBLISHED, DerailmentModel, DerailmentSource, load_derailments
from tankfit.errors import InputError, listing
from tankfit.results import Provenance, Result, announce, stack
from tankfit.risk import paper
from tankfit.risk.cars import recipe_cars
from tankfit.risk.recipe import BASELINE, RiskRecipe
from tankfit.risk.route_study import MODELLED, STATED, RouteStudy
from tankfit.risk.segments import Route, read_route, route_of_shares

#: A stated capacity this far from the weight model's is more likely a slip than the model's error.
_DOUBTFUL_CAPACITY = 0.15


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
    study = RouteStudy(plan, path, fitted, severity, seed)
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
        {"shipments": plan.traffic.shipments} | ({"intervals": fitted.interval_kind} if fitted else {}),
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
    resized = (cars["design"] == BASELINE) & plan.outlived.resized
    capacity = cars["stated_capacity"].fillna(cars["capacity"])
    return cars.assign(
        computed_capacity=cars["capacity"],
        capacity=capacity,
        capacity_source=np.where(cars["stated_capacity"].isna() | resized, MODELLED, STATED),
        cpr_source=np.where(modelled, MODELLED, STATED),
        shipment_multiplier=capacity[0] / capacity,
    )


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
