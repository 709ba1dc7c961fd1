"""A refit's parts put together as the model that it saves, with all of its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel, Losses, load_model
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.joint import OpenTerms
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.cpr.model.quantity import SOURCES, releases
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.records.extract import Extract, by_component
from tankfit.cpr.records.inclusion import keeps_fire
from tankfit.cpr.records.years import year_span
from tankfit.cpr.refit.component_fit import ComponentFit
from tankfit.cpr.refit.joint_errors import JointErrors
from tankfit.cpr.refit.kept_terms import LADING, lading_basis
from tankfit.errors import listing
from tankfit.regression.design import Design
from tankfit.results import Provenance

#: The records that a regression of open terms on a component's own needs, at most.
_ENOUGH = 50_000


@dataclass(frozen=True, eq=False)
class Resampled:
    """What a bootstrap found. Coefficients are over the columns of each component's pool, 0 where not selected."""

    #: A row per replicate.
    coefficients: dict[str, np.ndarray]
    #: Each replicate's measure of dependence, on any scale.
    dependence: np.ndarray
    #: The fit with every candidate, if the refit may have dropped real effects.
    unselected: dict[str, np.ndarray]


def refitted_model(
    data: Extract,
    parts: Mapping[str, ComponentFit],
    errors: JointErrors,
    losses: list[Losses],
    own_columns: Mapping[str, OwnColumn],
    fewest_releases: int,
    provenance: Provenance,
) -> CprModel:
    published = load_model()
    borrowed = [
        s for s in SOURCES if releases([cell for cell in losses if cell.source == s]) < fewest_releases
    ]
    cautions = by_component({name: part.cautions for name, part in parts.items()})
    if provenance.settings["terms"] == "selected":
        cautions.append(SELECTED)
    if borrowed:
        cautions.append(
            f"The model's quantities lost are TWP-17's where it had under {fewest_releases} releases: "
            f"{listing(borrowed)}."
        )
    used = {name for part in parts.values() for name in part.model.design.variables}
    return CprModel.model_validate(
        {
            "method": "refit",
            **_uncertain(parts, errors, None),
            "own_columns": {name: own for name, own in own_columns.items() if name in used},
            "lading_shares": _lading_shares(data.records, parts),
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


SELECTED = "The model's terms were selected on its own data, so its intervals are optimistic."


def with_bootstrap(
    model: CprModel, parts: Mapping[str, ComponentFit], errors: JointErrors, resampled: Resampled
) -> CprModel:
    """The same estimates, with the replicates' covariance in place of the sandwich."""
    cautions = [caution for caution in model.cautions if caution != SELECTED]
    return CprModel.model_validate(
        dict(model) | _uncertain(parts, errors, resampled) | {"cautions": cautions}
    )


def _lading_shares(records: pd.DataFrame, parts: Mapping[str, ComponentFit]) -> dict[str, float]:
    levels = [part.model.levels[LADING] for part in parts.values() if LADING in part.model.levels]
    if not levels or lading_basis(records) != "own":
        return {}
    groups = records[LADING][records[LADING].isin(set.intersection(*map(set, levels)))]
    return {str(group): float(share) for group, share in groups.value_counts(normalize=True).items()}


def _uncertain(
    parts: Mapping[str, ComponentFit], errors: JointErrors, resampled: Resampled | None
) -> dict[str, Any]:
    """The model's `components` and `joint`."""
    opened, blocks, own_places, start = {}, [], {}, 0
    spreads, shifts = [], []
    for name, part in parts.items():
        pool, places = part.pool, part.found.places
        drawn = _drawn_places(part, name, resampled)
        untold = _untold(part, name, [pool.design.names[place] for place in drawn])
        names = [*(pool.design.names[place] for place in drawn), *untold]
        projection = np.zeros((0, len(places)))
        if names:
            opened[name] = _open_terms(part, name, names)
            projection = np.array(opened[name].projection)[: len(drawn)]
        if resampled:
            # On the open terms' residuals, a coefficient of theirs moves the component's own by its projection.
            estimates = np.zeros(pool.X.shape[1])
            estimates[places] = part.model.params
            replicates = resampled.coefficients[name]
            rows = np.vstack(
                [replicates - replicates.mean(axis=0), resampled.unselected.get(name, estimates) - estimates]
            )
            rows = np.c_[
                rows[:, places] + rows[:, drawn] @ projection,
                rows[:, drawn],
                np.zeros((len(rows), len(untold))),
            ]
            spreads.append(rows[:-1])
            shifts.append(rows[-1])
        blocks.append(np.diag(np.r_[np.zeros(len(places) + len(drawn)), list(untold.values())]))
        own_places[name], start = start + np.arange(len(places)), start + len(blocks[-1])
    covariance = block_diag(*blocks, 0.0)
    source, target = np.r_[*(errors.places[name] for name in parts), -1], np.r_[*own_places.values(), -1]
    added = errors.floor + (0 if resampled else errors.sandwich)
    covariance[np.ix_(target, target)] += added[np.ix_(source, source)]
    fields = dict(errors.fields)
    if resampled:
        count, theta = len(resampled.dependence), resampled.dependence - resampled.dependence.mean()
        theta *= np.sqrt(errors.sandwich[-1, -1]) / max(theta.std(ddof=1), 1e-300)
        spread, shift = np.column_stack([*spreads, theta]), np.r_[*shifts, 0]
        covariance += spread.T @ spread / (count - 1) + np.outer(shift, shift)
        fields |= {"kind": "bootstrap", "replicates": count}
        fields["degrees_of_freedom"] = min(fields["degrees_of_freedom"] or count, count - 1)
    components = {
        name: part.model.model_dump() | {"covariance": covariance[np.ix_(*[own_places[name]] * 2)].tolist()}
        for name, part in parts.items()
    }
    return {
        "components": components,
        "joint": fields | {"covariance": covariance.tolist(), "open_terms": opened},
    }


def _drawn_places(part: ComponentFit, name: str, resampled: Resampled | None) -> list[int]:
    """The pool's columns that the refit lacks and a replicate, or the fit with every candidate, has."""
    if resampled is None:
        return []
    used = resampled.coefficients[name].any(axis=0) | (resampled.unselected.get(name, 0) != 0)
    return [place for place in np.flatnonzero(used).tolist() if place not in part.found.places]


def _untold(part: ComponentFit, name: str, drawn: list[str]) -> dict[str, float]:
    """TWP-17's terms that the refit could not estimate, or of a car's design and dropped, each with a variance.

    That is the square of TWP-17's estimate and of its standard error: such an effect may be as large as it was there.
    """
    published, own = load_model().component(name), part.model
    records = part.records_with(published.design.variables)
    variances = dict(zip(published.terms, published.params**2 + published.se**2, strict=True))
    return {
        term: variance
        for term, variance in variances.items()
        if term not in (*own.terms, *drawn)
        and (term in own.unestimated or set(source_columns(terms.variables([term]))) <= set(CAR_COLUMNS))
        and all(
            variable in records and records[variable].notna().any() for variable in terms.variables([term])
        )
        # Under another reference level, the term is not TWP-17's.
        and all(
            own.levels.get(v, levels)[0] == levels[0] for v, levels in published.levels.items() if v in term
        )
    }


def _open_terms(part: ComponentFit, name: str, names: list[str]) -> OpenTerms:
    published, known = load_model().component(name).levels, part.pool.design.levels
    levels = {
        variable: list(dict.fromkeys([*known.get(variable, []), *published.get(variable, [])]))
        for variable in terms.variables(names)
        if variable in known or variable in published
    }
    step = 1 + len(part.found.rows) // _ENOUGH
    records = part.records_with(terms.variables(names)).iloc[part.found.rows[::step]]
    X = part.found.logit.data.X[::step]
    records = records.assign(
        **{key: records[key].where(records[key].isin(own)) for key, own in levels.items()}
    )
    design: Design = terms.design(names, levels)
    scales = np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    projection = [
        np.linalg.lstsq(X[known_rows] / scales, column[known_rows], rcond=None)[0] / scales
        for column in design.matrix(records).T
        for known_rows in [~np.isnan(column)]
    ]
    return OpenTerms(terms=names, levels=levels, projection=np.array(projection).tolist())
