"""tankfit simulate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

SECTIONS = {"The extract": ["--records", "--years"]}
EXAMPLES = {
    "A stand-in for recent accidents": "tankfit simulate new.csv --records 600 --years 2012-2024",
}


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="Where to write it: .csv, .csv.gz or .xlsx.")],
    records: Annotated[int | None, Option("--records", metavar="N", help="Rows to make.")] = None,
    years: options.Years = None,
    force: Annotated[bool, Option("--force", help="Replace the file even if it is not synthetic.")] = False,
    recipe: options.Recipe = None,
    model: options.Model = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Write a synthetic extract, which proves nothing about real cars."""
    span = options.year_span(years)
    run(
        lambda: tankfit.simulate(
            file, records, years=span, recipe=recipe, model=model, seed=seed, overwrite=force
        ),
        out,
        as_json,
        wrote=file,
    )
