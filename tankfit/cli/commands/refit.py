"""tankfit refit"""

from pathlib import Path
from typing import Annotated

from typer import Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run_with_progress

Terms = Annotated[
    str | None, Option("--terms", metavar="KIND", help="extended (the default), selected or published.")
]
Candidates = Annotated[
    list[str] | None,
    Option(
        "--candidate",
        metavar="COLUMN",
        help="A column of your own to consider; C(COLUMN) is a factor. Repeat it.",
    ),
]
Lading = Annotated[
    str | None, Option("--lading", metavar="GROUP", help="Quote the standard cars for this lading.")
]
StrictRules = Annotated[
    bool, Option("--strict", help="Refuse an invalid row, a clearly wrong sign, and too small an extract.")
]
Repeats = Annotated[
    int | None, Option("--repeats", metavar="N", help="Orders of cross-validation; 0 skips it.")
]
Bootstrap = Annotated[int, Option("--bootstrap", metavar="N", help="Resample the accidents N times.")]
Checkpoint = Annotated[
    Path | None,
    Option("--checkpoint", metavar="FILE", help="Keeps finished replicates; by default in --out."),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run the replicates on Dask.")
]

SECTIONS = {
    "Selection": ["--terms", "--candidate", "--criterion", "--repeats"],
    "The fit": ["--method", "--profile", "--flic", "--lading"],
    "The bootstrap": ["--bootstrap", "--checkpoint", "--scheduler"],
}
EXAMPLES = {
    "Write the report and model.json": "tankfit refit extract.csv --out refit",
    "Consider a column of your own": "tankfit refit extract.csv --candidate railroad --out refit",
    "The published terms, with a bootstrap": "tankfit refit extract.csv --terms published --bootstrap 200 --out refit",
}


def command(
    extract: options.Extract,
    terms: Terms = None,
    criterion: options.Criterion = None,
    repeats: Repeats = None,
    method: options.Method = None,
    profile: options.Profile = False,
    flic: options.Flic = False,
    bootstrap: Bootstrap = 0,
    checkpoint: Checkpoint = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    recipe: options.Recipe = None,
    model: options.Model = None,
    sheet: options.Sheet = None,
    strict: StrictRules = False,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    candidate: Candidates = None,
    lading: Lading = None,
) -> None:
    """Refit TWP-17's four models to an extract.

    The report sets them beside the published ones.
    """
    run_with_progress(
        lambda progress: tankfit.refit(
            extract,
            terms=terms,
            candidate=candidate or (),
            lading=lading,
            criterion=criterion,
            repeats=repeats,
            method=method,
            profile=profile or None,
            flic=flic or None,
            bootstrap=bootstrap,
            checkpoint=checkpoint or (out / "bootstrap-checkpoint.jsonl" if bootstrap and out else None),
            jobs=jobs,
            scheduler=scheduler,
            recipe=recipe,
            model=model,
            sheet=sheet,
            strict=strict,
            seed=seed,
            progress=progress,
        ),
        out,
        as_json,
    )
