"""The uncertainty of a whole refit, from replicates that resample its accidents."""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.data_summary import typical_values
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.conditions import completed
from tankfit.cpr.predict.table_2 import standard_cprs
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract, accident_codes
from tankfit.cpr.refit.bootstrap.checkpoint import Checkpoint
from tankfit.cpr.refit.bootstrap.limits import limits_table, whole_car
from tankfit.cpr.refit.bootstrap.replicate import (
    Job,
    car_cprs,
    coefficients,
    dependence,
    padded,
    performance,
    replicate,
)
from tankfit.cpr.refit.component_data import PoolFit
from tankfit.cpr.refit.component_fit import ComponentFit
from tankfit.cpr.refit.saved_model import Resampled
from tankfit.errors import InputError, counted, listing

#: With fewer replicates than this, percentile limits are rough.
_ENOUGH = 100
#: With fewer than this, they give no covariance worth saving.
_FEWEST = 10
Entry = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """`found` is None if too few replicates succeeded for the model to rest on."""

    found: Resampled | None
    #: Makes the tables, from the refit's table of the standard cars.
    tables: Callable[[pd.DataFrame], dict[str, pd.DataFrame]]
    notes: list[str]


def resample(
    extract: Extract,
    parts: Mapping[str, ComponentFit],
    model: CprModel,
    recipe: CprRecipe,
    count: int,
    seed: int,
    **options: Any,
) -> Bootstrap:
    """`model` is the refit without the bootstrap, and `options` are those of `bootstrap_tables`."""
    job, lading = _job(extract, parts, recipe, seed), recipe.refit.lading
    entries, unselected = _entries(job, count, **options), _unselected(job, parts, recipe)
    plain = standard_cprs(model, recipe.fit.confidence, lading=lading)
    tables, notes = _tables(extract, job, parts, entries, unselected, plain, recipe.fit.confidence)
    good, found = [entry for entry in entries if "components" in entry], None
    if len(good) >= _FEWEST:
        found = Resampled(
            {name: np.array([coefficients(job, entry, name) for entry in good]) for name in parts},
            np.array([entry["dependence"] for entry in good]),
            {name: padded(parts[name].pool, own) for name, own in (unselected or {}).items()},
        )
    else:
        notes.append(f"With under {_FEWEST} replicates, the saved model's limits do not use the bootstrap.")

    def with_cars(cars: pd.DataFrame) -> dict[str, pd.DataFrame]:
        if not good or not (lading or model.lading_shares):
            return tables
        # A replicate scores the standard cars for the reference lading, so for any other the model's limits serve.
        return tables | {"bootstrap_cars": tables["bootstrap_cars"].assign(**cars[["lower", "upper"]])}

    return Bootstrap(found, with_cars, notes)


