"""The stages of one component's refit: build its terms, select among them, fit, and diagnose the fit."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from tankfit.cpr.model import terms
from tankfit.cpr.model.component import ComponentModel, covariance_root
from tankfit.cpr.model.data_summary import SUMMARIZED, aligned
from tankfit.cpr.model.features import COMPONENTS, source_columns
from tankfit.cpr.model.own_columns import named_column
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract
from tankfit.cpr.refit.candidates import candidate_design
from tankfit.cpr.refit.component_data import Pool, PoolFit, component_model, pool_of
from tankfit.cpr.refit.component_records import Subset, WithRecords
from tankfit.cpr.refit.kept_terms import extended_design, unestimated_terms
from tankfit.errors import InputError, counted, listing
from tankfit.parallel import Progress
from tankfit.regression.acceptance import acceptance_table
from tankfit.regression.diagnostics import coefficient_tables, diagnose, fit_notes
from tankfit.regression.fit import fit_with
from tankfit.regression.selection import Selection
from tankfit.stats.logistic.sandwich import SandwichFit, cluster_moves, shortfall

#: Below this many releases a term, estimates are too noisy to use.
_EVENTS_PER_TERM = 5


@dataclass(frozen=True, eq=False)
class ComponentFit(WithRecords):
    """A component's fit. `records` are the rows of `pool`."""

    records: pd.DataFrame
    pool: Pool
    found: PoolFit
    model: ComponentModel
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    #: The notes that a user of the saved model must see too.
    cautions: list[str]


@dataclass(frozen=True, eq=False)
class Offered:
    """A component's terms on its records: candidates, or another model's as far as the extract allows."""

    name: str
    cars: Subset
    pool: Pool
    #: Why each other candidate was passed over.
    passed: dict[str, str] = field(default_factory=dict)
    #: How fixed terms fall short of the other model's.
    differences: list[str] = field(default_factory=list)
    #: Why each term that was to be kept is not in the pool.
    absent: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Chosen:
    """The columns to fit. Fixed terms have no `selection`."""

    offered: Offered
    selection: Selection | None = None
    places: list[int] | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """`plain` is the same fit without weights for incomplete records. If it needed none, it is `found` itself."""

    chosen: Chosen
    found: PoolFit
    plain: PoolFit

    @property
    def places(self) -> np.ndarray:
        """Where the records that were fitted are in the extract."""
        return self.chosen.offered.cars.places[self.found.rows]


def build_terms(extract: Extract, name: str, reference: ComponentModel, recipe: CprRecipe) -> Offered:
    """Like the later stages, this raises `InputError` if the component cannot be fitted."""
    cars = Subset(extract.records, extract.complete_places(name))
    records = cars.frame()
    releases = int(records[f"{name}_loss"].sum())
    if releases in (0, len(records)):
        raise InputError(
            f"{name}_loss is constant: {counted(releases, 'release')} in {counted(len(records), 'record')}."
        )
    if recipe.selection.terms == "published":
        return _fixed_terms(extract, name, reference)
    if recipe.selection.terms == "extended":
        own = extended_design(extract, name, records, recipe)
        classes = extract.outcome_classes.iloc[cars.places] if recipe.refit.weights else None
        pool = pool_of(name, own.records, own.design, own.group_of, classes)
        return Offered(name, cars.recoded(records, own.records), pool, own.passed, absent=own.absent)
    more = [named_column(text)[0] for text in recipe.refit.own_columns]
    design, group_of, passed = candidate_design(extract, name, records, recipe.selection, more)
    return Offered(name, cars, pool_of(name, records, design, group_of), passed)


def select_terms(
    offered: Offered, recipe: CprRecipe, seed: int, jobs: int | None, progress: Progress | None
) -> Chosen:
    if not offered.pool.selects:
        return Chosen(offered)
    selection, places = offered.pool.select(
        recipe.selection,
        [seed, COMPONENTS.index(offered.name)],
        jobs=jobs,
        progress=progress,
        description=f"Cross-validating the {offered.name} model",
    )
    return Chosen(offered, selection, places)


