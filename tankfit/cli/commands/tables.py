"""tankfit tables"""

from typing import Annotated

from typer import Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

SECTIONS = {"The cars": ["--lading"]}
EXAMPLES = {
    "TWP-17's tables, with intervals": "tankfit tables --out tables",
    "The same tables for a refit": "tankfit tables --model refit/model.json --out tables",
}


def command(
    model: options.Model = None,
    lading: Annotated[
        str | None, Option("--lading", metavar="GROUP", help="The lading group to quote the cars for.")
    ] = None,
    recipe: options.Recipe = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Make TWP-17's Tables 2 to 12 for any model, with intervals."""
    run(lambda: tankfit.tables(model, lading=lading, recipe=recipe, seed=seed), out, as_json)
