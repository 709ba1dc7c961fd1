"""Release probabilities for any car in any accident: TWP-17's equations 2 to 10, with intervals."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.predict import figures
from tankfit.cpr.predict.design_effects import comparison_notes
from tankfit.cpr.predict.request import tables
from tankfit.cpr.predict.request.fleet_means import FleetMeans
from tankfit.cpr.predict.request.requested_cars import Request, Sorted, request, sorted_for
from tankfit.cpr.predict.request.tables import MOST_COMPARED
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe, Release
from tankfit.cpr.records.extract import Sources
from tankfit.data.coding import blanks
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError, counted, listing
from tankfit.results import Provenance, Result, announce, concat


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReleaseResult(Result):
    """`cpr` has a row per model and car, in the order given. For a table of cars, `fleet` has their mean CPR."""

    kind = "cpr"
    #: The columns of `cpr` that are the file's own, and those of its headings that no CPR rests on.
    own_columns: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Answer:
    """What one model gives."""

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    lading: str


@checked
def release_probability(
    cars: Sources | None = None,
    *,
    car: str | Sequence[str] = (),
    speed: float | str | None = None,
    over: Sequence[float] = (),
    fra_multiplier: float | None = None,
    model: ModelSource | Sequence[ModelSource] | Mapping[str, ModelSource] = None,
    by: str | None = None,
    settings: Mapping[str, Any] | None = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    strict: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    **columns: Any,
) -> ReleaseResult:
    """The chance that a derailed car releases, by source and by size, and its difference from the first car's.

    Parameters
    ----------
    cars : DataFrame, path or several
        A table of cars. With neither it, `car` nor a car's `columns`, the cars are those of Table 2. A car
        that cannot be scored gets a row whose `problem` says why; with `strict`, the table is refused.
    car : str or several
        Named cars, such as "DOT-117J". They come before the table's.
    speed : float
        In mph. The default accident is 26 mph, 11 cars derailed, and the middle one of them.
    over : gallons
        Thresholds X for which CPR>X is wanted, besides the recipe's.
    model : a model, a list of them, or a dict by the names to show
        Several are set side by side.
    by : str
        A column of the table. `fleet` then gives the mean CPR of each of its groups.
    jobs : int
        The most cores to use for a large table; by default all.
    settings, **columns
        Any column of an extract, under any of its names, set on every car: ``shell_thickness="9/16"``, or
        ``settings={"Speed (km/h)": 60}``.

    Examples
    --------
    >>> release_probability(car=["DOT-111", "DOT-117J"]).tables()["cpr"]["cpr"].round(3).tolist()
    [0.274, 0.042]
    >>> fleet = pd.DataFrame({"car": ["DOT-111", "DOT-117J", "DOT-117J"], "owner": ["A", "A", "B"]})
    >>> release_probability(fleet, by="owner").tables()["fleet"]["cpr"].round(3).tolist()
    [0.119, 0.158, 0.042]
    """
    study, models = CprRecipe.load(recipe, sheet), _named_models(model)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    thresholds = [100, *study.release.gallons, *([over] if np.isscalar(over) else over)]
    rules = study.release.overridden(gallons=thresholds, fra_multiplier=fra_multiplier)
    given = [("speed", speed), *(settings or {}).items(), *columns.items()]
    names = [car] if isinstance(car, str) else list(car)
    with parallel.lending(jobs):
        asked = request(
            cars, names, [pair for pair in given if pair[1] is not None], models.values(), study, by
        )
    answers, level = {}, study.fit.confidence
    for name, one in models.items():
        try:
            answers[name] = _answer(
                asked, sorted_for(asked, one, study, strict), one, rules, level, seed, jobs
            )
        except InputError as error:
            raise (InputError(f"Under {name}: {error}") if len(models) > 1 else error) from None
    frames, own = _joined(answers, asked)
    first, *others = (replace(one.origin, name=name) for name, one in models.items())
    chosen = {"confidence": level, "fra_multiplier": rules.fra_multiplier, **asked.settings}
    chosen["intervals"] = _said({name: one.interval_kind for name, one in models.items()})
    chosen["lading"] = _said({name: answer.lading for name, answer in answers.items()})
    return announce(
        ReleaseResult(
            frames=frames,
            notes=(*asked.notes, *_by_model(answers)),
            provenance=Provenance(
                (*asked.origins, *others), study.origin, first, seed, chosen | ({"by": by} if by else {})
            ),
            own_columns=own,
            unused=tuple(asked.table.unused if asked.table else ()),
        )
    )


def exclusive_cprs(components: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The chance of release from each component alone, and from several, if they are independent."""
    return figures.exclusive(components, 0.0)


def _named_models(given: Any) -> dict[str, CprModel]:
    """Each model by a name that tells it from the others, since most are saved as model.json."""
    if isinstance(given, Mapping):
        return {str(name): load_model(source) for name, source in given.items()} or _named_models(None)
    sources = (list(given) or [None]) if isinstance(given, list | tuple) else [given]
    loaded = [load_model(source) for source in sources]
    origins = [one.origin for one in loaded]
    models: dict[str, CprModel] = {}
    for place, (source, origin) in enumerate(zip(sources, origins, strict=True)):
        if origin in origins[:place]:
            raise InputError(f"The model {origin.name} is given twice. Give each model once.")
        by_path = len(sources) > 1 and origin.path and isinstance(source, str | os.PathLike)
        name = os.fspath(source) if by_path else origin.name
        models[f"{name} ({place + 1})" if name in models else name] = loaded[place]
    return models


