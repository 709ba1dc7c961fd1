"""tankfit audit"""

import typer

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

EXAMPLES = {
    "Every paper, with a report": "tankfit audit --out audit",
}


def command(recipe: options.Recipe = None, out: options.Out = None, as_json: options.Json = False) -> None:
    """Recompute the papers' figures.

    The exit status is 1 if any is unexpected.
    """
    if not run(lambda: tankfit.run_audit(recipe), out, as_json).passed:
        raise typer.Exit(1)
