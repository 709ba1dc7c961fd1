"""tankfit demo"""

import sys
from pathlib import Path

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run_with_progress

EXAMPLES = {
    "Write the reports, then open tour/index.html": "tankfit demo --out tour",
}


def command(
    recipe: options.Recipe = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """See every workflow, on synthetic and published data.

    It writes to tankfit-demo, unless --out names another folder.
    """
    folder = out or Path("tankfit-demo")
    run_with_progress(
        lambda progress: tankfit.demo(folder, recipe=recipe, seed=seed, progress=progress),
        None,
        as_json,
        folder,
    )
    print(
        f"Open {(folder / 'index.html').resolve()} in a browser.", file=sys.stderr if as_json else sys.stdout
    )
