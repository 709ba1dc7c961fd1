"""tankfit puncture"""

from typing import Annotated

from typer import Option

from tankfit.cli import options
from tankfit.cli.run import run

Calibrate = Annotated[
    str | None,
    Option(
        "--calibrate",
        metavar="TARGET",
        help="Fit the recipe's free parameters to a table (thickness, cpr, and optionally lower, upper, head) "
        "or to the head curve of twp17 or a model.json.",
    ),
]
Posterior = Annotated[bool, Option("--posterior", help="Sample the calibration's posterior too.")]
Heads = Annotated[
    list[str] | None,
    Option("--heads", metavar="LIST", help="bare, jacketed, shielded or all; commas between."),
]
Method = Annotated[str | None, Option("--method", metavar="sobol|monte_carlo", help="How to integrate.")]
Samples = Annotated[int | None, Option("--samples", metavar="N", help="How many points the method uses.")]
AlwaysStrict = Annotated[bool, Option("--strict", help="Always on: a target with an invalid row is refused.")]

SECTIONS = {
    "The probability": ["--heads", "--method", "--samples"],
    "Calibration": ["--calibrate", "--posterior"],
}
EXAMPLES = {
    "Bare, jacketed and shielded heads": "tankfit puncture --heads all --out puncture",
    "Follow TWP-17's head curve": "tankfit puncture --calibrate twp17",
}


def command(
    calibrate: Calibrate = None,
    posterior: Posterior = False,
    heads: Heads = None,
    method: Method = None,
    samples: Samples = None,
    recipe: options.Recipe = None,
    model: options.Model = None,
    seed: options.Seed = 0,
    sheet: options.Sheet = None,
    strict: AlwaysStrict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Head puncture probability, and its calibration to a CPR curve.

    The report also says which inputs the probability is sensitive to.
    """
    from tankfit.puncture.study import puncture_probability

    run(
        lambda: puncture_probability(
            recipe,
            calibrate=calibrate,
            model=model,
            heads=",".join(heads) if heads else None,
            method=method,
            samples=samples,
            posterior=posterior,
            seed=seed,
            sheet=sheet,
        ),
        out,
        as_json,
    )
