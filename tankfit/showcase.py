"""The demonstration: every workflow once, reached from one index page."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

import tankfit
from tankfit import parallel
from tankfit.arguments import checked
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.refit.workflow import RefitResult
from tankfit.data.recipes import RecipeSource
from tankfit.derailment.trains.workflow import train_releases
from tankfit.errors import TankfitWarning
from tankfit.files import write_together
from tankfit.report.save import save
from tankfit.report.writers.html import render
from tankfit.results import Result, announce

_EXTRACT, _NEW, _COUNTS = "synthetic-extract.csv", "synthetic-new-accidents.csv", "invented-counts.csv"
_SYNTHETIC, _REAL, _PUBLISHED = "Synthetic", "Real accidents", "Published figures"


@dataclass(frozen=True)
class _Step:
    question: str
    data: str
    command: str
    call: Callable[[Path, CprRecipe, int], Result]


#: By the folder of each report. The refit is the main one, at the top.
_STEPS = {
    ".": _Step(
        "Refit TWP-17's four models",
        _SYNTHETIC,
        f"refit {_EXTRACT} --repeats 1",
        lambda folder, recipe, seed: tankfit.refit(
            folder / _EXTRACT, recipe=recipe, repeats=1, seed=seed, jobs=1
        ),
    ),
    "check": _Step(
        "Is an extract ready?",
        _SYNTHETIC,
        f"check {_EXTRACT}",
        lambda folder, recipe, seed: tankfit.check(folder / _EXTRACT, recipe=recipe),
    ),
    "validate": _Step(
        "Does TWP-17 hold on new accidents?",
        _SYNTHETIC,
        f"validate {_NEW}",
        lambda folder, recipe, seed: tankfit.validate(folder / _NEW),
    ),
    "counts": _Step(
        "Does it hold on counts by accident?",
        _SYNTHETIC,
        f"validate {_COUNTS} --car DOT-111",
        lambda folder, recipe, seed: tankfit.validate(folder / _COUNTS, car="DOT-111"),
    ),
    "update": _Step(
        "Update TWP-17 with new accidents",
        _SYNTHETIC,
        f"update {_NEW}",
        lambda folder, recipe, seed: tankfit.update(folder / _NEW, seed=seed),
    ),
    "fit": _Step(
        "Any logistic regression",
        _SYNTHETIC,
        f'fit {_NEW} --formula "top_loss ~ train_speed + jacket + C(track_type)" --profile',
        lambda folder, recipe, seed: tankfit.fit(
            "top_loss ~ train_speed + jacket + C(track_type)", folder / _NEW, profile=True
        ),
    ),
    "cpr": _Step(
        "Is one car safer than another?",
        _PUBLISHED,
        "cpr --car DOT-111 --car CPC-1232 --car DOT-117R --car DOT-117J",
        lambda *_: tankfit.release_probability(car=["DOT-111", "CPC-1232", "DOT-117R", "DOT-117J"]),
    ),
    "tables": _Step("TWP-17's tables, with intervals", _PUBLISHED, "tables", lambda *_: tankfit.tables()),
    "audit": _Step("Do the papers' figures reproduce?", _PUBLISHED, "audit", lambda *_: tankfit.run_audit()),
    "derailment": _Step(
        "Where do trains derail, and how many cars follow?",
        _SYNTHETIC,
        "derailment --synthetic",
        lambda *_: tankfit.fit_derailments(tankfit.simulate_reports(), railroads="all"),
    ),
    "releases": _Step(
        "Do one accident's cars release together?", _REAL, "releases", lambda *_: tankfit.fit_releases()
    ),
    "train": _Step(
        "How many cars of a train release?",
        _PUBLISHED,
        "train --recipe liu2014",
        lambda *_: train_releases(recipe="liu2014"),
    ),
    "puncture": _Step(
        "Can the puncture physics follow TWP-17?",
        _PUBLISHED,
        "puncture --calibrate twp17",
        lambda *_: tankfit.puncture_probability(calibrate="twp17"),
    ),
    "design": _Step(
        "Which tank should be built?", _PUBLISHED, "design", lambda *_: tankfit.design_frontier()
    ),
    "risk": _Step(
        "How many people are at risk on a route?", _PUBLISHED, "risk", lambda *_: tankfit.route_risk()
    ),
}


# The example is slow, so the browser test runs it, and opens the reports that it writes.
@checked
def demo(
    folder: str | os.PathLike[str] = "tankfit-demo",
    *,
    recipe: RecipeSource = None,
    seed: int = 0,
    progress: parallel.Progress | None = None,
) -> RefitResult:
    """Run every workflow into `folder`, whose index.html links the reports, and return the refit.

    `recipe` is the refit's, and `seed` that of the synthetic extracts.

    >>> workflows = demo("tour").tables()["workflows"]  # doctest: +SKIP
    >>> workflows["report"].tolist()[:2]  # doctest: +SKIP
    ['./report.html', 'check/report.html']
    """
    place, study = Path(folder), CprRecipe.load(recipe)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankfitWarning)
        tankfit.simulate(place / _EXTRACT, recipe=study, seed=seed)
        tankfit.simulate(place / _NEW, 1500, years=(2012, 2024), seed=seed + 1)
    tankfit.write_counts(place / _COUNTS, overwrite=True)
    tasks = {name: (name, place.resolve(), study, seed) for name in _STEPS}
    refit = dict(parallel.run(_run_step, tasks, progress=progress, description="Workflows"))["."]
    workflows = pd.DataFrame(
        [
            (step.question, step.data, f"tankfit {step.command}", f"{name}/report.html")
            for name, step in _STEPS.items()
        ],
        columns=["question", "data", "command", "report"],
    )
    write_together(place, {"index.html": render("index.html", workflows=list(workflows.itertuples()))})
    return announce(replace(refit, frames={**refit.frames, "workflows": workflows}))


def _run_step(name: str, folder: Path, recipe: CprRecipe, seed: int) -> Result | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankfitWarning)  # Each report carries its own.
        result = _STEPS[name].call(folder, recipe, seed)
    save(result, folder / name)
    return result if name == "." else None