def fit_terms(chosen: Chosen, recipe: CprRecipe) -> Fitted:
    pool = chosen.offered.pool
    found = pool.fit(recipe.fit, chosen.places)
    if pool.inverse_chances(found.rows) is None:
        return Fitted(chosen, found, found)
    unweighted = replace(found.logit.data, events=pool.outcomes[found.rows], trials=np.ones(len(found.rows)))
    return Fitted(chosen, found, replace(found, logit=fit_with(unweighted, recipe.fit)))


def diagnose_fit(
    fitted: Fitted,
    extract: Extract,
    reference: ComponentModel,
    recipe: CprRecipe,
    covariance: np.ndarray | None = None,
) -> ComponentFit:
    """The fit with its model, its tables and what must be said of it. `covariance` is the clustered one.

    For `extended` terms the coefficients, their tests and the odds ratios use it, and the weights. The checks of
    the model's form count cars, so they are of the unweighted fit. Other terms keep SAS's tables throughout.
    """
    offered, found, plain = fitted.chosen.offered, fitted.found, fitted.plain.logit
    name, pool = offered.name, offered.pool
    tables, notes = _beside_reference(fitted, extract, reference, recipe)
    design, (model, accounting) = pool.design.only(found.places), _described(offered, found, extract)
    used = offered.cars.frame({*design.variables, "train_speed", *recipe.own_columns}).iloc[found.rows]
    clusters = pool.accidents[found.rows] if "accident_id" in extract.records else None
    tables |= diagnose(plain, design, used, f"{name}_loss = 1 (yes)", recipe.fit, clusters)
    changes: dict[str, object] = {"unestimated": unestimated_terms(pool, found, offered.absent)}
    if covariance is not None:
        changes |= {
            "covariance": covariance.tolist(),
            "plain_covariance": (plain.root @ plain.root.T).tolist(),
        }
        if recipe.selection.terms == "extended":
            found = replace(found, logit=SandwichFit.of(found.logit, covariance_root(covariance)))
            tables |= coefficient_tables(found.logit, design, used, recipe.fit, clusters)
    model = ComponentModel.model_validate(model.model_dump() | changes)
    tables["coefficients"] = tables["coefficients"].assign(plain_se=plain.bse.to_numpy())
    if recipe.selection.terms == "extended":
        tables["unestimated"] = pd.DataFrame(
            list(model.unestimated.items()), columns=["term", "reason"], dtype=object
        )
    tables["acceptance"] = acceptance_table(tables, recipe.acceptance, found.logit.converged)
    tables["component_records"] = accounting
    cautions = found.logit.notes + _thinness(model)
    notes += fit_notes(found.logit, recipe.fit, tables)
    notes += [
        f"{note} With so few records, updating the published model is better." for note in _thinness(model)
    ]
    return ComponentFit(cast(pd.DataFrame, offered.cars), pool, found, model, tables, notes, cautions)


def refit_component(
    extract: Extract,
    name: str,
    reference: ComponentModel,
    recipe: CprRecipe,
    seed: int,
    jobs: int | None,
    progress: Progress | None,
) -> ComponentFit:
    """All the stages, for one component."""
    chosen = select_terms(build_terms(extract, name, reference, recipe), recipe, seed, jobs, progress)
    return diagnose_fit(fit_terms(chosen, recipe), extract, reference, recipe)


def _described(offered: Offered, found: PoolFit, extract: Extract) -> tuple[ComponentModel, pd.DataFrame]:
    """The model of a fit, and why the extract's other records are not in it."""
    asked = offered.pool.design.only(found.asked).variables
    records = offered.cars.frame({*asked, *SUMMARIZED})
    accounting = extract.recoded(records).accounting(offered.name, asked)
    return component_model(offered.pool, found, records), accounting


