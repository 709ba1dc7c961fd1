"""tankfit fit"""

from typing import Annotated

from typer import Argument, Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run_with_progress

SECTIONS = {
    "The fit": ["--formula", "--method", "--profile", "--flic", "--cluster"],
    "Selection": ["--select", "--criterion"],
}
EXAMPLES = {
    "With profile-likelihood limits": 'tankfit fit extract.csv --formula "top_loss ~ train_speed + jacket" --profile',
}


def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Tables with the same columns.")],
    formula: Annotated[str, Option("--formula", metavar="F", help='"y ~ x + C(g)" or "events/trials ~ x".')],
    method: options.Method = None,
    profile: options.Profile = False,
    flic: options.Flic = False,
    cluster: Annotated[
        str | None,
        Option("--cluster", metavar="COLUMN", help="Add standard errors clustered by this column."),
    ] = None,
    select: Annotated[bool, Option("--select", help="Choose among the terms by group MCP.")] = False,
    criterion: options.Criterion = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    seed: options.Seed = 0,
    jobs: Annotated[int | None, Option("--jobs", metavar="N", min=1, help="Cores to use.")] = 1,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Firth logistic regression of any table, with SAS's diagnostics."""
    run_with_progress(
        lambda progress: tankfit.fit(
            formula,
            files,
            method=method,
            profile=profile or None,
            flic=flic or None,
            cluster=cluster,
            select=select,
            criterion=criterion,
            recipe=recipe,
            sheet=sheet,
            strict=strict,
            seed=seed,
            jobs=jobs,
            progress=progress,
        ),
        out,
        as_json,
    )
