"""tankfit check"""

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run


def command(
    extract: options.Extract,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """List every problem of an extract, and suggest recipe lines to mend it."""
    run(lambda: tankfit.check(extract, recipe=recipe, sheet=sheet, strict=strict), out, as_json)
