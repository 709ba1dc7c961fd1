"""`tankfit train`: how many tank cars release when a train derails, and how many in a year on a route."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.derailment.model import FILE_NAME, DerailmentSource
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.derailment.trains.comparison import GIVEN, Comparison, options_to_compare
from tankfit.derailment.trains.consist import check_fit, read_consist
from tankfit.derailment.trains.pileups import Scorer
from tankfit.derailment.trains.scenario import Tables
from tankfit.errors import InputError
from tankfit.results import Provenance, Result, announce, stack

#: Extrapolated CPRs earn a warning once the pile-ups that need them give this share of the releases.
_WARNING_SHARE = 0.05
#: The tables that have a row for each scenario, and no version for the baseline alone.
_SUMMARIES = ("scenarios", "route_totals", "extrapolation")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrainReleases(Result):
    """Per derailment: `scenarios`, `distribution`, `derailed`, `profile` and `extrapolation`.

    For a year on a route: `route`, `annual` and `route_totals`. Tables that begin ``scenario_`` cover every scenario.
    """

    kind = "train"


@checked
def train_releases(
    consist: Source | None = None,
    *,
    speed: float | None = None,
    length: int | None = None,
    locomotives: int | None = None,
    cars: Mapping[str, int | str | Sequence[int]] | None = None,
    placement: str | None = None,
    cause: str | None = None,
    cpr_position: str | None = None,
    derailing: str | None = None,
    dependence: str | float | None = None,
    derailments: DerailmentSource | None = None,
    scenarios: bool = True,
    model: ModelSource = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    route: Source | None = None,
    trains: float | None = None,
    compare: Sequence[Mapping[str, Any]] | None = None,
    columns: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> TrainReleases:
    """The distribution of tank cars releasing, given a derailment: Liu, Saat and Barkan's (2014) equation 1.

    The arguments override the recipe's train and method, and its scenarios start from the result. With a
    `route`, it gives a year's derailments, releases and gallons too, and the other tables average over its derailments.

    Parameters
    ----------
    consist
        A table with each tank car's `position` and `car`, in place of `cars`. It may also give `lading_group`,
        `capacity`, and any other column that the model uses and a design leaves open.
    speed, length, locomotives
        In mph; in vehicles, with the locomotives; and how many of those lead the train.
    cars
        Each design with its count, for random placement, or its positions, as a list or ``"4-13, 40"``.
    placement
        ``"given"``, ``"random"``, ``"least_exposed"`` or ``"most_exposed"``.
    cpr_position, derailing
        ``"worst"`` and ``"independent"`` are the paper's shortcuts; ``"own"`` and ``"block"`` are exact.
    dependence
        ``"none"``, ``"fitted"`` or the generalized binomial's α.
    derailments
        ``"published"``, the result of `fit_derailments`, or the derailment.json that it saved.
    scenarios
        Whether to compute the recipe's other scenarios too.
    model
        Any CPR model that `load_model` takes.
    route, trains
        A table of segments, with `miles`, `train_speed` and `train_derailment_rate` (per train-mile) and optionally
        `segment` and `density`; and the trains that cross it in a year.
    compare
        Scenarios in place of the recipe's, each as its keys: ``[{"car": "DOT-117J"}, {"speed_limit": 30}]``.
    columns
        Values for every tank car that gives none of its own: ``{"lading_group": "D", "capacity": 28000}``.
    seed
        Seed of the draws behind the intervals.

    Examples
    --------
    >>> result = train_releases(recipe="liu2014", speed=40, scenarios=False)
    >>> result.tables()["scenarios"]["mean"].round(2).tolist()
    [1.38]
    """
    choices, cpr_model = DerailmentRecipe.load(recipe, sheet), _cpr_model(model)
    if consist is not None and cars is not None:
        raise InputError("Give the tank cars either in a consist file or by --car, not both.")
    if compare and not scenarios:
        raise InputError("Give --compare or --no-scenarios, not both.")
    listed = None if consist is None else read_consist(consist, choices, cpr_model)
    groups = None if cars is None else [_group(car, where) for car, where in cars.items()]
    choices = choices.changed(
        speed=speed,
        length=length,
        locomotives=locomotives,
        cars=list(listed.groups) if listed else groups,
        placement=placement or (None if cars is None and not listed else "given"),
        cause=cause,
        columns=choices.train.columns | dict(columns or {}),
        cpr_position=cpr_position,
        derailing=derailing,
        dependence=dependence,
        derailments=None if derailments is None else GIVEN,
        route=None if route is None else GIVEN,
        trains=trains,
    )
    if listed and choices.train.placement == "given":
        check_fit(listed, choices.train.length, choices.train.locomotives)
    others = options_to_compare(compare, choices) if compare else choices.scenarios if scenarios else []
    study = Comparison(choices, others, Scorer(cpr_model, choices.interval.draws, seed), derailments, route)
    frames = _tables(study.tables())
    notes = [
        *_extrapolation_notes(frames["scenarios"]),
        *(listed.table.notes if listed else ()),
        *study.notes,
    ]
    if speed is not None and choices.traffic.route:
        notes.append(
            "--speed has no effect on a route, whose segments give the speeds. Try --compare speed_limit=MPH."
        )
    origins = (*(listed.table.origins if listed else ()), *study.origins)
    settings: dict[str, Any] = {"confidence": choices.interval.level, "draws": choices.interval.draws}
    settings |= {
        "intervals": cpr_model.interval_kind,
        "usual_capacity": study.scorer.rules.capacity,
    }
    provenance = Provenance(origins, choices.origin, cpr_model.origin, seed, settings)
    return announce(TrainReleases(frames=frames, notes=tuple(notes), provenance=provenance))


def _group(car: str, where: int | str | Sequence[int]) -> dict[str, object]:
    return {"car": car, "count" if pd.api.types.is_number(where) else "positions": where}


def _cpr_model(source: ModelSource) -> CprModel:
    path = Path(source if isinstance(source, str | os.PathLike) else "model.json")
    if path.name == FILE_NAME or ((path / FILE_NAME).exists() and not (path / "model.json").exists()):
        raise InputError(
            f"{source} is a derailment model. Give it as --derailments; --model takes a CPR model."
        )
    return load_model(source)


def _extrapolation_notes(scenarios: pd.DataFrame) -> list[str]:
    worst = scenarios.loc[scenarios["extrapolated"].idxmax()]
    if not worst["extrapolated"] >= _WARNING_SHARE:
        return []
    moved = worst["mean_at_edge"] / worst["mean"] - 1
    which = f" in scenario {worst['scenario']!r}" if len(scenarios) > 1 else ""
    return [
        f"{worst['extrapolated']:.0%} of the releases{which} come from pile-ups outside the CPR model's data, in "
        f"{worst['extrapolated_in']}. With those held at the edge of the data, releases are "
        f"{abs(moved):.0%} {'lower' if moved < 0 else 'higher'}."
    ]


def _tables(parts: dict[str, Tables]) -> Tables:
    first, every = next(iter(parts.values())), stack(parts, "scenario")
    summaries = {name: every.pop(name) for name in _SUMMARIES if name in every}
    means = summaries["scenarios"]["mean"]
    summaries["scenarios"].insert(2, "change", means / means.iloc[0] - 1)
    own = {name: first[name] for name in every}
    return own | summaries | {f"scenario_{name}": frame for name, frame in every.items()}
