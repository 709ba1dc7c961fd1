"""Refit the four component models to an extract, and set them beside the published ones."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.own_columns import named_column
from tankfit.cpr.model.terms import variables
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract, Sources, outcome_columns, read_records
from tankfit.cpr.records.inclusion import RULES_ONLY, included
from tankfit.cpr.refit import rules
from tankfit.cpr.refit.bootstrap.checkpoint import is_format_1
from tankfit.cpr.refit.bootstrap.resampling import resample
from tankfit.cpr.refit.candidates import checked_own_columns
from tankfit.cpr.refit.component_fit import build_terms, diagnose_fit, fit_terms, select_terms
from tankfit.cpr.refit.findings import refit_notes, refit_tables
from tankfit.cpr.refit.joint_errors import joint_errors
from tankfit.cpr.refit.quantities_lost import estimate_losses
from tankfit.cpr.refit.saved_model import refitted_model, with_bootstrap
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError
from tankfit.parallel import Progress
from tankfit.results import Attachment, Provenance, Result, announce
from tankfit.stats.logistic.firth import LogitFit

Before = TypeVar("Before")
After = TypeVar("After")
_RESUMED = (
    "The checkpoint is from a release whose default was `--terms selected`, so this refit goes on with those terms. "
    "For `extended`, name another --checkpoint or --out."
)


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
    candidate: str | Sequence[str] = (),
    lading: str | None = None,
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
    """Fit each component's terms, their joint covariance and their dependence. None takes the recipe's choice.

    Parameters
    ----------
    extract : DataFrame, path or several
    terms : {"extended", "selected", "published"}
        TWP-17's terms and any others that selection adds; terms selected afresh, as TWP-17 did; or its terms alone.
    candidate : heading or several
        Columns of your own for selection to consider, besides the recipe's. ``"C(heading)"`` is a factor.
    lading : str
        The lading group to quote the standard cars for, if not the extract's mix or TWP-17's group A.
    repeats : int
        Orders of cross-validation. With 0 it is skipped, which is most of the time saved.
    bootstrap : int
        Replicates that resample the accidents and repeat everything. Each is added to the file
        `checkpoint`, if one is named, and those found there are not repeated.
    model : name, path or CprModel
        The model to compare with, if not TWP-17.
    strict : bool
        Refuse an invalid row, an effect whose sign is wrong beyond chance, and an extract that is too small.
    jobs, scheduler
        Cores to use, by default all; or, for the bootstrap, a Dask scheduler's address.

    Examples
    --------
    >>> from tankfit import simulate
    >>> list(refit(simulate(records=3000).extract, terms="published").model.components)
    ['shell', 'head', 'top', 'bottom']
    """
    study = CprRecipe.load(recipe, sheet)
    resumed = (
        terms is None and study.selection.terms == "extended" and checkpoint and is_format_1(Path(checkpoint))
    )
    study = _with_options(
        study,
        selection={"terms": "selected" if resumed else terms, "criterion": criterion, "repeats": repeats},
        fit={"method": method, "flic": flic, "profile": profile},
        candidates=[candidate] if isinstance(candidate, str) else candidate,
        lading=lading,
    )
    if bootstrap < 0 or bootstrap == 1 or (not bootstrap and (checkpoint or scheduler)):
        raise InputError(
            "A bootstrap needs 2 or more replicates; a checkpoint or scheduler needs a bootstrap."
        )
    reference, level = load_model(model), study.fit.confidence
    theirs = {
        name: reference.components.get(name) or load_model().component(name) for name in study.components
    }

    wanted = reference.own_columns | study.own_columns
    data = included(read_records(extract, study, own_columns=wanted).settled(strict), study)
    data = _usable(data, study, theirs)
    table = data.table
    own_columns, each = reference.own_columns | checked_own_columns(data, study), _EachComponent(table.name)
    offered = each(theirs, lambda name, own: build_terms(data, name, own, study))
    chosen = each(offered, lambda _, own: select_terms(own, study, seed, jobs, progress))
    estimated = each(chosen, lambda _, own: fit_terms(own, study))
    errors = joint_errors(estimated, data, study)
    parts = each(
        estimated, lambda name, own: diagnose_fit(own, data, theirs[name], study, errors.block(name))
    )
    losses, quantities, quantity_notes = estimate_losses(data.records, study.release.gallons, level)

    provenance = Provenance(table.origins, study.origin, reference.origin, seed, _settings(study, bootstrap))
    fitted = refitted_model(
        data, parts, errors, losses, own_columns, study.release.fewest_releases, provenance
    )
    resampled = None
    if bootstrap:
        options: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
        resampled = resample(data, parts, fitted, study, bootstrap, seed, checkpoint=checkpoint, **options)
        fitted = with_bootstrap(fitted, parts, errors, resampled.found) if resampled.found else fitted

    tables = refit_tables(data, estimated, parts, errors, fitted, reference, study, resampled) | quantities
    if strict:
        rules.enforce(tables["acceptance"], table.name)
    notes = [_RESUMED] * bool(resumed) + refit_notes(data, parts, errors, fitted, reference, study, tables)
    notes += [*each.failures, *quantity_notes, *(resampled.notes if resampled else [])]
    provenance = replace(provenance, settings={**provenance.settings, "intervals": fitted.interval_kind})
    fits = {name: part.found.logit for name, part in parts.items()}
    return announce(
        RefitResult(frames=tables, notes=tuple(notes), provenance=provenance, model=fitted, fits=fits)
    )


def _with_options(
    study: CprRecipe,
    selection: dict[str, Any],
    fit: dict[str, Any],
    candidates: Sequence[str],
    lading: str | None,
) -> CprRecipe:
    """The recipe with the options that are not None, and with what `extended` terms imply for the others."""
    chosen, own = study.selection.overridden(**selection), [*study.refit.own_columns, *candidates]
    if own and chosen.terms == "published":
        raise InputError("The published terms take no candidates. Leave those out, or use --terms extended.")
    if chosen.terms == "extended":
        if fit["flic"] is None and study.refit.flic:
            fit = fit | {"flic": True}
        usual = CprRecipe.load().selection
        lighter = {"lambdas", "lambda_ratio"} | (
            {"repeats"} if selection["repeats"] is None and chosen.criterion != "cv" else set()
        )
        unchanged = {key for key in lighter if getattr(chosen, key) == getattr(usual, key)}
        chosen = chosen.overridden(**study.refit.model_dump(include=unchanged))
    refitting = study.refit.overridden(own_columns=list(dict.fromkeys(own)), lading=lading)
    return study.model_copy(
        update={"fit": study.fit.overridden(**fit), "selection": chosen, "refit": refitting}
    )


def _usable(data: Extract, study: CprRecipe, references: Mapping[str, ComponentModel]) -> Extract:
    """The extract, if it has what the refit needs, without what it does not."""
    needed = [*outcome_columns(study.components), *study.selection.needs]
    if study.selection.terms == "published":
        needed += [name for own in references.values() for name in own.design.variables]
    data.require(name for name in needed if name != "lading_group")
    data.require_records()
    named = [*needed, *(named_column(text)[0] for text in study.refit.own_columns)]
    named += variables(term for group in study.selection.groups.values() for term in group)
    named += [name for own in references.values() for name in own.design.variables]
    return data.lightened(RULES_ONLY.difference(named))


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


def _settings(study: CprRecipe, bootstrap: int) -> dict[str, object]:
    chosen = {"terms", "penalty", "gamma", "criterion", "folds", "repeats"}
    return (
        study.selection.model_dump(include=chosen if study.selection.terms != "published" else {"terms"})
        | study.refit.model_dump(include={"own_columns", "covariance", "dependence"})
        | study.fit.model_dump(include={"method", "standard_errors", "flic", "confidence"})
        | {"significance": study.acceptance.significance, "bootstrap": bootstrap}
    )
