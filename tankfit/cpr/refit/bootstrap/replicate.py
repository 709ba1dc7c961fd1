"""One bootstrap replicate: resample the accidents, then select, fit and score as the refit did."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from tankfit.cpr.refit.component_data import Pool, PoolFit
from tankfit.errors import InputError, listing
from tankfit.regression.recipe import FitChoices, SelectionChoices
from tankfit.stats.diagnostics.calibration import calibration_slope
from tankfit.stats.diagnostics.discrimination import association, ranked

# Saved checkpoints hang on these lists: a new recipe key may join only where it leaves its default.
_FIT_KEYS = ("method", "flic", "max_iterations")
_SELECTION_KEYS = ("penalty", "gamma", "criterion", "folds", "repeats", "lambdas", "lambda_ratio", "always")
_BLOCK = 65_536


@dataclass(frozen=True, eq=False)
class Job:
    """All that a replicate needs."""

    pools: Mapping[str, Pool]
    #: The place of each pool's rows among the extract's records.
    rows: Mapping[str, np.ndarray]
    #: For each component, the standard cars' rows of its pool's design; NaN where they cannot be scored.
    cars: Mapping[str, np.ndarray]
    #: Each record's accident, numbered from 0.
    accidents: np.ndarray
    fit: FitChoices
    selection: SelectionChoices
    seed: int

    @property
    def fingerprint(self) -> str:
        choices = [getattr(self.fit, key) for key in _FIT_KEYS]
        choices += [getattr(self.selection, key) for key in _SELECTION_KEYS]
        digest = hashlib.sha256(
            json.dumps([self.seed, choices]).encode() + self.accidents.astype("<i8").tobytes()
        )
        for name, pool in self.pools.items():
            digest.update(json.dumps([name, pool.design.names, pool.group_of]).encode())
            classes = [] if pool.classes is None else [pool.classes]
            for values in (pool.X, pool.outcomes, self.rows[name], *classes):
                for start in range(0, len(values), _BLOCK):
                    block = values[start : start + _BLOCK]
                    digest.update(np.nan_to_num(block, nan=-1e30).astype("<f4").tobytes())
        return digest.hexdigest()


def replicate(job: Job, number: int) -> dict[str, Any]:
    """What replicate `number` found for each component, or why it failed. Its seed is its own."""
    rng = np.random.default_rng([job.seed, number])
    weights, fits = _drawn(job, rng), {}
    for name, pool in job.pools.items():
        own = weights[job.rows[name]]
        try:
            places = pool.select(job.selection, rng, own, choice_only=True)[1] if pool.selects else None
            fits[name] = pool.fit(job.fit, places, own)
            if not fits[name].logit.converged:
                raise InputError(listing(fits[name].logit.notes))
        except (InputError, np.linalg.LinAlgError) as error:
            return {"replicate": number, "failure": f"{name}: {error}"}
    components = {name: _summary(job.pools[name], found, job.cars[name]) for name, found in fits.items()}
    return {"replicate": number, "components": components, "dependence": dependence(job, fits, weights)}


def _drawn(job: Job, rng: np.random.Generator) -> np.ndarray:
    """How often each record is drawn."""
    count = job.accidents.max() + 1
    return np.bincount(rng.integers(count, size=count), minlength=count)[job.accidents].astype(float)


def padded(pool: Pool, found: PoolFit) -> np.ndarray:
    """A coefficient for every column of the pool."""
    values = np.zeros(pool.X.shape[1])
    values[found.places] = found.logit.coefficients
    return values


def coefficients(job: Job, entry: Mapping[str, Any], name: str) -> np.ndarray:
    """A replicate's, `padded`. A checkpoint may hold only the effects that it selected, which are then fitted again."""
    own, pool = entry["components"][name], job.pools[name]
    if "coefficients" in own:
        return np.array(own["coefficients"])
    weights = _drawn(job, np.random.default_rng([job.seed, entry["replicate"]]))[job.rows[name]]
    places = [0, *(place for effect in own["effects"] for place in pool.design.effects[effect])]
    return padded(pool, pool.fit(job.fit, places, weights))


def _summary(pool: Pool, found: PoolFit, cars: np.ndarray) -> dict[str, Any]:
    fit = found.logit
    original = pool.X[:, found.places] @ fit.coefficients
    known = ~np.isnan(original)
    return {
        "effects": list(pool.design.only(found.places).effects),
        "resampled": performance(fit.logits, fit.data.events, fit.data.trials),
        "original": performance(original[known], pool.outcomes[known], np.ones(known.sum())),
        "cprs": car_cprs(pool, found, cars),
        "coefficients": padded(pool, found).tolist(),
    }


def car_cprs(pool: Pool, found: PoolFit, cars: np.ndarray) -> list[float | None]:
    cprs = expit(cars[:, found.places] @ found.logit.coefficients)
    return _plain(np.where(_estimable(pool, found, cars), cprs, np.nan))


def _estimable(pool: Pool, found: PoolFit, cars: np.ndarray) -> np.ndarray:
    """Which cars do not hang on a column that the resample cannot estimate, as when a level is not drawn."""
    lost = [
        place for place in found.asked if place not in found.places and not np.isnan(cars[:, place]).all()
    ]
    if not lost:
        return np.ones(len(cars), bool)
    made_of = np.linalg.lstsq(found.logit.data.X, pool.X[:, lost][found.rows], rcond=None)[0]
    return np.isclose(cars[:, found.places] @ made_of, cars[:, lost], rtol=1e-6, atol=1e-6).all(axis=1)


def dependence(job: Job, fits: Mapping[str, PoolFit], weights: np.ndarray) -> float:
    """θ in Cov(yᵢ, yⱼ) = θ pᵢ(1 − pᵢ) pⱼ(1 − pⱼ), for two components of a car: 0 if they are independent.

    A logit effect that the components share gives this form, with θ near its variance.
    """
    residuals, variances = np.zeros((2, len(fits), len(weights)))
    for place, (name, found) in enumerate(fits.items()):
        rows, p = job.rows[name][found.rows], found.logit.fitted
        residuals[place, rows], variances[place, rows] = job.pools[name].outcomes[found.rows] - p, p * (1 - p)
    observed, scale = (weights @ pair_sum(values) for values in (residuals, variances))
    return float(observed / scale) if scale > 0 else 0.0


def pair_sum(values: np.ndarray) -> np.ndarray:
    """The sum of the products of each pair along the first axis."""
    return (values.sum(axis=0) ** 2 - (values**2).sum(axis=0)) / 2


def performance(logits: np.ndarray, events: np.ndarray, trials: np.ndarray) -> list[float | None]:
    """c and the calibration slope."""
    c = association(ranked(expit(logits), events, trials))["c"]
    return _plain(np.array([c, calibration_slope(logits, events, trials)]))


def _plain(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
