"""What every command does around its one Python call: save, warn and print."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from tankfit.errors import InputError, TankfitWarning

if TYPE_CHECKING:
    from tankfit.results import AnyResult


def run(workflow: "Callable[[], AnyResult]", out: Path | None, as_json: bool) -> "AnyResult":
    """Call a workflow and deliver its result. Warnings and progress go to standard error."""
    from tankfit.cli.terminal import show
    from tankfit.report.export import results_json
    from tankfit.report.layout import page_of
    from tankfit.report.save import save

    if out and any(place.is_file() for place in (out, *out.parents)):
        raise InputError(f"--out {out} is a file, or lies inside one. Give a folder.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankfitWarning)  # The result carries them.
        result = workflow()
    for message in result.warnings:
        print(f"Warning: {message}", file=sys.stderr)
    written = save(result, out) if out else []
    if as_json:
        sys.stdout.write(results_json(result))
    else:
        show(page_of(result), result.provenance.synthetic)
        names = ", ".join(path.name for path in written)
        print(f"Wrote {names} in {out}" if out else "Add --out FOLDER for the full report and tables.")
    return result
