"""A recipe's probabilities and inputs as tables, and the cautions that they call for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tankfit.errors import listing
from tankfit.puncture.probability import by_monte_carlo, by_sobol
from tankfit.puncture.recipe import HEADS, PunctureRecipe
from tankfit.puncture.target import grid

#: Worth a warning: a standard error above this share of its probability, and this chance of a negative input.
_IMPRECISE = 0.05
_NEGATIVE = 0.001


def probabilities(
    rows: pd.DataFrame, recipe: PunctureRecipe, start: PunctureRecipe, seed: int
) -> pd.DataFrame:
    """`rows` with the `probability` and `se` at each total_thickness, and the `start` recipe's probability."""
    method = by_sobol if recipe.simulation.method == "sobol" else by_monte_carlo
    total, size = rows["total_thickness"].to_numpy(), recipe.simulation.size
    probability, se = method(recipe.model(), total, size, seed)
    before = probability if start is recipe else method(start.model(), total, size, seed)[0]
    return rows.assign(probability=probability, se=se, start=before)


def compared(target: pd.DataFrame, recipe: PunctureRecipe, start: PunctureRecipe, seed: int) -> pd.DataFrame:
    """A target's rows with their probabilities, and whether each is `inside` the band."""
    rows = probabilities(target, recipe, start, seed)
    return rows.assign(inside=rows["probability"].between(rows["lower"], rows["upper"]))


def every_head(recipe: PunctureRecipe, start: PunctureRecipe, seed: int) -> pd.DataFrame:
    """Probabilities for all three kinds of head, evenly across the recipe's thicknesses."""
    thickness = np.unique(np.linspace(min(recipe.thickness), max(recipe.thickness), 10))
    return probabilities(grid(recipe, HEADS, thickness.tolist()), recipe, start, seed)


def input_table(recipe: PunctureRecipe) -> pd.DataFrame:
    """Every input and constant as it was used."""
    cases = {f"thickness ({name})": case for name, case in recipe.sensitivity.thickness.items()}
    rows = [
        (
            name,
            one.distribution,
            one.build().mean,
            one.build().sd,
            one.minimum,
            one.mode,
            one.maximum,
            one.unit,
        )
        for name, one in (dict(recipe.inputs) | cases).items()
    ]
    rows += [
        (name, "constant", value, None, None, None, None, "")
        for name, value in recipe.model().constants.items()
    ]
    numbers = ["mean", "sd", "minimum", "mode", "maximum"]
    table = pd.DataFrame(rows, columns=["variable", "distribution", *numbers, "unit"])
    return table.astype(dict.fromkeys(numbers, float))


def cautions(recipe: PunctureRecipe, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Warnings about the inputs, and about the precision of the `probability` and `form` tables."""
    notes = [
        f"inputs.{name} is below zero {share:.1%} of the time, where it counts as zero. A lognormal or Weibull "
        "distribution cannot be negative."
        for name, one in recipe.model().inputs.items()
        if (share := 1 - one.sf(0.0)) > _NEGATIVE
    ]
    notes += recipe.inputs.unconverted()
    rows = tables["probability"]
    if len(rough := rows[(rows["se"] > _IMPRECISE * rows["probability"]) | (rows["probability"] == 0)]):
        notes.append(
            f"Punctures are too rare to estimate within {_IMPRECISE:.0%} at a total thickness of "
            f"{listing((f'{inches:g}' for inches in rough['total_thickness'].unique()), 5)} in, and the standard "
            "error there may be too small. Check the inputs' units, or raise --samples."
        )
    if (rows["probability"] > 1 - _NEGATIVE).all():
        notes.append(
            "Nearly every impact punctures at every thickness. Check the units of the inputs and of C."
        )
    if len(lost := tables["form"].loc[tables["form"]["beta"].isna(), "thickness_distribution"].unique()):
        notes.append(
            f"FORM found no design point for {listing(lost)} thickness, so its results there are blank. The "
            "inputs may make a puncture certain or impossible."
        )
    return notes
