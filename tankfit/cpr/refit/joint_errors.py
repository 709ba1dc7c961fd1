"""One covariance for a refit's four components and their dependence, clustered by accident."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import ndtri

from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract
from tankfit.cpr.refit.component_fit import Fitted
from tankfit.cpr.validate import independence
from tankfit.errors import counted
from tankfit.stats.logistic.firth import LogitFit
from tankfit.stats.logistic.sandwich import moves_in_blocks, score_residuals, shortfall
from tankfit.stats.reliability import frank

#: With fewer accidents than this a sandwich is noisy.
_ROUGH = 50
#: The records or accidents that are taken at once, which bounds the working memory.
_BLOCK = 8192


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


@dataclass(frozen=True, eq=False)
class _Dependence:
    """An estimate of θ and its test. The errors are in units of the sum of the residuals' products."""

    theta: float
    test: dict[str, float]
    slope: float
    by_accident: np.ndarray
    least_variance: float
    #: How the expected sum rises with each component's coefficients.
    by_coefficient: dict[str, np.ndarray]


def joint_errors(fits: Mapping[str, Fitted], extract: Extract, recipe: CprRecipe) -> JointErrors:
    records = extract.records
    present = [np.unique(extract.accidents[one.places]) for one in fits.values()]
    used, count = min(map(len, present)), len(np.unique(np.concatenate(present)))
    kind, notes = _kind(records, count, recipe)
    table, dependence = _dependence(fits, extract)
    cuts = np.cumsum([len(one.found.places) for one in fits.values()])
    stacked = np.zeros((1, cuts[-1] + 1)) if kind == "plain" else _stacked_moves(fits, dependence, extract)
    moves = dict(zip(fits, np.split(stacked[:, :-1], cuts[:-1], axis=1), strict=True))
    theta, own_moves, own_floor, tables = 0.0, np.zeros(len(stacked)), 0.0, {"independence": table}
    if dependence:
        own, lacking = _dependence_moves(dependence, stacked[:, -1], moves)
        row = _dependence_row(dependence, np.sqrt(own @ own + lacking), recipe)
        tables["dependence"] = pd.DataFrame([row])
        if row["used"]:
            theta, own_moves, own_floor = dependence.theta, own, lacking
    stacked[:, -1] = own_moves
    floor = block_diag(
        *(shortfall(moves[name], one.plain.logit.root) for name, one in fits.items()), own_floor
    )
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


def _stacked_moves(
    fits: Mapping[str, Fitted], dependence: _Dependence | None, extract: Extract
) -> np.ndarray:
    """A row for each accident: its moves of each component, and last its excess of double releases.

    Only the columns' cross-products matter, so many rows give way to their triangular factor, which has the same.
    """
    count = extract.accidents.max() + 1
    excess = dependence.by_accident if dependence else np.zeros(count)
    sources = [_moves(one, extract.accidents, count) for one in fits.values()]
    blocks = map(np.column_stack, zip(*sources, (excess[rows] for rows in _blocks(count)), strict=True))
    return reduce(lambda before, block: np.vstack([np.linalg.qr(before, mode="r"), block]), blocks)


def _moves(fitted: Fitted, accidents: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """What each accident adds to a component's coefficients, through its records and through their weights."""
    fit, (shares, totals) = fitted.found.logit, _through_weights(fitted, accidents, count)
    blocks = moves_in_blocks(fit, accidents[fitted.places], count, _BLOCK)
    return (moves + shares[rows] @ totals for moves, rows in zip(blocks, _blocks(count), strict=True))


def _through_weights(fitted: Fitted, accidents: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The share of each class's total score that each accident shifts, and how those totals move the coefficients."""
    offered, rows, fit = fitted.chosen.offered, fitted.found.rows, fitted.found.logit
    if not (weights := offered.pool.inverse_chances(rows)):
        return np.zeros((count, 0)), np.zeros((0, len(fit.coefficients)))
    own = accidents[offered.cars.places]
    shares = np.column_stack([np.bincount(own, column, count) for column in weights.shares().T])
    members = weights.classes[rows] == np.arange(shares.shape[1])[:, None]
    root = fit.likelihood.to_coefficients @ fit.maximum.point.root.T
    return shares, _totals(members * score_residuals(fit), fit) @ root @ root.T


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _totals(weights: np.ndarray, fit: LogitFit) -> np.ndarray:
    """``weights @ X``, without writing out the whole of a large X."""
    return np.sum([weights[..., rows] @ fit.data.X[rows] for rows in _blocks(len(fit.data.X))], axis=0)


def _dependence(fits: Mapping[str, Fitted], extract: Extract) -> tuple[pd.DataFrame, _Dependence | None]:
    """The test of each pair of components, and the estimate if any car has a pair."""
    records, accidents = extract.records, extract.accidents
    chances = {name: pd.Series(np.nan, records.index) for name in fits}
    for name, one in fits.items():
        chances[name].iloc[one.places] = one.found.logit.fitted
    weighted = any(one.found is not one.plain for one in fits.values())
    classes = extract.outcome_classes.to_numpy() if weighted else None
    pairs = list(independence.pairs_of(records, chances, classes))
    table = independence.pair_tests(pairs, accidents)
    if not pairs:
        return table, None
    theta, test = independence.dependence_estimate(pairs), independence.tested(pairs, accidents)
    errors = independence.dependence_errors(pairs, theta, accidents)
    rises = {
        name: _totals(own[fits[name].places], fits[name].found.logit) for name, own in errors.by_logit.items()
    }
    return table, _Dependence(theta, test, errors.slope, errors.by_accident, errors.least_variance, rises)


def _dependence_moves(
    found: _Dependence, sums: np.ndarray, moves: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, float]:
    """The moves of θ, from those of the products' sum and of the components, and what its variance lacks."""
    lacking = max(found.least_variance - sums @ sums, 0) / found.slope**2
    for name, rises in found.by_coefficient.items():
        sums = sums - moves[name] @ rises
    return sums / found.slope, lacking


def _dependence_row(found: _Dependence, se: float, recipe: CprRecipe) -> dict[str, Any]:
    choice = recipe.refit.dependence
    wanted = recipe.selection.terms == "extended" or found.test["p"] < recipe.acceptance.significance
    applied = choice == "estimated" or (choice == "auto" and wanted)
    reach = se * ndtri(0.5 + np.array([-0.5, 0.5]) * recipe.fit.confidence)
    lower, upper = np.clip(found.theta + reach, frank.LEAST, frank.MOST)
    return {"theta": found.theta, "se": se, "lower": lower, "upper": upper, **found.test, "used": applied}
