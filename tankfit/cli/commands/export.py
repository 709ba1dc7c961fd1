"""tankfit export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

SECTIONS = {"The scorer": ["--model", "--name"]}
EXAMPLES = {
    "TWP-17 as a workbook": "tankfit export twp17.xlsx",
    "Your own model as a calculator": 'tankfit export cpr.html --model refit/model.json --name "Refit of 2026"',
}


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="Where to write it: .xlsx, .R, .sas or .html.")],
    model: options.Model = None,
    name: Annotated[str | None, Option("--name", metavar="TEXT", help="What it calls the model.")] = None,
    force: options.Force = False,
    recipe: options.Recipe = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Write a model as a scorer for Excel, R, SAS or a browser."""
    run(
        lambda: tankfit.export(file, model, name=name, recipe=recipe, overwrite=force),
        out,
        as_json,
        wrote=file,
    )
