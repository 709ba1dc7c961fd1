"""Refit the four component models to an extract, and set them beside the published ones."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, Losses, ModelSource, load_model
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.quantity import SOURCES
from tankfit.cpr.predict.table_2 import beside, standard_assumptions, standard_cprs
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import (
    Extract,
    Sources,
    accident_codes,
    by_component,
    outcome_columns,
    read_records,
)
from tankfit.cpr.records.inclusion import included, keeps_fire
from tankfit.cpr.records.years import within_years, year_span, years_text
from tankfit.cpr.refit.bootstrap import bootstrap_tables
from tankfit.cpr.refit.component_fit import ComponentFit, build_terms, diagnose_fit, fit_terms, select_terms
from tankfit.cpr.refit.quantities_lost import estimate_losses
from tankfit.cpr.validate.independence import independence_table
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError, counted, listing
from tankfit.parallel import Progress
from tankfit.regression.selection import OPTIMISM
from tankfit.results import Attachment, Provenance, Result, announce, stack
from tankfit.stats.logistic.firth import LogitFit

Before = TypeVar("Before")
After = TypeVar("After")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RefitResult(Result):
    """`model` is what model.json holds, and `fits` has each component's regression."""

    kind = "refit"
    model: CprModel
    fits: Mapping[str, LogitFit]

    def attachments(self) -> dict[str, Attachment]:
        return {"model.json": self.model.to_json()}


