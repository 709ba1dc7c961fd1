"""Write a model as a scorer, for colleagues who have Excel, R, SAS or only a browser."""

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import ModelSource, load_model
from tankfit.cpr.recipe import CprRecipe
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError
from tankfit.files import write_new
from tankfit.report.scorers.scorer import scorer_of
from tankfit.results import Provenance, Result, announce

#: By a file's ending: the module that writes it, and its function.
_WRITERS = {
    ".xlsx": ("workbook", "workbook"),
    ".r": ("programs", "r_program"),
    ".sas": ("programs", "sas_program"),
    ".html": ("calculator", "calculator"),
}
_NOT_RUN = (
    "No SAS scorer has been run in SAS, which tankfit's authors do not have. It checks itself when it is included: "
    'trust it only if the log says "tankfit check passed".'
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExportResult(Result):
    """`inputs` has the columns that the scorer reads, `ranges` its data's range, and `check_cars` known CPRs."""

    kind = "export"
    path: Path


@checked
def export(
    file: str | os.PathLike[str],
    model: ModelSource = None,
    *,
    name: str | None = None,
    recipe: RecipeSource = None,
    overwrite: bool = False,
) -> ExportResult:
    """Write a scorer that gives a model's CPRs without Python.

    Parameters
    ----------
    file : path
        Its ending chooses the form: ``.xlsx``, ``.R``, ``.sas``, or ``.html`` for a calculator with intervals.
    name : str
        What the scorer calls the model, if not by its own name.
    recipe : name or path
        It gives the confidence level, the FRA multiplier and the steels admitted.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     export(f"{folder}/cpr.R").tables()["inputs"]["column"].tolist()[:3]
    ['car', 'shell_thickness', 'head_thickness']
    """
    path = Path(file)
    if (form := path.suffix.lower()) not in _WRITERS:
        raise InputError(
            f"{path}: a scorer's name must end in .xlsx, .R, .sas or .html, which chooses its form."
        )
    study, chosen = CprRecipe.load(recipe), load_model(model)
    name = " ".join((name or "").split()) or chosen.origin.name
    scorer = scorer_of(chosen, name, study, intervals=form == ".html")
    module, function = _WRITERS[form]
    write_new(path, getattr(import_module(f"{__package__}.{module}"), function)(scorer), overwrite)
    settings = {
        "file": str(path),
        "name": name,
        "confidence": scorer.confidence,
        "fra_multiplier": scorer.multiplier,
    }
    return announce(
        ExportResult(
            path=path,
            frames={"inputs": scorer.inputs, "ranges": scorer.ranges, "check_cars": scorer.check_cars},
            notes=(*chosen.cautions, *[_NOT_RUN] * (form == ".sas")),
            provenance=Provenance((), study.origin, chosen.origin, None, settings),
        )
    )
