"""The puncture workflow: calibrate if asked, then probabilities and sensitivities."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import PUBLISHED, CprModel, ModelSource, load_model
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import check_recipe_columns
from tankfit.errors import InputError, listing, suggestion
from tankfit.puncture.curves import cautions, every_head, input_table
from tankfit.puncture.fitted import as_given, calibrated
from tankfit.puncture.recipe import HEADS, PunctureRecipe
from tankfit.puncture.sensitivity import overlap_table, sensitivity_tables
from tankfit.puncture.target import SCHEMA, model_target, table_target
from tankfit.results import Attachment, Provenance, Result, announce
from tankfit.stats.bayes.posterior import Draws

_SAVED_HEADING = (
    "# A puncture recipe written by a calibration. Run it with: tankfit puncture --recipe calibrated.toml\n"
    "# The bundled recipe, head-puncture, explains each key.\n"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PunctureResult(Result):
    """Puncture probabilities and sensitivities, and the calibration behind them if there was one."""

    kind: ClassVar[str] = "puncture"
    #: The recipe that gives these probabilities: after a calibration, the calibrated one.
    recipe: PunctureRecipe
    draws: Draws | None = None

    @property
    def calibrated(self) -> bool:
        return "parameters" in self.frames

    @property
    def posterior(self) -> Any:
        """The calibration's posterior draws, as an ArviZ object."""
        if self.draws is None:
            raise InputError("This result has no posterior. Pass calibrate=TARGET and posterior=True.")
        return self.draws.to_arviz()

    def attachments(self) -> dict[str, Attachment]:
        files: dict[str, Attachment] = {}
        if self.calibrated:
            files["calibrated.toml"] = _SAVED_HEADING + self.recipe.to_toml()
        if self.draws:
            files["posterior.nc"] = self.draws.to_netcdf
        return files


@checked
def puncture_probability(
    recipe: RecipeSource = None,
    *,
    calibrate: Source | CprModel | Result | None = None,
    model: ModelSource = None,
    heads: str | Sequence[str] | None = None,
    method: str | None = None,
    samples: int | None = None,
    posterior: bool = False,
    seed: int = 0,
    sheet: str | int | None = None,
) -> PunctureResult:
    """The probability that a head impact punctures the head, by thickness, and what it is sensitive to.

    Parameters
    ----------
    recipe
        The inputs' distributions and every other choice; by default ``head-puncture``.
    calibrate
        A target to fit the recipe's free parameters to. It is a table (thickness in inches, cpr, and
        optionally lower, upper and head), or a CPR model: ``"twp17"``, a model.json, a loaded model, or
        ``"model"`` for the one in `model`.
    model
        The CPR model whose head curve is drawn beside an uncalibrated run; by default ``twp17``.
    heads
        Any of bare, jacketed and shielded, or ``"all"``, in place of the recipe's.
    method, samples
        ``"sobol"`` or ``"monte_carlo"``, and how many points it uses, in place of the recipe's.
    posterior
        Whether to sample the calibration's posterior too.

    Examples
    --------
    >>> result = puncture_probability(samples=8192)
    >>> result.tables()["probability"].round(3).loc[0, ["thickness", "probability"]].tolist()
    [0.438, 0.085]
    """
    chosen = _heads(heads)
    start = PunctureRecipe.load(recipe, sheet).simulating(method, samples)
    start = start.model_copy(update={"heads": chosen}) if chosen else start
    check_recipe_columns(start, list(load_schema(SCHEMA).by_name))
    if posterior and calibrate is None:
        raise InputError("A posterior needs a target. Add --calibrate TARGET (calibrate= in Python).")
    cpr_model = _cpr_model(calibrate, model)
    target = (
        model_target(cpr_model, start, start.heads) if cpr_model else table_target(calibrate, start, chosen)
    )

    if calibrate is None:
        fitted = as_given(start, target, cpr_model, seed)
    else:
        fitted = calibrated(start, target, cpr_model, posterior, seed)
    final, rows = fitted.recipe, fitted.tables["target"].iloc[: len(target.frame)]
    ends = {f"{inches:g} in": inches for inches in rows["total_thickness"].agg(["min", "max"])}
    frames = {
        "probability": rows[["thickness", "probability", "se", "head", "total_thickness"]],
        **sensitivity_tables(final, seed),
        **fitted.tables,
        "curves": every_head(final, start, seed),
        "overlap": overlap_table(final.model(), ends, seed),
        "inputs": input_table(final),
    }
    provenance = Provenance(
        inputs=() if cpr_model else target.origins,
        recipe=replace(start.origin, synthetic=start.synthetic),
        model=cpr_model.origin if cpr_model else None,
        seed=seed,
        settings={
            "method": final.simulation.method,
            "samples": final.simulation.size,
            "heads": listing(final.heads),
        },
    )
    notes = (*fitted.notes, *target.notes, *cautions(final, frames))
    return announce(
        PunctureResult(frames=frames, notes=notes, provenance=provenance, recipe=final, draws=fitted.draws)
    )


def _heads(heads: str | Sequence[str] | None) -> list[str] | None:
    if heads is None:
        return None
    words = [word.lower() for word in (heads.replace(",", " ").split() if isinstance(heads, str) else heads)]
    for word in words or [""]:
        if word not in (*HEADS, "all"):
            raise InputError(f"heads has {word!r}.{suggestion(word, HEADS)} Use {listing(HEADS)}, or all.")
    return list(HEADS if "all" in words else dict.fromkeys(words))


def _cpr_model(calibrate: Source | CprModel | Result | None, model: ModelSource) -> CprModel | None:
    """The CPR model whose head curve is the target, or None if the target is a table."""
    name = os.fspath(calibrate) if isinstance(calibrate, str | os.PathLike) else ""
    if calibrate is None or (name == "model" and (model is not None or not Path(name).exists())):
        return load_model(model)
    if model is not None:
        raise InputError("--calibrate and --model both name a target. Drop one, or use --calibrate model.")
    if isinstance(calibrate, CprModel | Result):
        return load_model(calibrate)
    if name in (*PUBLISHED, "published") or name.lower().endswith(".json") or (name and Path(name).is_dir()):
        return load_model(name)
    if name and not Path(name).suffix and not Path(name).exists():
        raise InputError(
            f"No target {name}.{suggestion(name, PUBLISHED)} Give a table, a model.json or twp17."
        )
    return None