@checked
def refit(
    extract: Sources,
    *,
    terms: str | None = None,
    criterion: str | None = None,
    repeats: int | None = None,
    method: str | None = None,
    flic: bool | None = None,
    profile: bool | None = None,
    bootstrap: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    recipe: RecipeSource = None,
    model: ModelSource = None,
    sheet: str | int | None = None,
    strict: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> RefitResult:
    """Select and fit each component's terms, as TWP-17 did. None takes the recipe's choice.

    Parameters
    ----------
    extract : DataFrame, path or several
    terms : {"selected", "published"}
        The comparison with the published coefficients uses the published terms either way.
    repeats : int
        Orders of cross-validation. With 0 it is skipped, which is most of the time saved.
    bootstrap : int
        Replicates that resample the accidents and repeat everything. Each is added to the file
        `checkpoint`, if one is named, and those found there are not repeated.
    model : name, path or CprModel
        The model to compare with, if not TWP-17.
    jobs, scheduler
        Cores to use, by default all; or, for the bootstrap, a Dask scheduler's address.

    Examples
    --------
    >>> from tankfit import simulate
    >>> list(refit(simulate(records=3000).extract, terms="published").model.components)
    ['shell', 'head', 'top', 'bottom']
    """
    study = CprRecipe.load(recipe, sheet)
    study = study.model_copy(
        update={
            "fit": study.fit.overridden(method=method, flic=flic, profile=profile),
            "selection": study.selection.overridden(terms=terms, criterion=criterion, repeats=repeats),
        }
    )
    if bootstrap < 0 or bootstrap == 1 or (not bootstrap and (checkpoint or scheduler)):
        raise InputError(
            "A bootstrap needs 2 or more replicates; a checkpoint or scheduler needs a bootstrap."
        )
    reference, level = load_model(model), study.fit.confidence
    theirs = {
        name: reference.components.get(name) or load_model().component(name) for name in study.components
    }

    table = read_records(extract, study).settled(strict)
    data = _usable(included(table, study), study, theirs)
    each = _EachComponent(table.name)
    offered = each(theirs, lambda name, own: build_terms(data, name, own, study))
    chosen = each(offered, lambda _, own: select_terms(own, study, seed, jobs, progress))
    estimated = each(chosen, lambda _, own: fit_terms(own, study))
    parts = each(estimated, lambda name, own: diagnose_fit(own, data, theirs[name], study))
    losses, quantities, quantity_notes = estimate_losses(data.records, study.release.gallons, level)

    provenance = Provenance(table.origins, study.origin, reference.origin, seed, _settings(study, bootstrap))
    fitted = _model(data, parts, losses, study.release.fewest_releases, provenance)
    tables = _tables(data, parts, fitted, reference, level, quantities)
    notes = [*data.notes, *each.failures, *_notes(data, parts, fitted, reference, tables), *quantity_notes]
    if bootstrap:
        options: dict[str, Any] = {
            "checkpoint": checkpoint,
            "jobs": jobs,
            "scheduler": scheduler,
            "progress": progress,
        }
        resampled, bootstrap_notes = bootstrap_tables(
            data, parts, study, tables["standard_cars"], bootstrap, seed, **options
        )
        tables, notes = tables | resampled, notes + bootstrap_notes
    fits = {name: part.found.logit for name, part in parts.items()}
    return announce(
        RefitResult(frames=tables, notes=tuple(notes), provenance=provenance, model=fitted, fits=fits)
    )


def _usable(data: Extract, study: CprRecipe, references: Mapping[str, ComponentModel]) -> Extract:
    needed = [*outcome_columns(study.components), *study.selection.needs]
    if study.selection.terms == "published":
        needed += [name for own in references.values() for name in own.design.variables]
    data.require(name for name in needed if name != "lading_group")
    data.require_records()
    return data


class _EachComponent:
    """Runs a stage on every component that is still standing. One that fails drops out, with its reason."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.failures: list[str] = []

    def __call__(
        self, values: Mapping[str, Before], stage: Callable[[str, Before], After]
    ) -> dict[str, After]:
        done = {}
        for name, value in values.items():
            try:
                done[name] = stage(name, value)
            except InputError as error:
                self.failures.append(f"The {name} model cannot be fitted. {error}")
        if not done:
            raise InputError("\n".join([f"{self.file}:", *self.failures]))
        return done


def _tables(
    data: Extract,
    parts: Mapping[str, ComponentFit],
    fitted: CprModel,
    reference: CprModel,
    level: float,
    quantities: dict[str, pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    tables = (
        stack({name: part.tables for name, part in parts.items()}, "component") | data.tables() | quantities
    )
    tables["standard_cars"] = beside(standard_cprs(fitted, level), reference, "published", level)
    tables["independence"] = independence_table(
        data.records, _probabilities(parts), accident_codes(data.records)
    )
    return tables


def _notes(
    data: Extract,
    parts: Mapping[str, ComponentFit],
    fitted: CprModel,
    reference: CprModel,
    tables: Mapping[str, pd.DataFrame],
) -> list[str]:
    return [
        *by_component({name: part.notes for name, part in parts.items()}),
        *_selection_notes(tables),
        *_likeness(tables, data, reference),
        *standard_assumptions(fitted),
    ]


def _settings(study: CprRecipe, bootstrap: int) -> dict[str, object]:
    chosen = {"terms", "penalty", "gamma", "criterion", "folds", "repeats"}
    return (
        study.selection.model_dump(include=chosen if study.selection.terms == "selected" else {"terms"})
        | study.fit.model_dump(include={"method", "standard_errors", "flic", "confidence"})
        | {"significance": study.acceptance.significance, "bootstrap": bootstrap}
    )


def _model(
    data: Extract,
    parts: Mapping[str, ComponentFit],
    losses: list[Losses],
    fewest: int,
    provenance: Provenance,
) -> CprModel:
    cautions = by_component({name: part.cautions for name, part in parts.items()})
    if provenance.settings["terms"] == "selected":
        cautions.append("The model's terms were selected on its own data, so its intervals are optimistic.")
    published = load_model()
    if borrowed := [
        source
        for source in SOURCES
        if sum(sum(cell.bins) for cell in losses if cell.source == source) < fewest
    ]:
        cautions.append(
            f"The model's quantities lost are TWP-17's where it had under {fewest} releases: {listing(borrowed)}."
        )
    return CprModel.model_validate(
        {
            "method": "refit",
            "components": {name: part.model for name, part in parts.items()},
            "years": year_span(data.records),
            "synthetic": any(origin.synthetic for origin in provenance.inputs),
            "losses": [cell for cell in losses if cell.source not in borrowed]
            + [cell for cell in published.losses if cell.source in borrowed],
            "share_over_100": {
                name: share for name, share in published.share_over_100.items() if name in borrowed
            },
            "cautions": cautions,
            "provenance": provenance.as_dict() | {"includes_fire": keeps_fire(data.exclusions)},
        }
    )


def _probabilities(parts: Mapping[str, ComponentFit]) -> dict[str, pd.Series]:
    return {
        name: pd.Series(part.found.logit.fitted, part.records.index[part.found.rows])
        for name, part in parts.items()
    }


def _selection_notes(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    if "selection" not in tables:
        return []
    passed = (
        tables["passed_over"].query("reason != 'not a candidate'").groupby("component", sort=False)["reason"]
    )
    reasons = {
        str(name): [f"Candidates passed over: {listing(own.unique(), 12, '; ')}."] for name, own in passed
    }
    return [*by_component(reasons), OPTIMISM]


def _likeness(tables: Mapping[str, pd.DataFrame], data: Extract, reference: CprModel) -> list[str]:
    notes = []
    if len(caveats := tables.get("comparison_caveats", pd.DataFrame())):
        said = by_component(
            {str(name): list(own["caveat"]) for name, own in caveats.groupby("component", sort=False)}
        )
        notes.append(f"The comparison with {reference.origin.name} is not like for like. {' '.join(said)}")
    if absent := [name for name in tables["association"]["component"] if name not in reference.components]:
        notes.append(f"{reference.origin.name} has no {listing(absent)} model, so TWP-17's stands in for it.")
    if shared := int(within_years(data.records, reference.years).sum()):
        notes.append(
            f"{counted(shared, 'record')} overlap {years_text(reference.years)}, the years that "
            f"{reference.origin.name} "
            "was fitted on. The two fits may share accidents, so their agreement is no independent test."
        )
    return notes