def _beside_reference(
    fitted: Fitted, extract: Extract, reference: ComponentModel, recipe: CprRecipe
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """What was selected, and the reference's terms refitted, each beside the reference."""
    offered, selection, found = fitted.chosen.offered, fitted.chosen.selection, fitted.found
    if offered.pool.group_of is None:
        return _comparison(fitted, reference, recipe), []
    tables = _selection_tables(selection, offered, reference) if selection else {}
    notes = [note for note in selection.notes if not note.startswith("Constant")] if selection else []
    if {*found.asked} - {*found.places, *offered.pool.kept}:
        notes.append(f"Left out of the fit: {listing(found.dropped, 4, '; ')}.")
    try:
        weighted = offered.pool.classes is not None
        fixed = fit_terms(Chosen(_fixed_terms(extract, offered.name, reference, weighted)), recipe)
        tables |= _comparison(fixed, reference, recipe)
    except InputError as error:
        notes.append(f"There is no comparison with the published terms. {error}")
    return tables, notes


def _thinness(model: ComponentModel) -> list[str]:
    if min(model.events, model.records - model.events) >= _EVENTS_PER_TERM * max(len(model.terms) - 1, 2):
        return []
    return [
        f"Only {counted(model.events, 'release')} support {counted(len(model.terms), 'coefficient')}, so the "
        "estimates are very uncertain."
    ]


def _fixed_terms(extract: Extract, name: str, reference: ComponentModel, weighted: bool = False) -> Offered:
    cars = Subset(extract.records, extract.complete_places(name))
    given = cars.frame({*reference.design.variables, *reference.levels, f"{name}_loss", "accident_id"})
    records, differences = aligned(given, reference)
    lacking = [variable for variable in reference.design.variables if variable not in records]
    if lacking:
        differences.append(f"The extract has no {listing(extract.lacks(lacking))}.")
    ungrouped = "lading_group" in reference.levels and records["lading_group"].nunique() == 1
    left_out = {*lacking, *["lading_group"] * ungrouped}
    wanted = [term for term in reference.terms if not left_out & set(terms.variables([term]))]
    if ungrouped and not differences:
        differences.append("The extract has one lading group only.")
    classes = extract.outcome_classes.iloc[cars.places] if weighted else None
    pool = pool_of(name, records, terms.design(wanted, reference.levels), None, classes)
    return Offered(name, cars.recoded(given, records), pool, differences=differences)


def _comparison(fixed: Fitted, reference: ComponentModel, recipe: CprRecipe) -> dict[str, pd.DataFrame]:
    fit, accidents = fixed.found.logit, fixed.chosen.offered.pool.accidents
    if recipe.selection.terms == "extended" and recipe.refit.covariance == "clustered":
        moves = cluster_moves(fit, accidents[fixed.found.rows], accidents.max() + 1)
        fit = SandwichFit.of(fit, covariance_root(moves.T @ moves + shortfall(moves, fixed.plain.logit.root)))
    ours = fit.coefficient_table(recipe.fit.confidence)[["term", "estimate", "se", "lower", "upper"]]
    table = pd.DataFrame(
        {"term": reference.terms, "published": reference.params, "published_se": reference.se}
    )
    table = table.merge(ours, on="term", how="left")
    difference = table["estimate"] - table["published"]
    z = difference / np.hypot(table["se"], table["published_se"])
    dropped = (
        [f"Left out of the fit: {listing(fixed.found.dropped, 4, '; ')}."] if fixed.found.dropped else []
    )
    caveats = fixed.chosen.offered.differences + dropped + fixed.found.logit.notes
    return {
        "comparison": table.assign(difference=difference, z=z, p=chdtrc(1, z**2), like_for_like=not caveats),
        "comparison_caveats": pd.DataFrame({"caveat": caveats}, dtype=object),
    }


def _selection_tables(
    selection: Selection, offered: Offered, reference: ComponentModel
) -> dict[str, pd.DataFrame]:
    tables = selection.tables()
    passed = offered.passed | {
        effect: f"{listing(source_columns(terms.variables([effect])))} is often unknown, and did not improve "
        "the fit to the records that have it"
        for effect in offered.pool.design.effects
        if effect not in selection.design.effects
    }
    effects = tables["selection_terms"]["effect"]
    theirs = list(reference.design.effects)
    absent = passed | {effect: "not a candidate" for effect in theirs if effect not in {*effects, *passed}}
    tables["selection_terms"].insert(2, "published", effects.isin(theirs))
    rows = [(effect, effect in theirs, reason) for effect, reason in absent.items()]
    return tables | {"passed_over": pd.DataFrame(rows, columns=["effect", "published", "reason"])}
