"""The options that commands share."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tankfit.errors import InputError

Extract = Annotated[
    list[str], Argument(metavar="EXTRACT...", help="TCAD extract: CSV, Excel, SAS or Parquet.")
]
Records = Annotated[
    list[str],
    Argument(metavar="FILE...", help="An extract, counts by accident, FRA's reports or PHMSA's."),
]
Mix = Annotated[
    list[str] | None,
    Option("--car", metavar="NAME[=SHARE]", help="For counts, the car to assume. Repeat it for a mix."),
]
Fleet = Annotated[str | None, Option("--fleet", metavar="FILE", help="Or a mix by year: year, car, share.")]
Recipe = Annotated[str | None, Option("--recipe", metavar="NAME|FILE", help="The study's choices.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the report and tables here.")]
Json = Annotated[bool, Option("--json", help="Print only the results, as JSON.")]
Model = Annotated[
    str | None, Option("--model", metavar="NAME|FILE", help="twp17 (default), or a model.json.")
]
Seed = Annotated[int, Option("--seed", metavar="N", min=0, help="Seed of the random numbers.")]
Strict = Annotated[bool, Option("--strict", help="Refuse a file that has any invalid row.")]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The worksheet to read.")]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", min=1, help="Cores to use; by default all.")]
Force = Annotated[bool, Option("--force", help="Replace the file if it exists.")]
Method = Annotated[str | None, Option("--method", metavar="firth|ml", help="ml is the unpenalized fit.")]
Profile = Annotated[bool, Option("--profile", help="Add profile-likelihood limits and tests.")]
Flic = Annotated[bool, Option("--flic", help="Correct the intercept so that expected events equal observed.")]
Criterion = Annotated[
    str | None, Option("--criterion", metavar="bic|aic|gcv|cv", help="What decides the selection.")
]
Years = Annotated[str | None, Option("--years", metavar="A-B", help="Accident years, such as 2002-2011.")]


def year_span(text: str | None) -> tuple[int, int] | None:
    """The first and last year of ``2002-2011`` or ``2005``."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{4})\s*(?:[-–:]\s*(\d{4})\s*)?", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--years is {text!r}. Give the first and last year, as in 2002-2011.")
    return int(match[1]), int(match[2] or match[1])
