"""tankfit validate"""

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run


def command(
    extract: options.Extract,
    model: options.Model = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Score a model on records that it never saw, and test it for drift."""
    run(lambda: tankfit.validate(extract, model, recipe=recipe, sheet=sheet, strict=strict), out, as_json)
