"""One bootstrap replicate: resample the accidents, then select, fit and score as the refit did."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from tankfit.cpr.pool import Pool
from tankfit.errors import InputError, listing
from tankfit.regression.recipe import FitChoices, SelectionChoices
from tankfit.stats.calibration import calibration_line
from tankfit.stats.discrimination import association, ranked

# Saved checkpoints hang on these lists: a new recipe key may join only where it leaves its default.
_FIT_KEYS = ("method", "flic", "max_iterations")
_SELECTION_KEYS = ("penalty", "gamma", "criterion", "folds", "repeats", "lambdas", "lambda_ratio", "always")


@dataclass(frozen=True, eq=False)
class Job:
    """All that a replicate needs. The pools number their accidents alike, from 0 to `accidents` − 1."""

    pools: Mapping[str, Pool]
    #: For each component, the standard cars' rows of its pool's design; NaN where they cannot be scored.
    cars: Mapping[str, np.ndarray]
    accidents: int
    fit: FitChoices
    selection: SelectionChoices
    seed: int

    @property
    def fingerprint(self) -> str:
        choices = [getattr(self.fit, key) for key in _FIT_KEYS]
        choices += [getattr(self.selection, key) for key in _SELECTION_KEYS]
        digest = hashlib.sha256(json.dumps([self.seed, self.accidents, choices]).encode())
        for name, pool in self.pools.items():
            digest.update(json.dumps([name, pool.design.names, pool.group_of]).encode())
            for values in (pool.X, pool.outcomes, pool.accidents):
                digest.update(np.nan_to_num(values, nan=-1e30).astype("<f4").tobytes())
        return digest.hexdigest()


def replicate(job: Job, number: int) -> dict[str, Any]:
    """What replicate `number` found for each component, or why it failed. Its seed is its own."""
    rng = np.random.default_rng([job.seed, number])
    draws = np.bincount(rng.integers(job.accidents, size=job.accidents), minlength=job.accidents)
    found = {}
    for name, pool in job.pools.items():
        try:
            found[name] = _component(job, pool, job.cars[name], draws[pool.accidents].astype(float), rng)
        except (InputError, np.linalg.LinAlgError) as error:
            return {"replicate": number, "failure": f"{name}: {error}"}
    return {"replicate": number, "components": found}


def _component(
    job: Job, pool: Pool, cars: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> dict[str, Any]:
    places = pool.select(job.selection, rng, weights)[1] if pool.group_of else None
    found = pool.fit(job.fit, places, weights)
    fit = found.logit
    if not fit.converged:
        raise InputError(listing(fit.notes))
    original = pool.X[:, found.places] @ fit.coefficients
    known = ~np.isnan(original)
    return {
        "effects": list(pool.design.only(found.places).effects),
        "resampled": performance(fit.logits, fit.data.events, fit.data.trials),
        "original": performance(original[known], pool.outcomes[known], np.ones(known.sum())),
        "cprs": _plain(expit(cars[:, found.places] @ fit.coefficients)),
    }


def performance(logits: np.ndarray, events: np.ndarray, trials: np.ndarray) -> list[float | None]:
    """c and the calibration slope."""
    c = association(ranked(expit(logits), events, trials))["c"]
    return _plain(np.array([c, calibration_line(logits, events, trials)["slope"]]))


def _plain(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
