"""tankfit releases"""

from typing import Annotated

from typer import Argument, Option

from tankfit.cli import options
from tankfit.cli.run import run

Accidents = Annotated[
    list[str] | None,
    Argument(
        metavar="FILE...",
        help="A row per accident, with tank cars derailed and released. By default Liu and Hong's 56.",
        show_default=False,
    ),
]
Covariates = Annotated[
    str | None, Option("--covariates", metavar="TERMS", help='Terms of p\'s logit, as in "speed + C(track)".')
]
Posterior = Annotated[bool, Option("--posterior", help="Sample the posterior of p and α too.")]

SECTIONS = {"The fit": ["--covariates", "--posterior"]}
EXAMPLES = {
    "Liu and Hong's accidents": "tankfit releases",
    "Your own, allowing for speed": "tankfit releases accidents.csv --covariates train_speed",
}


def command(
    accidents: Accidents = None,
    covariates: Covariates = None,
    posterior: Posterior = False,
    recipe: options.Recipe = None,
    seed: options.Seed = 0,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Test whether the tank cars of one accident release together."""
    from tankfit.derailment.releases import fit_releases

    run(
        lambda: fit_releases(
            accidents or None,
            covariates=covariates,
            posterior=posterior,
            recipe=recipe,
            seed=seed,
            strict=strict,
            sheet=sheet,
        ),
        out,
        as_json,
    )
