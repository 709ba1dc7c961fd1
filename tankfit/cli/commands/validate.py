"""tankfit validate"""

from typing import Any

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

SECTIONS = {"The cars behind counts": ["--car", "--fleet"]}
EXAMPLES = {
    "TWP-17 on an extract": "tankfit validate new.csv --out validation",
    "On FRA's reports, taking the cars to be DOT-111s": 'tankfit validate "fra/*.csv" --car DOT-111',
}


def command(
    extract: options.Records,
    model: options.Model = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    car: options.Mix = None,
    fleet: options.Fleet = None,
    seed: options.Seed = 0,
) -> None:
    """Score a model on records it never saw, and test it for drift."""
    choices: dict[str, Any] = {"car": car or (), "fleet": fleet, "recipe": recipe, "sheet": sheet}
    run(lambda: tankfit.validate(extract, model, strict=strict, seed=seed, **choices), out, as_json)
