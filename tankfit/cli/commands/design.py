"""tankfit design"""

import re
from typing import Annotated

from typer import Option

from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError

Weights = Annotated[
    str | None,
    Option(
        "--weights", metavar="WEIGHT,CPR", help="How much each objective counts, such as 1,2. By default 1,1."
    ),
]
Draws = Annotated[
    int | None, Option("--draws", metavar="N", help="Draws of the model's coefficients. By default 1000.")
]

SECTIONS = {"The frontier": ["--weights", "--draws"]}
EXAMPLES = {
    "An ammonia car, with CPR counting double": "tankfit design --recipe ammonia --weights 1,2 --out design",
}


def command(
    recipe: options.Recipe = None,
    model: options.Model = None,
    weights: Weights = None,
    draws: Draws = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Which tank to build: the frontier of weight against CPR.

    The bundled recipes are chlorine (the default) and ammonia.
    """
    from tankfit.risk.design import design_frontier

    run(
        lambda: design_frontier(recipe, model=model, weights=_pair(weights), draws=draws, seed=seed),
        out,
        as_json,
    )


def _pair(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    from tankfit.data.quantities import quantity

    try:
        weight, cpr = map(
            quantity, re.split(r"\s*[:;]\s*" if re.search("[:;]", text) else r"[,\s]+", text.strip())
        )
    except ValueError:
        raise InputError(
            f"--weights is {text!r}. Give two numbers, for weight and for CPR, as in 1,2.5."
        ) from None
    return weight, cpr
