"""tankfit derailment"""

from typing import Annotated

from typer import Argument, Option

from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError

Reports = Annotated[
    list[str] | None,
    Argument(metavar="FILE...", help="FRA Form 54 files, as downloaded.", show_default=False),
]
Railroads = Annotated[
    str | None,
    Option("--railroads", metavar="class1|all", help="Whose reports count; or codes, as in UP,BNSF."),
]
Covariates = Annotated[
    str | None,
    Option("--covariates", metavar="TERMS", help="Terms of the release probability, as in train_speed."),
]
Synthetic = Annotated[bool, Option("--synthetic", help="Try the command on invented reports, with no FILE.")]

SECTIONS = {"Which reports": ["--railroads", "--years", "--synthetic"], "The fit": ["--covariates"]}
EXAMPLES = {
    "Ten years of Class I": 'tankfit derailment "fra/*.csv" --years 2002-2011 --railroads class1 --out fit',
    "Try it without data": "tankfit derailment --synthetic",
}


def command(
    reports: Reports = None,
    railroads: Railroads = None,
    years: options.Years = None,
    covariates: Covariates = None,
    synthetic: Synthetic = False,
    recipe: options.Recipe = None,
    seed: options.Seed = 0,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit the derailment models to FRA's reports.

    They say where trains derail, how many cars follow and how many release.
    """
    if bool(reports) == synthetic:
        raise InputError("Give either FRA Form 54 files or, to try the command without them, --synthetic.")
    from tankfit.derailment.fit import fit_derailments
    from tankfit.derailment.simulate import simulate_reports

    run(
        lambda: fit_derailments(
            reports or simulate_reports(seed=seed),
            railroads=_railroads(railroads) or ("all" if synthetic else None),
            years=options.year_span(years),
            covariates=covariates,
            recipe=recipe,
            seed=seed,
            strict=strict,
            sheet=sheet,
        ),
        out,
        as_json,
    )


def _railroads(text: str | None) -> str | list[str] | None:
    if text is None or text.lower() in ("class1", "all"):
        return text and text.lower()
    codes = [code.strip().upper() for code in text.split(",")]
    if not all(code.isalpha() and len(code) <= 4 for code in codes):
        raise InputError(f"--railroads is {text!r}. Give class1, all, or reporting codes as in UP,BNSF.")
    return codes
