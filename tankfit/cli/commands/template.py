"""tankfit template"""

from pathlib import Path
from typing import Annotated

from typer import Argument

import tankfit
from tankfit.cli import options


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The workbook to write.")] = Path("extract.xlsx"),
    force: options.Force = False,
) -> None:
    """Write an empty Excel extract, with a sheet that explains its columns."""
    print(f"Wrote {tankfit.write_template(file, overwrite=force)}")
