"""Update a CPR model with new accidents, taking its coefficients and covariance as the prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import covariance_root
from tankfit.cpr.model.joint import Joint
from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.predict.table_2 import beside, standard_assumptions, standard_cprs
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.completeness import completeness_of, patchy_warning
from tankfit.cpr.records.extract import Extract, by_component, outcome_columns
from tankfit.cpr.records.inclusion import keeps_fire
from tankfit.cpr.records.years import joined_years, within_years, year_span, years_text
from tankfit.cpr.update.component_posterior import Updated, unchanged, update_component
from tankfit.cpr.update.joint_posterior import joined
from tankfit.cpr.validate.new_records import new_records
from tankfit.errors import InputError, counted, listing
from tankfit.results import SYNTHETIC, Attachment, Provenance, Result, stack
from tankfit.stats.bayes.posterior import Draws

_PATCHY = "They are left out, so the update moves the CPRs too {}."
_UNCLUSTERED = (
    "The extract has no accident_id, so the limits do not allow for cars that share an accident.",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class UpdateResult(Result):
    """`model` holds each posterior's mean and covariance, and serves wherever a CPR model does."""

    kind = "update"
    model: CprModel
    draws: Draws

    def to_arviz(self) -> Any:
        """The draws, a variable per component: an `InferenceData` with ArviZ 0.x, a `DataTree` with 1.x."""
        return self.draws.to_arviz()

    def attachments(self) -> dict[str, Attachment]:
        return {"model.json": self.model.to_json(), "posterior.nc": self.draws.to_netcdf}


def update_extract(data: Extract, prior: CprModel, study: CprRecipe, seed: int) -> UpdateResult:
    """Each component's posterior, from the prior and the records that it has not seen."""
    rules = study.update
    names = [name for name in prior.components if name in study.components]
    added = terms.variables(term for name in names for term in rules.new_terms.get(name, []))
    data.require([*outcome_columns(names), *study.selection.needs, *added])
    data = _without_overlap(data, prior, rules.allow_overlap)
    parts = {name: _component(data, prior, name, study, seed) for name in prior.components}
    parts, joint, dependence = joined(prior, parts, data, study)
    settings: dict[str, Any] = {
        "discount": rules.discount,
        "allow_overlap": rules.allow_overlap,
        "draws": rules.draws,
    }
    settings |= {"confidence": study.fit.confidence, "significance": study.acceptance.significance}
    provenance = Provenance(data.table.origins, study.origin, prior.origin, seed, settings)
    updated = _model(prior, parts, joint, data, provenance)
    provenance = replace(provenance, settings=settings | {"intervals": updated.interval_kind})
    tables = (
        stack({name: part.tables for name, part in parts.items()}, "component") | data.tables() | dependence
    )
    used = {name: part.learnt.chances.index for name, part in parts.items() if part.learnt}
    tables["completeness"] = completeness_of(data, used)
    level, samples = study.fit.confidence, {name: part.draws for name, part in parts.items()}
    cars = standard_cprs(updated, level, samples)
    updated = updated.model_copy(
        update={"cautions": updated.cautions + _skewness(cars, updated, samples, level, seed)}
    )
    tables["standard_cars"] = beside(cars, prior, "prior", level)
    notes = (
        *patchy_warning(tables["completeness"], study.acceptance.significance, _PATCHY),
        *_UNCLUSTERED * (bool(used) and "accident_id" not in data.records),
        *by_component({name: part.notes for name, part in parts.items()}),
        *data.notes,
        *standard_assumptions(updated),
        *updated.cautions,
    )
    draws = Draws(
        samples,
        {name: part.model.terms for name, part in parts.items()},
        {"warnings": " ".join([SYNTHETIC] * updated.synthetic + updated.cautions)},
    )
    return UpdateResult(frames=tables, notes=notes, provenance=provenance, model=updated, draws=draws)


def _normal(model: CprModel, draws: Mapping[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
    """As many draws again, from the model's mean and covariance alone."""
    normal = np.random.default_rng(seed).standard_normal(
        (len(next(iter(draws.values()))), len(model.covariance))
    )
    moves = normal @ covariance_root(model.covariance).T
    return {
        name: own.params + moves[:, model.places[name][: len(own.terms)]]
        for name, own in model.components.items()
    }


def _skewness(
    sampled: pd.DataFrame, model: CprModel, draws: Mapping[str, np.ndarray], level: float, seed: int
) -> list[str]:
    """model.json keeps only the posterior's mean and covariance, which may not do it justice."""

    def beyond(table: pd.DataFrame, factor: float) -> pd.Series:
        return np.abs(np.log(table[["lower", "upper"]] / sampled[["lower", "upper"]])).max(axis=1) > np.log(
            factor
        )

    rough = beyond(standard_cprs(model, level, _normal(model, draws, seed)), 1.25)
    # Wald limits of the very strongest cars always lie somewhat below the percentiles.
    rough |= beyond(standard_cprs(model, level), 1.5) & sampled["car"].isin(EVERYDAY_CARS)
    if not len(cars := sampled.loc[rough, "car"]):
        return []
    return [
        f"The posterior is skewed, so this model's CPRs and limits are rough for {listing(cars, 4)}. Use the "
        "limits in the update's own report, or give new terms a tighter prior."
    ]


def _without_overlap(data: Extract, prior: CprModel, allowed: bool) -> Extract:
    if "accident_year" not in data.records or not prior.years:
        note = "The accident years are unknown. Any record that the prior was fitted on counts twice."
        return replace(data, notes=(note, *data.notes))
    seen, years = within_years(data.records, prior.years), years_text(prior.years)
    if not seen.any():
        return data
    shared = f"{counted(int(seen.sum()), 'record')} overlap {years}, the years that the prior was fitted on"
    if allowed:
        return replace(data, notes=(f"{shared}. They are kept; any that it saw count twice.", *data.notes))
    note = (
        f"{shared}, and are left out lest they count twice. If it cannot have seen them, use --allow-overlap."
    )
    return replace(data.without(seen, f"accident in the prior's years, {years}"), notes=(note, *data.notes))


def _component(data: Extract, prior: CprModel, name: str, study: CprRecipe, seed: int) -> Updated:
    reason = "No record is usable." if name in study.components else "The recipe leaves it out."
    if name in study.components and len(data.records):
        try:
            new = new_records(data, prior, name, terms.variables(study.update.new_terms.get(name, [])))
        except InputError as error:
            reason = str(error)
        else:
            if len(new.records):
                return update_component(new, prior, name, study, seed)
    return unchanged(prior.component(name), name, reason, study, seed)


def _model(
    prior: CprModel, parts: Mapping[str, Updated], joint: Joint | None, data: Extract, provenance: Provenance
) -> CprModel:
    changed = any(part.model is not prior.component(name) for name, part in parts.items())
    return CprModel.model_validate(
        {
            "method": "update",
            "components": {name: part.model for name, part in parts.items()},
            "years": joined_years(prior.years, year_span(data.records) * changed),
            "synthetic": provenance.synthetic,
            "joint": joint,
            "own_columns": prior.own_columns,
            "lading_shares": prior.lading_shares,
            "losses": prior.losses,
            "share_over_100": prior.share_over_100,
            "cautions": [*prior.cautions, *(caution for part in parts.values() for caution in part.cautions)],
            "provenance": provenance.as_dict()
            | {"includes_fire": changed and keeps_fire(data.exclusions), "prior": prior.provenance},
        }
    )
