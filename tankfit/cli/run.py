"""What every command does around its one Python call: save, warn and print."""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from tankfit.errors import InputError, TankfitWarning

if TYPE_CHECKING:
    from tankfit.parallel import Progress
    from tankfit.results import AnyResult

#: Files that only some runs write, and so may be left over beside a later report.
_OCCASIONAL = ("model.json", "derailment.json", "summary.docx", "posterior.nc", "calibrated.toml")


def run(
    workflow: "Callable[[], AnyResult]", out: Path | None, as_json: bool, wrote: Path | None = None
) -> "AnyResult":
    """Call a workflow and deliver its result. Warnings and progress go to standard error.

    `wrote` is a file or folder that the workflow writes itself.
    """
    return run_with_progress(lambda _: workflow(), out, as_json, wrote)


def run_with_progress(
    workflow: "Callable[[Progress], AnyResult]", out: Path | None, as_json: bool, wrote: Path | None = None
) -> "AnyResult":
    """`run`, for a workflow that reports its progress."""
    from tankfit.cli.terminal import progress_bar, show
    from tankfit.files import check_writable
    from tankfit.report.layout import page_of
    from tankfit.report.save import save_page
    from tankfit.report.writers.results_json import results_json

    if out and any(os.path.isfile(place) for place in (out, *out.parents)):
        raise InputError(f"--out {out} is a file, or lies inside one. Give a folder.")
    if out:
        check_writable(out, ["report.html", "tables.xlsx", "results.json", "summary.docx"])
    with warnings.catch_warnings(), progress_bar() as progress:
        warnings.simplefilter("ignore", TankfitWarning)  # The result carries them.
        result = workflow(progress)
    for message in result.warnings:
        print(f"Warning: {message}", file=sys.stderr)
    page, written = None, []
    if out:
        with progress_bar("Writing the report"):
            written = save_page(page := page_of(result), result, out)
    if out and (
        stale := [name for name in _OCCASIONAL if (out / name).exists() and out / name not in written]
    ):
        print(
            f"Warning: {', '.join(stale)} in {out} {'are' if stale[1:] else 'is'} from an earlier run, whose "
            "report this one has replaced.",
            file=sys.stderr,
        )
    if as_json:
        sys.stdout.write(results_json(result))
    else:
        show(page or page_of(result), result.provenance.synthetic)
        names = ", ".join(path.name for path in written)
        if wrote:
            print(f"Wrote {wrote}")
        if out or not wrote:
            print(f"Wrote {names} in {out}" if out else "Add --out FOLDER for the full report and tables.")
    return result
