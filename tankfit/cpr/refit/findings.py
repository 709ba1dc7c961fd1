"""What a refit found, as its tables, and what its reader must be told."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.own_columns import named_column
from tankfit.cpr.predict.design_effects import WRONG, design_effects, effect_notes, misleading
from tankfit.cpr.predict.table_2 import standard_assumptions, standard_cprs
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.completeness import completeness_of, patchy_finding, patchy_warning
from tankfit.cpr.records.extract import Extract, by_component
from tankfit.cpr.records.years import within_years, years_text
from tankfit.cpr.refit import rules
from tankfit.cpr.refit.bootstrap.resampling import Bootstrap
from tankfit.cpr.refit.component_fit import ComponentFit, Fitted
from tankfit.cpr.refit.joint_errors import JointErrors
from tankfit.cpr.refit.kept_terms import lading_basis
from tankfit.cpr.refit.standard_comparison import check_lading, standard_tables
from tankfit.errors import counted, listing
from tankfit.regression.selection import OPTIMISM
from tankfit.results import concat, stack

Tables = dict[str, pd.DataFrame]


def refit_tables(
    data: Extract,
    fits: Mapping[str, Fitted],
    parts: Mapping[str, ComponentFit],
    errors: JointErrors,
    model: CprModel,
    reference: CprModel,
    recipe: CprRecipe,
    bootstrap: Bootstrap | None,
) -> Tables:
    level, lading = recipe.fit.confidence, recipe.refit.lading
    check_lading(model, lading)
    tables = (
        stack({name: part.tables for name, part in parts.items()}, "component")
        | data.tables()
        | errors.tables
    )
    tables["coefficients"]["cr3_se"] = np.concatenate([errors.clustered_se(name) for name in parts])
    tables["coefficients"]["model_se"] = np.concatenate([own.se for own in model.components.values()])
    lettered = lading_basis(data.records) == "letters"
    tables |= standard_tables(model, reference, lettered, lading, level, recipe.acceptance.significance)
    tables["design_effects"] = design_effects(model, level)
    unfitted = [name for name in recipe.components if name not in parts]
    ours = rules.rules_table(
        tables["design_effects"], tables["standard_cars"], recipe.refit.widest_interval, unfitted
    )
    tables["acceptance"] = concat([tables["acceptance"], ours])
    rows = {name: data.records.index[fits[name].places] for name in parts}
    tables["completeness"] = completeness_of(data, rows)
    if any(fits[name].found is not fits[name].plain for name in parts):
        tables["weighting"] = _weighting(model, fits, tables["standard_cars"], level, lading)
    return tables | (bootstrap.tables(tables["standard_cars"]) if bootstrap else {})


def _weighting(
    model: CprModel, fits: Mapping[str, Fitted], cars: pd.DataFrame, level: float, lading: str
) -> pd.DataFrame:
    """The standard cars with the weights for incomplete records, and without."""
    components = {
        name: own.model_copy(update={"coefficients": fits[name].plain.logit.coefficients.tolist()})
        for name, own in model.components.items()
    }
    unweighted = standard_cprs(model.model_copy(update={"components": components}), level, lading=lading)[
        "cpr"
    ]
    return cars[["car", "cpr"]].assign(unweighted=unweighted, ratio=cars["cpr"] / unweighted)


def refit_notes(
    data: Extract,
    parts: Mapping[str, ComponentFit],
    errors: JointErrors,
    model: CprModel,
    reference: CprModel,
    recipe: CprRecipe,
    tables: Tables,
) -> list[str]:
    """The gravest first."""
    effects = misleading(tables["design_effects"])
    return [
        *rules.failures(tables["acceptance"]),
        *_patchy(tables, recipe.acceptance.significance),
        *effect_notes(effects[effects["verdict"] != WRONG]),
        *by_component({name: _unestimated(part.model.unestimated) for name, part in parts.items()}),
        *errors.notes,
        *data.notes,
        *by_component({name: part.notes for name, part in parts.items()}),
        *_selection_notes(tables, model, recipe),
        *_likeness(tables, data, reference),
        *(note for note in standard_assumptions(model) if not note.startswith("Some CPRs depend")),
    ]


def _patchy(tables: Tables, significance: float) -> list[str]:
    if "weighting" not in tables:
        consequence = "They are left out, so the CPRs are too {}. `--terms extended` weights for that."
        return patchy_warning(tables["completeness"], significance, consequence)
    if not (finding := patchy_finding(tables["completeness"], significance)):
        return []
    change = tables["weighting"]["ratio"].median() - 1
    moved = f", which moves the standard cars' CPRs by about {change:+.0%}" if np.isfinite(change) else ""
    return [f"{finding} The complete ones are weighted to make up for that{moved}."]


def _unestimated(reasons: Mapping[str, str]) -> list[str]:
    said = [
        f"{listing(t for t, own in reasons.items() if own == reason)} ({reason})"
        for reason in {*reasons.values()}
    ]
    return [f"The extract cannot estimate {listing(sorted(said), 8, '; ')}."] if reasons else []


def _selection_notes(tables: Tables, model: CprModel, recipe: CprRecipe) -> list[str]:
    if "selection" not in tables:
        return []
    asked = [named_column(text)[0] for text in recipe.refit.own_columns]
    used = {name for own in model.components.values() for name in own.design.variables}
    unused = [name for name in asked if name not in used]
    notes = [f"No component selected your {listing(unused)}: the model does not use it."] if unused else []
    passed = tables["passed_over"].query("reason != 'not a candidate'")
    if (
        recipe.selection.terms == "extended"
    ):  # The usual candidates are a bonus there, and the table lists them.
        passed = passed[passed["effect"].isin(asked)]
    reasons = {
        str(name): [f"Candidates passed over: {listing(own.unique(), 12, '; ')}."]
        for name, own in passed.groupby("component", sort=False)["reason"]
    }
    return [*notes, *by_component(reasons), *[OPTIMISM] * (recipe.selection.terms == "selected")]


def _likeness(tables: Tables, data: Extract, reference: CprModel) -> list[str]:
    notes = []
    if len(caveats := tables.get("comparison_caveats", pd.DataFrame())):
        said = by_component(
            {str(name): list(own["caveat"]) for name, own in caveats.groupby("component", sort=False)}
        )
        notes.append(
            f"The coefficients' comparison with {reference.origin.name} is not like for like. {' '.join(said)}"
        )
    if "published_group_a" in tables["standard_cars"]:
        notes.append(
            f"The standard cars' CPRs are for {tables['changes']['lading'].iloc[0]}, so {reference.origin.name}'s "
            "are averaged over its own mix and not given for group A. If the two mixes differ, so do the CPRs."
        )
    if absent := [name for name in tables["association"]["component"] if name not in reference.components]:
        notes.append(f"{reference.origin.name} has no {listing(absent)} model, so TWP-17's stands in for it.")
    if shared := int(within_years(data.records, reference.years).sum()):
        notes.append(
            f"{counted(shared, 'record')} overlap {years_text(reference.years)}, the years that "
            f"{reference.origin.name} "
            "was fitted on. The two fits may share accidents, so their agreement is no independent test."
        )
    return notes
