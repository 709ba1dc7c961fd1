"""The uncertainty of a whole refit, from replicates that resample its accidents."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.cpr.cars import standard_cars
from tankfit.cpr.checkpoint import Checkpoint
from tankfit.cpr.component import ComponentFit
from tankfit.cpr.extract import Extract, accident_codes
from tankfit.cpr.features import COMPONENTS, with_features
from tankfit.cpr.predict import any_release, completed
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.replicate import Job, performance, replicate
from tankfit.errors import counted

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
        "accidents": job.accidents,
    }
    tables = {
        "bootstrap": pd.DataFrame([counts]),
        "bootstrap_failures": pd.DataFrame(failures, columns=["replicate", "reason"]),
    }
    if good:
        tables["bootstrap_selection"] = _selection(parts, good)
        tables["bootstrap_performance"] = _performance(parts, good)
        tables["bootstrap_cars"] = _cars(plain, good, recipe.fit.confidence)
    return tables, _notes(extract, count, len(good))


def _job(extract: Extract, parts: Mapping[str, ComponentFit], recipe: CprRecipe, seed: int) -> Job:
    accidents = pd.Series(accident_codes(extract.records), extract.records.index)
    pools = {
        name: replace(part.pool, accidents=accidents[part.records.index].to_numpy())
        for name, part in parts.items()
    }
    # Cross-validation that does not decide the terms cannot change a replicate.
    repeats = recipe.selection.repeats if recipe.selection.criterion == "cv" else 0
    cars = {name: _standard_rows(part) for name, part in parts.items()}
    return Job(
        pools, cars, int(accidents.max()) + 1, recipe.fit, recipe.selection.overridden(repeats=repeats), seed
    )


def _standard_rows(part: ComponentFit) -> np.ndarray:
    """As `Scores` would fill them in: the reference lading, and the data's mean for what Table 2 leaves out."""
    design = part.pool.design
    cars = with_features(completed(standard_cars())).reindex(columns=design.variables)
    for name in design.variables:
        if name not in design.levels:
            cars[name] = cars[name].fillna(part.model.typical.get(name, part.records[name].mean()))
        elif name == "lading_group":
            cars[name] = design.levels[name][0]
        else:
            cars[name] = cars[name].where(cars[name].isin(design.levels[name]))
    return design.matrix(cars)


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


def _cars(plain: pd.DataFrame, good: list[Entry], level: float) -> pd.DataFrame:
    """Percentile limits. A replicate fits all components to the same accidents, which keeps their correlation."""
    limits = np.full((2, len(plain)), np.nan)
    if set(good[0]) == set(COMPONENTS):
        cprs = {name: np.array([one[name]["cprs"] for one in good], float) for name in COMPONENTS}
        cprs["bottom"] = np.where(standard_cars()["bottom_fittings"] == 1, cprs["bottom"], 0)
        whole = pd.DataFrame(any_release(cprs.values()))
        limits = whole.quantile([0.5 - level / 2, 0.5 + level / 2]).to_numpy()
    lower, upper = np.where(plain["cpr"].isna(), np.nan, limits)
    return plain[["car", "cpr"]].assign(
        lower=lower, upper=upper, plain_lower=plain["lower"], plain_upper=plain["upper"]
    )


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
