"""`tankfit train`: how many tank cars derail and release when a whole train derails."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.derailment.consist import Pileups, design, pileups, read_consist
from tankfit.derailment.fit import DerailmentFit
from tankfit.derailment.model import FILE_NAME, PUBLISHED, DerailmentModel, DerailmentSource, load_derailments
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.derailment.scenario import solve
from tankfit.errors import InputError, listing
from tankfit.results import Provenance, Result, announce, stack

#: Extrapolated CPRs earn a warning once the pile-ups that need them give this share of the releases.
_WARNING_SHARE = 0.05
#: Stands in the recipe for a derailment model that the caller passed.
_GIVEN = "the model given"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrainReleases(Result):
    """`distribution`, `derailed` and `profile` for the train, and the same for every scenario."""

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
    derailments: DerailmentSource | DerailmentFit | None = None,
    scenarios: bool = True,
    model: ModelSource = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
) -> TrainReleases:
    """The distribution of tank cars releasing, given a derailment: Liu, Saat and Barkan's (2014) equation 1.

    The arguments override the recipe's train and method, and its scenarios start from the result.

    Parameters
    ----------
    consist
        A table with each tank car's `position` and `car`, in place of `cars`.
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

    Examples
    --------
    >>> result = train_releases(recipe="liu2014", speed=40, scenarios=False)
    >>> result.tables()["scenarios"]["mean"].round(2).tolist()
    [1.38]
    """
    choices = DerailmentRecipe.load(recipe, sheet)
    if consist is not None and cars is not None:
        raise InputError("Give the tank cars either in a consist file or by --car, not both.")
    listed = None if consist is None else read_consist(consist, choices)
    cars = listed.cars if listed else cars
    choices = choices.changed(
        speed=speed,
        length=length,
        locomotives=locomotives,
        cars=None if cars is None else [_group(car, where) for car, where in cars.items()],
        placement=placement or (None if cars is None else "given"),
        cause=cause,
        cpr_position=cpr_position,
        derailing=derailing,
        dependence=dependence,
        derailments=None if derailments is None else _GIVEN,
    )
    cpr_model = _cpr_model(model)

    @cache
    def derailment_model(name: str) -> DerailmentModel:
        if name == _GIVEN and derailments is not None:
            return load_derailments(
                derailments.model if isinstance(derailments, DerailmentFit) else derailments
            )
        return load_derailments(_beside(name, choices))

    @cache
    def scored(car: str, speed: float, longest: int) -> Pileups:
        return pileups(design(car, choices), speed, longest, cpr_model)

    parts: dict[str, dict[str, pd.DataFrame]] = {}
    origins = dict.fromkeys(listed.table.origins if listed else ())
    notes: dict[str, list[str]] = {}
    for case in _cases(choices) if scenarios else [choices]:
        try:
            fitted = derailment_model(case.method.derailments)
            parts[case.train.name], remarks = solve(case.train, case.method, fitted, scored)
        except InputError as error:
            raise InputError(f"Scenario {case.train.name!r}: {error}" if parts else str(error)) from None
        origins[fitted.origin] = None
        for remark in remarks:
            notes.setdefault(remark, []).append(case.train.name)
    frames = _tables(parts)
    told = [
        *_extrapolation_notes(frames["scenarios"]),
        *(listed.table.notes if listed else ()),
        *(
            note if len(names) == len(parts) else f"{note} (Scenarios: {listing(names)}.)"
            for note, names in notes.items()
        ),
    ]
    provenance = Provenance(tuple(origins), choices.origin, cpr_model.origin)
    return announce(TrainReleases(frames=frames, notes=tuple(told), provenance=provenance))


def _group(car: str, where: int | str | Sequence[int]) -> dict[str, object]:
    return {"car": car, "count" if pd.api.types.is_number(where) else "positions": where}


def _cpr_model(source: ModelSource) -> CprModel:
    path = Path(source if isinstance(source, str | os.PathLike) else "model.json")
    if path.name == FILE_NAME or ((path / FILE_NAME).exists() and not (path / "model.json").exists()):
        raise InputError(
            f"{source} is a derailment model. Give it as --derailments; --model takes a CPR model."
        )
    return load_model(source)


def _beside(name: str, recipe: DerailmentRecipe) -> str | os.PathLike[str]:
    """A path in a recipe is relative to the recipe's own folder."""
    return name if name == PUBLISHED or not recipe.origin.path else Path(recipe.origin.path.parent, name)


def _cases(recipe: DerailmentRecipe) -> list[DerailmentRecipe]:
    cases = [recipe]
    for scenario in recipe.scenarios:
        changes = dict(scenario)
        if scenario.car:
            groups = scenario.cars or recipe.train.cars
            changes["cars"] = [group.model_copy(update={"car": scenario.car}) for group in groups]
        cases.append(recipe.changed(f"{recipe.origin.name}, scenario {scenario.name!r}: ", **changes))
    return cases


def _extrapolation_notes(scenarios: pd.DataFrame) -> list[str]:
    worst = scenarios.loc[scenarios["extrapolated"].idxmax()]
    if worst["extrapolated"] < _WARNING_SHARE:
        return []
    which = f" in scenario {worst['scenario']!r}" if len(scenarios) > 1 else ""
    return [
        f"{worst['extrapolated']:.0%} of the releases{which} come from pile-ups outside the CPR model's data, in "
        f"{worst['extrapolated_in']}. The scenarios table gives this share as extrapolated."
    ]


def _tables(parts: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    first, every = next(iter(parts.values())), stack(parts, "scenario")
    summary = every.pop("scenarios")
    summary.insert(2, "change", summary["mean"] / summary["mean"].iloc[0] - 1)
    own = {name: first[name] for name in every}
    return own | {"scenarios": summary} | {f"scenario_{name}": frame for name, frame in every.items()}
