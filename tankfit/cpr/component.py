"""Refit one component: select its terms or take another model's, fit them, and diagnose the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from tankfit.cpr import terms
from tankfit.cpr.candidates import aligned, candidate_design
from tankfit.cpr.extract import Extract
from tankfit.cpr.features import COMPONENTS, source_columns
from tankfit.cpr.model import ComponentModel
from tankfit.cpr.pool import Pool, PoolFit, component_model, pool_of
from tankfit.cpr.recipe import CprRecipe
from tankfit.errors import InputError, counted, listing
from tankfit.parallel import Progress
from tankfit.regression.acceptance import acceptance_table
from tankfit.regression.diagnostics import diagnose, fit_notes

#: Below this many releases a term, estimates are too noisy to use.
_EVENTS_PER_TERM = 5


@dataclass(frozen=True, eq=False)
class ComponentFit:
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
class _Fixed:
    """Another model's terms, fitted as far as the extract allows, and how that falls short of them."""

    records: pd.DataFrame
    pool: Pool
    found: PoolFit
    differences: list[str]


def refit_component(
    extract: Extract,
    name: str,
    reference: ComponentModel,
    recipe: CprRecipe,
    seed: int,
    jobs: int | None,
    progress: Progress | None,
) -> ComponentFit:
    """Raises `InputError` if the component cannot be fitted."""
    records = extract.complete(name, [])
    releases = int(records[f"{name}_loss"].sum())
    if releases in (0, len(records)):
        raise InputError(
            f"{name}_loss is constant: {counted(releases, 'release')} in {counted(len(records), 'record')}."
        )
    if recipe.selection.terms == "published":
        fixed = _fit_fixed(extract, name, reference, recipe)
        records, pool, found = fixed.records, fixed.pool, fixed.found
        tables, notes = _comparison(fixed, reference, recipe), []
    else:
        design, group_of, passed = candidate_design(extract, name, records, recipe.selection)
        pool = pool_of(name, records, design, group_of)
        chosen, places = pool.select(
            recipe.selection,
            [seed, COMPONENTS.index(name)],
            jobs=jobs,
            progress=progress,
            description=f"Cross-validating the {name} model",
        )
        found = pool.fit(recipe.fit, places)
        given_way = [effect for effect in design.effects if effect not in chosen.design.effects]
        passed |= {
            effect: f"{listing(source_columns(terms.variables([effect])))} is often unknown, and did not improve "
            "the fit to the records that have it"
            for effect in given_way
        }
        tables = _beside_reference(chosen.tables(), reference, passed)
        notes = [note for note in chosen.notes if not note.startswith("Constant")]
        notes += [f"Left out of the fit: {listing(found.dropped, 4, '; ')}."] if found.dropped else []
        try:
            tables |= _comparison(_fit_fixed(extract, name, reference, recipe), reference, recipe)
        except InputError as error:
            notes.append(f"There is no comparison with the published terms. {error}")
    design, used = pool.design.only(found.places), records.iloc[found.rows]
    clusters = pool.accidents[found.rows] if "accident_id" in used else None
    tables |= diagnose(found.logit, design, used, f"{name}_loss = 1 (yes)", recipe.fit, clusters)
    tables["acceptance"] = acceptance_table(tables, recipe.acceptance, found.logit.converged)
    asked = pool.design.only(found.asked).variables
    tables["component_records"] = extract.recoded(records).accounting(name, asked)
    model = component_model(pool, found, records)
    cautions = found.logit.notes + _thinness(model)
    notes += fit_notes(found.logit, recipe.fit, tables)
    notes += [
        f"{note} With so few records, updating the published model is better." for note in _thinness(model)
    ]
    return ComponentFit(records, pool, found, model, tables, notes, cautions)


def _thinness(model: ComponentModel) -> list[str]:
    if min(model.events, model.records - model.events) >= _EVENTS_PER_TERM * max(len(model.terms) - 1, 2):
        return []
    return [
        f"Only {counted(model.events, 'release')} support {counted(len(model.terms), 'coefficient')}, so the "
        "estimates are very uncertain."
    ]


def _fit_fixed(extract: Extract, name: str, reference: ComponentModel, recipe: CprRecipe) -> _Fixed:
    records, differences = aligned(extract.complete(name, []), reference)
    lacking = [variable for variable in reference.design.variables if variable not in records]
    if lacking:
        differences.append(f"The extract has no {listing(extract.lacks(lacking))}.")
    ungrouped = "lading_group" in reference.levels and records["lading_group"].nunique() == 1
    left_out = {*lacking, *["lading_group"] * ungrouped}
    wanted = [term for term in reference.terms if not left_out & set(terms.variables([term]))]
    if ungrouped and not differences:
        differences.append("The extract has one lading group only.")
    pool = pool_of(name, records, terms.design(wanted, reference.levels))
    found = pool.fit(recipe.fit)
    if found.dropped:
        differences.append(f"Left out of the fit: {listing(found.dropped, 4, '; ')}.")
    return _Fixed(records, pool, found, differences)


def _comparison(fixed: _Fixed, reference: ComponentModel, recipe: CprRecipe) -> dict[str, pd.DataFrame]:
    ours = fixed.found.logit.coefficient_table(recipe.fit.confidence)[
        ["term", "estimate", "se", "lower", "upper"]
    ]
    table = pd.DataFrame(
        {"term": reference.terms, "published": reference.params, "published_se": reference.se}
    )
    table = table.merge(ours, on="term", how="left")
    difference = table["estimate"] - table["published"]
    z = difference / np.hypot(table["se"], table["published_se"])
    caveats = fixed.differences + fixed.found.logit.notes
    return {
        "comparison": table.assign(difference=difference, z=z, p=chdtrc(1, z**2), like_for_like=not caveats),
        "comparison_caveats": pd.DataFrame({"caveat": caveats}, dtype=object),
    }


def _beside_reference(
    tables: dict[str, pd.DataFrame], reference: ComponentModel, passed: dict[str, str]
) -> dict[str, pd.DataFrame]:
    effects = tables["selection_terms"]["effect"]
    theirs = list(reference.design.effects)
    absent = passed | {effect: "not a candidate" for effect in theirs if effect not in {*effects, *passed}}
    tables["selection_terms"].insert(2, "published", effects.isin(theirs))
    rows = [(effect, effect in theirs, reason) for effect, reason in absent.items()]
    return tables | {"passed_over": pd.DataFrame(rows, columns=["effect", "published", "reason"])}
