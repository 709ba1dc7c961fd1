"""Join the components' posteriors, allowing for cars that share an accident and for the components' dependence.

Each posterior takes its records as independent. To first order its mean is a weighted sum of the prior's mean
and of the records' residuals, so the covariance of all four follows from the prior's and the residuals'.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel, covariance_root
from tankfit.cpr.model.joint import Joint
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract, accident_codes
from tankfit.cpr.update.component_posterior import Learnt, Updated
from tankfit.cpr.validate import independence

#: The prior SD of θ, once new records have shown that a model's independence is wrong.
_UNKNOWN_DEPENDENCE = 3.0
#: Above 4, what outcomes share could exceed their own variance.
_MOST_SHARED = 3.5


def joined(
    prior: CprModel, parts: Mapping[str, Updated], data: Extract, recipe: CprRecipe
) -> tuple[dict[str, Updated], Joint | None, dict[str, pd.DataFrame]]:
    """The parts with their posteriors widened, the model's joint uncertainty, and the `dependence` table."""
    if not (learnt := {name: part.learnt for name, part in parts.items() if part.learnt}):
        return dict(parts), prior.joint, {}
    records, accidents = data.records, accident_codes(data.records)
    rows = {name: records.index.get_indexer(one.chances.index) for name, one in learnt.items()}
    by_accident, by_car = _shared_luck(learnt, rows, accidents)
    theta, variance, table = _dependence(prior, records, learnt, accidents, recipe)
    opened = {name: len(prior.places[name]) - len(own.terms) for name, own in prior.components.items()}
    sizes = [len(part.model.terms) + opened[name] for name, part in parts.items()]
    places = {
        name: start + np.arange(len(parts[name].model.terms))
        for name, start in zip(parts, np.cumsum([0, *sizes]), strict=False)
    }

    carried = _carried(prior, parts, opened, variance, recipe.update.discount)
    covariance = carried @ prior.covariance @ carried.T
    covariance[-1, -1] = variance
    pulls = np.zeros((len(records), len(covariance)))
    for name, one in learnt.items():
        block, own = np.ix_(places[name], places[name]), one.influence * one.variances[:, None]
        pulls[np.ix_(rows[name], places[name])] = own
        covariance[block] += _positive(
            parts[name].model.cov - covariance[block] - by_car * own.T @ own, parts[name].model
        )
    sums = np.column_stack([np.bincount(accidents, column) for column in pulls.T])
    covariance += by_accident * sums.T @ sums + (by_car - by_accident) * pulls.T @ pulls

    open_terms = {
        name: own.model_copy(
            update={"projection": np.pad(own.projection, [(0, 0), (0, _added(prior, parts, name))]).tolist()}
        )
        for name, own in (prior.joint.open_terms if prior.joint else {}).items()
    }
    joint = Joint(kind="posterior", dependence=theta, covariance=covariance.tolist(), open_terms=open_terms)
    table = table.assign(shared_by_accident=by_accident, shared_by_car=by_car)
    return _widened(parts, covariance, places, recipe.fit.confidence), joint, {"dependence": table}


def _added(prior: CprModel, parts: Mapping[str, Updated], name: str) -> int:
    return len(parts[name].model.terms) - len(prior.component(name).terms)


def _shared_luck(
    learnt: Mapping[str, Learnt], rows: Mapping[str, np.ndarray], accidents: np.ndarray
) -> tuple[float, float]:
    """φ in Cov(a, b) = φ Var(a) Var(b), for outcomes of two cars in one accident, and for two of one car.

    A shared logit effect gives this form. One figure for all pairs can be had from a few hundred records,
    where a sandwich would be mostly noise.
    """
    values = np.zeros((2, len(learnt), len(accidents)))
    for place, (name, one) in enumerate(learnt.items()):
        values[:, place, rows[name]] = one.outcomes - one.chances.to_numpy(), one.variances
    cars = values.sum(axis=1)
    within = (cars**2).sum(axis=1) - (values**2).sum(axis=(1, 2))
    between = np.array([(np.bincount(accidents, side) ** 2).sum() - side @ side for side in cars])
    by_accident, by_car = (
        float(np.clip(found / scale, 0, _MOST_SHARED)) if scale > 1e-9 else 0.0
        for found, scale in (between, within)
    )
    return by_accident, max(by_car, by_accident)


