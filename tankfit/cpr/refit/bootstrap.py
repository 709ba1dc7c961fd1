"""The uncertainty of a whole refit, from replicates that resample its accidents."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.cpr.model.data_summary import typical_values
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.scores import completed
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract, accident_codes
from tankfit.cpr.refit.bootstrap_limits import Cprs, limits_table, whole_car
from tankfit.cpr.refit.bootstrap_replicate import Job, car_cprs, dependence, performance, replicate
from tankfit.cpr.refit.checkpoint import Checkpoint
from tankfit.cpr.refit.component_fit import ComponentFit
from tankfit.errors import InputError, counted, listing

#: With fewer replicates than this, percentile limits are rough.
_ENOUGH = 100
Entry = dict[str, Any]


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
    """The bootstrap's tables and notes. `plain` is the refit's table of the standard cars."""
    job = _job(extract, parts, recipe, seed)
    saved = Checkpoint(Path(checkpoint), job.fingerprint) if checkpoint else None
    done = dict(saved.done) if saved else {}
    tasks = {number: (job, number) for number in range(1, count + 1) if number not in done}
    for number, entry in parallel.run(
        replicate, tasks, jobs=jobs, scheduler=scheduler, progress=progress, description="Bootstrap"
    ):
        done[number] = entry
        if saved:
            saved.add(entry)
    entries = [done[number] for number in range(1, count + 1)]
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
        selects = recipe.selection.terms == "selected"
        unselected = whole_car([_unselected(job, parts)], np.array([theta]))[0] if selects else None
        tables["bootstrap_selection"] = _selection(parts, good)
        tables["bootstrap_performance"] = _performance(parts, good)
        tables["bootstrap_cars"] = limits_table(plain, replicates, unselected, recipe.fit.confidence)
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
        elif name == "lading_group":
            cars[name] = design.levels[name][0]
        else:
            cars[name] = cars[name].where(cars[name].isin(design.levels[name]))
    rows = design.matrix(cars)
    if part.pool.group_of is None:  # No replicate can estimate a column that the whole extract could not.
        rows[:, [place for place in part.found.asked if place not in part.found.places]] = np.nan
    return rows


def _selection(parts: Mapping[str, ComponentFit], good: list[Entry]) -> pd.DataFrame:
    rows = [
        (
            name,
            effect,
            effect in part.model.design.effects,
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


def _unselected(job: Job, parts: Mapping[str, ComponentFit]) -> Cprs:
    """The cars under every candidate, but for those that would cost many records and were not selected."""
    cprs = {}
    for name, part in parts.items():
        places = sorted({*np.flatnonzero(~part.pool.gappy).tolist(), *part.found.asked})
        with contextlib.suppress(InputError):
            if (found := part.pool.fit(job.fit.overridden(method="firth"), places)).logit.converged:
                cprs[name] = car_cprs(part.pool, found, job.cars[name])
    return cprs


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
