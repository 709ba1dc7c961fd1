"""tankfit template"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tankfit
from tankfit.cli import options

SECTIONS = {"What to write": ["--counts"]}
EXAMPLES = {
    "An extract to fill in": "tankfit template blank.xlsx",
    "Counts by accident, to type your own over": "tankfit template counts.csv --counts",
}


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")] = Path("extract.xlsx"),
    force: options.Force = False,
    counts: Annotated[
        bool, Option("--counts", help="Write invented counts by accident instead, as CSV.")
    ] = False,
) -> None:
    """Write an empty Excel extract that explains its columns."""
    if counts:
        file = Path("invented-counts.csv") if file == Path("extract.xlsx") else file
        print(f"Wrote {tankfit.write_counts(file, overwrite=force)}. Its accidents are invented.")
    else:
        print(f"Wrote {tankfit.write_template(file, overwrite=force)}")
