"""A recipe held to a target, with or without calibration: the tables, the warnings and the new recipe."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.errors import InputError
from tankfit.puncture import calibration, estimates, findings
from tankfit.puncture.curves import compared
from tankfit.puncture.recipe import HEADS, PunctureRecipe
from tankfit.puncture.target import Target, model_target
from tankfit.results import concat
from tankfit.stats.bayes.posterior import Draws


@dataclass(frozen=True)
class Fitted:
    """A recipe, and what was learned by holding it to a target. The `target` table opens with the target's rows."""

    recipe: PunctureRecipe
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    draws: Draws | None = None


def as_given(recipe: PunctureRecipe, target: Target, model: CprModel | None, seed: int) -> Fitted:
    """The recipe as it stands, beside the head curve of `model`."""
    own = compared(target.frame, recipe, recipe, seed)
    tables = {
        "target": concat([own.assign(fitted=False), *_other_heads(model, recipe, recipe, seed)]),
        "thickness_effect": findings.thickness_effect(target, own, recipe.target.level),
    }
    return Fitted(recipe, tables, [f"From this recipe's calibration: {text}" for text in recipe.cautions])


def calibrated(
    start: PunctureRecipe, target: Target, model: CprModel | None, posterior: bool, seed: int
) -> Fitted:
    """The recipe fitted to the target. `model` is the CPR model that the target came from, if any."""
    options, level = start.calibration, start.target.level
    fit = calibration.calibrate(start, target, seed)
    recipe = start.stating(fit.model)
    own, tangled = compared(target.frame, recipe, start, seed), estimates.confounded(fit)
    tables = {
        "target": concat([own.assign(fitted=True), *_other_heads(model, recipe, start, seed)]),
        "parameters": estimates.parameter_table(fit, tangled, start),
        "correlation": estimates.correlation_table(fit),
        "confounded": estimates.confounded_table(tangled),
        "fit": findings.fit_table(fit, tangled),
        "thickness_effect": findings.thickness_effect(target, own, level),
    }
    found = findings.calibration_findings(fit, tangled, tables, start)
    synthetic = start.synthetic or any(origin.synthetic for origin in target.origins)
    recipe = recipe.model_copy(
        update={
            "thickness": sorted(own["thickness"].unique().tolist()),
            "heads": own["head"].unique().tolist(),
            "synthetic": synthetic,
            "cautions": findings.as_warnings(found),
        }
    )
    draws = None
    if posterior:
        sampled = fit.posterior(options.draws, seed)
        found.append(findings.posterior_finding(sampled))
        tables["posterior"] = estimates.posterior_table(fit, sampled, level)
        tables["diagnostics"] = pd.DataFrame([sampled.diagnostics()])
        # NetCDF has no yes/no type.
        marks = sampled.diagnostics() | {"reliable": int(sampled.reliable), "synthetic": int(synthetic)}
        warnings = " ".join(findings.as_warnings(found)) or "none"
        draws = Draws(fit.free.natural(sampled.draws.T), {}, marks | {"warnings": warnings})
    return Fitted(recipe, tables | {"findings": pd.DataFrame(found)}, findings.as_warnings(found), draws)


def _other_heads(
    model: CprModel | None, recipe: PunctureRecipe, start: PunctureRecipe, seed: int
) -> list[pd.DataFrame]:
    """A CPR model's curves for the heads that were not asked for, as a check like the paper's Figures 4–5."""
    if model is None:
        return []
    frames = []
    for head in (head for head in HEADS if head not in recipe.heads):
        with suppress(InputError):  # A refitted model may never have seen such a head.
            frames.append(model_target(model, recipe, [head]).frame)
    return [compared(concat(frames), recipe, start, seed).assign(fitted=False)] if frames else []
