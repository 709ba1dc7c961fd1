"""tankfit recipe"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tankfit
from tankfit.cli import options

EXAMPLES = {
    "Start from the default choices": "tankfit recipe my.toml",
    "Start from a bundled study": "tankfit recipe tank.toml --from ammonia",
}


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write, or a recipe's name.")] = Path(
        "recipe.toml"
    ),
    recipe: Annotated[
        str | None,
        Option("--recipe", "--from", metavar="NAME", help="The recipe to copy; by default current."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a commented copy of a recipe, to edit."""
    print(f"Wrote {tankfit.write_recipe(file, recipe, overwrite=force)}")