def _dependence(
    prior: CprModel,
    records: pd.DataFrame,
    learnt: Mapping[str, Learnt],
    accidents: np.ndarray,
    recipe: CprRecipe,
) -> tuple[float, float, pd.DataFrame]:
    """θ and its variance. A prior that takes the components as independent stays so, unless the records reject it."""
    pairs = list(independence.pairs_of(records, {name: one.chances for name, one in learnt.items()}))
    test = independence.tested(pairs, accidents) if pairs else {"p": np.nan}
    theta, variance = prior.dependence, prior.covariance[-1, -1]
    if pairs and (variance or test["p"] < recipe.acceptance.significance):
        before = variance / recipe.update.discount or _UNKNOWN_DEPENDENCE**2
        for _ in range(2):
            errors = independence.dependence_errors(pairs, theta, accidents)
            noise = max(errors.by_accident @ errors.by_accident, errors.least_variance)
            theta = independence.dependence_estimate(pairs, (prior.dependence, noise / errors.slope / before))
        variance = 1 / (1 / before + errors.slope**2 / noise)
    row = {"prior": prior.dependence, "theta": theta, "se": np.sqrt(variance), **test, "used": bool(variance)}
    return theta, variance, pd.DataFrame([row])


def _carried(
    prior: CprModel, parts: Mapping[str, Updated], opened: Mapping[str, int], variance: float, discount: float
) -> np.ndarray:
    """How the posterior's errors follow the prior's. That matters only where the prior ties its components together."""
    blocks = []
    for name, part in parts.items():
        own, size = prior.component(name), len(prior.component(name).terms)
        if not part.learnt:
            blocks.append(np.eye(size))
        elif prior.joint:
            whitened = np.linalg.lstsq(
                own.cov / np.outer(own.se, own.se), part.model.cov[:size] / own.se[:, None], rcond=1e-12
            )[0]
            blocks.append(whitened.T / own.se * np.sqrt(discount))
        else:
            blocks.append(np.zeros((len(part.model.terms), size)))
        blocks.append(np.eye(opened[name]))
    before = prior.covariance[-1, -1]
    return block_diag(*blocks, min(variance / before, 1) * np.sqrt(discount) if before else 0)


def _positive(matrix: np.ndarray, own: ComponentModel) -> np.ndarray:
    """Without the slightly negative directions that a sampled covariance leaves."""
    inverse = _inverse(own.root)
    values, vectors = np.linalg.eigh(inverse @ matrix @ inverse.T)
    root = own.root @ (vectors * np.sqrt(np.maximum(values, 0)))
    return root @ root.T


def _inverse(root: np.ndarray) -> np.ndarray:
    scales = np.linalg.norm(root, axis=1)
    return np.linalg.pinv(root / scales[:, None], rcond=1e-7) / scales


def _widened(
    parts: Mapping[str, Updated], covariance: np.ndarray, places: Mapping[str, np.ndarray], level: float
) -> dict[str, Updated]:
    """The draws are stretched as little as gives them that covariance, so that they keep their skew."""
    own = np.concatenate(list(places.values()))
    root = block_diag(*(covariance_root(part.model.cov) for part in parts.values()))
    inverse = _inverse(root)
    values, vectors = np.linalg.eigh(inverse @ covariance[np.ix_(own, own)] @ inverse.T)
    stretch = root @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ inverse
    moves = np.hstack([part.draws - part.model.params for part in parts.values()]) @ stretch.T
    widened = dict(parts)
    for name, part in parts.items():
        if part.learnt:
            draws = part.model.params + moves[:, np.isin(own, places[name])]
            block = covariance[np.ix_(places[name], places[name])]
            model = ComponentModel.model_validate(
                part.model.model_dump()
                | {"covariance": block.tolist(), "plain_covariance": part.model.covariance}
            )
            lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)
            table = part.tables["coefficients"].assign(se=model.se, lower=lower, upper=upper)
            widened[name] = replace(
                part, model=model, draws=draws, tables=part.tables | {"coefficients": table}
            )
    return widened
