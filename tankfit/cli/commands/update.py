"""tankfit update"""

from typing import Annotated

from typer import Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

SECTIONS = {
    "The prior": ["--model", "--discount", "--allow-overlap"],
    "The cars behind counts": ["--car", "--fleet"],
}
EXAMPLES = {
    "From an extract": "tankfit update new.csv --out updated",
    "From counts, with a mix of cars": "tankfit update counts.csv --car DOT-111=0.9 --car DOT-117J=0.1 --out updated",
}


def command(
    extract: options.Records,
    model: options.Model = None,
    discount: Annotated[
        float | None,
        Option(
            "--discount", metavar="POWER", help="The prior's power: 0.5 counts its records as half as many."
        ),
    ] = None,
    allow_overlap: Annotated[
        bool, Option("--allow-overlap", help="Keep records from the prior's years.")
    ] = False,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    car: options.Mix = None,
    fleet: options.Fleet = None,
) -> None:
    """Update a model with new accidents, taking it as the prior."""
    run(
        lambda: tankfit.update(
            extract,
            model,
            car=car or (),
            fleet=fleet,
            discount=discount,
            allow_overlap=allow_overlap or None,
            recipe=recipe,
            sheet=sheet,
            strict=strict,
            seed=seed,
        ),
        out,
        as_json,
    )
