"""tankfit check"""

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

EXAMPLES = {
    "Find the problems": "tankfit check extract.csv",
    "Confirm that your recipe mends them": "tankfit check extract.csv --recipe my.toml --strict",
}


def command(
    extract: options.Extract,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """List an extract's problems, with recipe lines that mend them."""
    run(lambda: tankfit.check(extract, recipe=recipe, sheet=sheet, strict=strict), out, as_json)