def bootstrap_tables(
    extract: Extract,
    parts: Mapping[str, ComponentFit],
    recipe: CprRecipe,
    plain: pd.DataFrame,
    count: int,
    seed: int,
    *,
    checkpoint: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    progress: parallel.Progress | None,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The bootstrap's tables and notes alone. `plain` is the refit's table of the standard cars."""
    job = _job(extract, parts, recipe, seed)
    entries = _entries(job, count, checkpoint, jobs, scheduler, progress)
    return _tables(
        extract, job, parts, entries, _unselected(job, parts, recipe), plain, recipe.fit.confidence
    )


def _entries(
    job: Job,
    count: int,
    checkpoint: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
    progress: parallel.Progress | None,
) -> list[Entry]:
    saved = Checkpoint(Path(checkpoint), job.fingerprint) if checkpoint else None
    done = dict(saved.done) if saved else {}
    tasks = {number: (job, number) for number in range(1, count + 1) if number not in done}
    for number, entry in parallel.run(
        replicate, tasks, jobs=jobs, scheduler=scheduler, progress=progress, description="Bootstrap"
    ):
        done[number] = entry
        if saved:
            saved.add(entry)
    return [done[number] for number in range(1, count + 1)]


def _tables(
    extract: Extract,
    job: Job,
    parts: Mapping[str, ComponentFit],
    entries: list[Entry],
    unselected: Mapping[str, PoolFit] | None,
    plain: pd.DataFrame,
    level: float,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    count = len(entries)
    good = [entry["components"] for entry in entries if "components" in entry]
    failures = [(entry["replicate"], entry["failure"]) for entry in entries if "failure" in entry]
    counts = {
        "replicates": count,
        "succeeded": len(good),
        "failed": len(failures),
        "accidents": job.accidents.max() + 1,
    }
    tables = {
        "bootstrap": pd.DataFrame([counts]),
        "bootstrap_failures": pd.DataFrame(failures, columns=["replicate", "reason"]),
    }
    notes = _notes(extract, count, len(good))
    if good:
        thetas = np.array([entry["dependence"] for entry in entries if "components" in entry])
        fits = {name: part.found for name, part in parts.items()}
        tables["bootstrap"]["dependence"] = theta = dependence(job, fits, np.ones(len(job.accidents)))
        replicates = whole_car([{name: own["cprs"] for name, own in one.items()} for one in good], thetas)
        cprs = {
            name: car_cprs(job.pools[name], own, job.cars[name]) for name, own in (unselected or {}).items()
        }
        fullest = None if unselected is None else whole_car([cprs], np.array([theta]))[0]
        tables["bootstrap_selection"] = _selection(parts, good)
        tables["bootstrap_performance"] = _performance(parts, good)
        tables["bootstrap_cars"] = limits_table(plain, replicates, fullest, level)
        if len(thin := tables["bootstrap_cars"].dropna(subset="cpr").query(f"replicates < {len(good)}")):
            notes.append(
                "Some replicates drew no car like these, whose limits are therefore too narrow: "
                f"{listing(thin['car'], 6)}."
            )
    return tables, notes


def _job(extract: Extract, parts: Mapping[str, ComponentFit], recipe: CprRecipe, seed: int) -> Job:
    pools = {name: part.pool for name, part in parts.items()}
    rows = {name: extract.records.index.get_indexer(part.records.index) for name, part in parts.items()}
    # Cross-validation that does not decide the terms cannot change a replicate.
    repeats = recipe.selection.repeats if recipe.selection.criterion == "cv" else 0
    cars = {name: _standard_rows(part) for name, part in parts.items()}
    selection = recipe.selection.overridden(repeats=repeats)
    return Job(pools, rows, cars, accident_codes(extract.records), recipe.fit, selection, seed)


def _standard_rows(part: ComponentFit) -> np.ndarray:
    """As `Scores` would fill them in: the reference lading, and the data's mean for what Table 2 leaves out."""
    design = part.pool.design
    cars = with_features(completed(standard_cars())).reindex(columns=design.variables)
    typical = typical_values(part.records, design) | part.model.typical
    for name in design.variables:
        if name not in design.levels:
            cars[name] = cars[name].fillna(typical[name])
        elif name == "lading_group" or cars[name].isna().all():
            cars[name] = design.levels[name][0]
        else:
            cars[name] = cars[name].where(cars[name].isin(design.levels[name]))
    rows = design.matrix(cars)
    # No replicate can estimate a fixed column that the whole extract could not.
    fixed = part.found.asked if part.pool.group_of is None else part.pool.kept
    rows[:, [place for place in fixed if place not in part.found.places]] = np.nan
    return rows


def _selection(parts: Mapping[str, ComponentFit], good: list[Entry]) -> pd.DataFrame:
    rows = [
        (
            name,
            effect,
            effect in part.pool.design.only(part.found.places).effects,
            np.mean([effect in one[name]["effects"] for one in good]),
        )
        for name, part in parts.items()
        for effect in part.pool.design.effects
    ]
    return pd.DataFrame(rows, columns=["component", "effect", "selected", "frequency"])


def _performance(parts: Mapping[str, ComponentFit], good: list[Entry]) -> pd.DataFrame:
    """Harrell's optimism: how much better a replicate scores on its own records than on the real ones."""
    rows = []
    for name, part in parts.items():
        fit = part.found.logit
        apparent = np.array(performance(fit.logits, fit.data.events, fit.data.trials), float)
        own, real = (
            pd.DataFrame([one[name][key] for one in good], dtype=float) for key in ("resampled", "original")
        )
        for measure, value, optimism in zip(("c", "slope"), apparent, (own - real).mean(), strict=True):
            rows.append((name, measure, value, optimism, value - optimism))
    return pd.DataFrame(rows, columns=["component", "measure", "apparent", "optimism", "corrected"])


def _unselected(job: Job, parts: Mapping[str, ComponentFit], recipe: CprRecipe) -> dict[str, PoolFit] | None:
    """For `selected` terms: the fits with every candidate, but for unselected ones that would cost many records."""
    if recipe.selection.terms != "selected":
        return None
    fits = {}
    for name, part in parts.items():
        places = sorted({*np.flatnonzero(~part.pool.gappy).tolist(), *part.found.asked})
        with contextlib.suppress(InputError):
            if (found := part.pool.fit(job.fit.overridden(method="firth"), places)).logit.converged:
                fits[name] = found
    return fits


def _notes(extract: Extract, count: int, succeeded: int) -> list[str]:
    notes = []
    if succeeded < count:
        notes.append(
            f"{count - succeeded:,} of {counted(count, 'bootstrap replicate')} failed and are left out, which makes "
            "the limits too narrow. The bootstrap_failures table says why."
        )
    if 0 < succeeded < _ENOUGH:
        notes.append(f"Limits from {counted(succeeded, 'replicate')} are rough. Use 200 or more.")
    if "accident_id" not in extract.records:
        notes.append("With no accident_id the bootstrap resamples cars, and so ignores their clustering.")
    return notes
