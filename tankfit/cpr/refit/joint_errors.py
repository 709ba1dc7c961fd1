"""One covariance for a refit's four components and their dependence, clustered by accident."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import ndtri

from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.completeness import outcome_classes
from tankfit.cpr.records.extract import Extract, accident_codes
from tankfit.cpr.refit.component_fit import Fitted
from tankfit.cpr.validate import independence
from tankfit.errors import counted
from tankfit.stats.logistic.sandwich import cluster_moves, score_residuals, shortfall
from tankfit.stats.reliability import frank

#: With fewer accidents than this a sandwich is noisy.
_ROUGH = 50


@dataclass(frozen=True, eq=False)
class JointErrors:
    """The matrices run over each component's coefficients, at `places`, and last over the dependence."""

    places: dict[str, np.ndarray]
    #: CR3, as it comes.
    sandwich: np.ndarray
    #: What brings each component up to its plain covariance wherever the sandwich is below that.
    floor: np.ndarray
    #: The other fields of the model's `Joint`.
    fields: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def block(self, name: str) -> np.ndarray:
        return (self.sandwich + self.floor)[np.ix_(self.places[name], self.places[name])]

    def clustered_se(self, name: str) -> np.ndarray:
        return np.sqrt(np.diag(self.sandwich))[self.places[name]]


def joint_errors(fits: Mapping[str, Fitted], extract: Extract, recipe: CprRecipe) -> JointErrors:
    records = extract.records
    accidents = accident_codes(records)
    rows = {name: records.index.get_indexer(one.chosen.offered.records.index) for name, one in fits.items()}
    used = min(len(np.unique(accidents[rows[name][one.found.rows]])) for name, one in fits.items())
    count = len(
        np.unique(np.concatenate([accidents[rows[name][one.found.rows]] for name, one in fits.items()]))
    )
    kind, notes = _kind(records, count, recipe)
    moves = {name: _moves(one, accidents[rows[name]], accidents.max() + 1) for name, one in fits.items()}
    if kind == "plain":
        moves = {name: np.zeros_like(own) for name, own in moves.items()}
    theta, own_moves, own_floor, tables = _dependence(
        fits, moves, rows, extract, recipe, plain=kind == "plain"
    )
    stacked = np.column_stack([*moves.values(), own_moves])
    floor = block_diag(
        *(shortfall(moves[name], one.plain.logit.root) for name, one in fits.items()), own_floor
    )
    cuts = np.cumsum([own.shape[1] for own in moves.values()])
    places = dict(zip(fits, np.split(np.arange(cuts[-1]), cuts[:-1]), strict=True))
    fields = {"kind": kind, "dependence": theta, "accidents": count if "accident_id" in records else None}
    fields["degrees_of_freedom"] = max(used - 1, 1) if kind != "plain" else None
    return JointErrors(places, stacked.T @ stacked, floor, fields, tables, notes)


def _kind(records: pd.DataFrame, accidents: int, recipe: CprRecipe) -> tuple[str, list[str]]:
    narrow = "The limits are too narrow if an accident's cars share their luck."
    if recipe.refit.covariance == "plain":
        return "plain", []
    if "accident_id" not in records:
        return "by car", [
            f"The extract has no accident_id, so each car is taken as an accident of its own. {narrow}"
        ]
    some = counted(accidents, "accident")
    if accidents < recipe.refit.fewest_accidents:
        return "plain", [
            f"With only {some}, cars are taken as independent and not clustered by accident. {narrow}"
        ]
    notes = [f"The limits are clustered on only {some}. They use Student's t, and are rough."] * (
        accidents < _ROUGH
    )
    if (blank := records["accident_id"].isna().mean()) > 0.05:
        notes.append(
            f"accident_id is blank in {blank:.0%} of the records, and each is taken as an accident. {narrow}"
        )
    return "clustered", notes


def _moves(fitted: Fitted, accidents: np.ndarray, count: int) -> np.ndarray:
    """What each accident adds to a component's coefficients, through its records and through their weights."""
    found = fitted.found
    fit = found.logit
    moves = cluster_moves(fit, accidents[found.rows], count)
    if weights := fitted.chosen.offered.pool.inverse_chances(found.rows):
        shares = weights.shares()
        members = weights.classes[found.rows] == np.arange(shares.shape[1])[:, None]
        root = fit.likelihood.to_coefficients @ fit.maximum.point.root.T
        totals = (members * score_residuals(fit)) @ fit.data.X @ root @ root.T
        moves += np.column_stack([np.bincount(accidents, column, count) for column in shares.T]) @ totals
    return moves


def _dependence(
    fits: Mapping[str, Fitted],
    moves: Mapping[str, np.ndarray],
    rows: Mapping[str, np.ndarray],
    extract: Extract,
    recipe: CprRecipe,
    plain: bool,
) -> tuple[float, np.ndarray, float, dict[str, pd.DataFrame]]:
    """The θ to use, each accident's move of it, what its variance lacks, and the tables."""
    records, accidents = extract.records, accident_codes(extract.records)
    used = {name: rows[name][one.found.rows] for name, one in fits.items()}
    chances = {
        name: pd.Series(one.found.logit.fitted, records.index[used[name]]) for name, one in fits.items()
    }
    weighted = any(one.found is not one.plain for one in fits.values())
    classes = outcome_classes(extract).to_numpy() if weighted else None
    tables = {"independence": independence.independence_table(records, chances, accidents, classes)}
    unused = 0.0, np.zeros(accidents.max() + 1), 0.0, tables
    if not (pairs := list(independence.pairs_of(records, chances, classes))):
        return unused
    theta, test = independence.dependence_estimate(pairs), independence.tested(pairs, accidents)
    errors = independence.dependence_errors(pairs, theta, accidents)
    sums = errors.by_accident * (not plain)
    lacking = max(errors.least_variance - sums @ sums, 0) / errors.slope**2
    for name, rises in errors.by_logit.items():
        sums = sums - moves[name] @ (rises[used[name]] @ fits[name].found.logit.data.X)
    own = sums / errors.slope
    se = np.sqrt(own @ own + lacking)
    choice = recipe.refit.dependence
    wanted = recipe.selection.terms == "extended" or test["p"] < recipe.acceptance.significance
    applied = choice == "estimated" or (choice == "auto" and wanted)
    limits = np.clip(
        theta + se * ndtri(0.5 + np.array([-0.5, 0.5]) * recipe.fit.confidence), frank.LEAST, frank.MOST
    )
    row = {"theta": theta, "se": se, "lower": limits[0], "upper": limits[1], **test, "used": applied}
    tables["dependence"] = pd.DataFrame([row])
    return (theta, own, lacking, tables) if applied else unused