def _answer(
    asked: Request, found: Sorted, model: CprModel, rules: Release, level: float, seed: int, jobs: int | None
) -> _Answer:
    cars = found.cars.reset_index(drop=True)
    sound, full = (
        (own if found.scored.all() else own[found.scored]).reset_index(drop=True)
        for own in (cars, found.full)
    )
    scores = Scores(model, full, rules.fra_multiplier, recorded=True, jobs=jobs)
    first = Scores(model, sound[:MOST_COMPARED], rules.fra_multiplier)
    fleet = FleetMeans(scores, found.scored[asked.named :], asked.groups) if asked.table else None
    frames = {
        "cpr": _with_unscored(tables.cpr_table(scores, rules, level, fleet), cars, found),
        "components": tables.component_table(first, level),
        "comparison": tables.comparison(first, level, seed),
        "curves": tables.curves(scores, level),
    }
    if fleet:
        frames["fleet"] = fleet.table(level)
        frames["problems"] = concat([found.problems.assign(needed=True), found.harmless.assign(needed=False)])
    varied = [name for name in (*CAR_COLUMNS, "train_speed") if name in cars and _varies(sound[name])]
    notes = [*found.notes, *scores.notes, *comparison_notes(model, varied, level), *_notes(scores)]
    return _Answer(frames, notes, scores.lading)


def _varies(column: pd.Series) -> bool:
    return column[:MOST_COMPARED].nunique() > 1 or column.nunique() > 1


def _with_unscored(table: pd.DataFrame, cars: pd.DataFrame, found: Sorted) -> pd.DataFrame:
    """Put back, in their places, the cars that have no CPR: what was given for each, and why."""
    if found.scored.all():
        return table.assign(problem="")
    given = [name for name in cars if name in table]
    texts = (found.problems["column"] + " " + found.problems["reason"]).to_numpy(object)
    places = found.cars.index.get_indexer(pd.MultiIndex.from_frame(found.problems[["file", "row"]]))
    why = np.full(len(cars), "", object)
    np.add.at(why, places, texts + " ")
    rest = cars.loc[~found.scored, given].assign(extrapolated=False, outside="", unestimated="")
    rest["problem"] = [text.rstrip() for text in why[~found.scored]]
    return pd.concat([table.set_axis(np.flatnonzero(found.scored)).assign(problem=""), rest]).sort_index()


def _joined(
    answers: Mapping[str, _Answer], asked: Request
) -> tuple[dict[str, pd.DataFrame], tuple[str, ...]]:
    """The models' tables one under another, and the names under which `cpr` keeps the file's columns."""
    frames = {
        name: concat(answer.tables[name].assign(model=model) for model, answer in answers.items())
        for name in next(iter(answers.values())).tables
    }
    kept: dict[str, str] = {}
    if asked.table and asked.own is not None:
        own, taken = asked.own, [*frames["cpr"], "file", "row"]
        read_as = asked.table.headings
        kept = {h: f"{h} (input)" if h in taken else h for h in own if not (h in taken and read_as[h] == h)}
        own = pd.concat([own.index.to_frame(), own[list(kept)].rename(columns=kept)], axis=1)
        own = own.reset_index(drop=True).reindex(np.tile(np.arange(-asked.named, len(own)), len(answers)))
        frames["cpr"] = pd.concat([frames["cpr"], own.reset_index(drop=True)], axis=1)
    if len(answers) > 1:
        frames = {name: table[["model", *table.columns.drop("model")]] for name, table in frames.items()}
    return frames, tuple(kept.values())


def _said(words: Mapping[str, str]) -> str:
    """The words that the models share, or else each one's."""
    distinct = set(words.values())
    return (
        distinct.pop()
        if len(distinct) == 1
        else "; ".join(f"{text} (under {name})" for name, text in words.items())
    )


def _by_model(answers: Mapping[str, _Answer]) -> list[str]:
    """Each note once, after the models that it concerns unless that is all of them."""
    concerned = {
        note: [name for name, other in answers.items() if note in other.notes]
        for answer in answers.values()
        for note in answer.notes
    }
    return [
        note if len(names) == len(answers) else f"Under {listing(names)}: {note}"
        for note, names in concerned.items()
    ]


def _notes(scores: Scores) -> list[str]:
    notes = []
    if count := int(scores.extrapolated.sum()):
        notes.append(
            f"{counted(count, 'car')} outside the model's data ({listing(scores.outside_names)}): there the "
            "CPR is an extrapolation, and its interval does not allow for that."
        )
    if "car_class" not in scores.cars or blanks(scores.cars["car_class"]).any():
        notes.append("A car with no car_class loses quantities as a non-pressure car does.")
    if any(cell.gallons is None for cell in scores.model.losses):
        notes.append(
            "CPR>X and EQR are derived, not published: they rest on Table 10's bins and on shares above 100 "
            "gallons that were solved from TWP-17's tables."
        )
    if len(scores.cars) > MOST_COMPARED:
        notes.append(f"The components and comparison tables cover the first {MOST_COMPARED} cars.")
    return notes
