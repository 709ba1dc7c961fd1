"""What a calibration follows: a table of CPRs, or a CPR model's head curve, with the errors of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from tankfit import limits
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Table, load_table
from tankfit.errors import InputError, listing
from tankfit.puncture.recipe import MOST_THICKNESSES, PunctureRecipe
from tankfit.results import Origin

SCHEMA = "puncture_target"
#: A fitted curve is worth this many observations, however many rows are read off it: a level and a slope.
_CURVE_WORTH = 2


@dataclass(frozen=True)
class Target:
    """CPRs to follow. `frame` has head, thickness, total_thickness, cpr, lower and upper."""

    frame: pd.DataFrame
    #: Takes the errors of the rows' logits to independent standard normal ones. It has a row for each
    #: observation, which for a model is far fewer than the points on its curve.
    whitener: np.ndarray
    errors: Literal["model", "curve", "independent", "assumed"]
    origins: tuple[Origin, ...]
    notes: tuple[str, ...] = ()

    @property
    def logits(self) -> np.ndarray:
        return logit(self.frame["cpr"].to_numpy())


def grid(recipe: PunctureRecipe, heads: Sequence[str], thickness: Sequence[float]) -> pd.DataFrame:
    """A row for each kind of head at each thickness."""
    rows = pd.DataFrame([(head, h) for head in heads for h in thickness], columns=["head", "thickness"])
    return _with_total(rows, recipe)


def _with_total(rows: pd.DataFrame, recipe: PunctureRecipe) -> pd.DataFrame:
    added = [recipe.added_thickness.of(head) for head in rows["head"]]
    return rows.assign(total_thickness=(rows["thickness"] + added).round(10))


def model_target(model: CprModel, recipe: PunctureRecipe, heads: Sequence[str]) -> Target:
    """A model's head CPR at the recipe's thicknesses, for the recipe's car and accident.

    The points all come from a few coefficients, so their covariance has low rank: two for one kind of head
    under TWP-17. The whitener is its pseudo-inverse root, which compares a curve with the regression in the
    regression's own terms.

    >>> from tankfit.cpr.model.car_model import load_model
    >>> model_target(load_model(), PunctureRecipe.load(), ["bare"]).whitener.shape
    (2, 10)
    """
    name = model.origin.name
    if "head" not in model.components:
        raise InputError(f"{name} has no head model to compare with. Refit with more records, or use twp17.")
    own, options = model.component("head"), recipe.target
    rows = grid(recipe, heads, recipe.thickness)
    try:
        car = named_car(options.car)
    except InputError as error:
        raise InputError(f"{recipe.origin.name}: target.{error}") from None
    cars = pd.DataFrame([car] * len(rows)).assign(
        head_thickness=rows["thickness"],
        jacket=(rows["head"] == "jacketed").astype(float),
        head_shield=np.where(rows["head"] == "shielded", options.shield, "none"),
        **{key: float(getattr(options, key)) for key in ("train_speed", "cars_derailed", "position")},
    )
    # Only the head's assumptions and range of data bear on its curve.
    scores = Scores(
        model.model_copy(update={"components": dict.fromkeys(COMPONENTS, own), "joint": None}), cars
    )
    lower, upper = scores.component_interval("head", options.level)
    frame = rows.assign(cpr=scores.components["head"], lower=lower, upper=upper)
    directions, sizes, _ = np.linalg.svd(scores.matrix("head") @ own.root, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    notes = [*model.cautions, *scores.assumptions]
    if outside := sorted({part for text in scores.outside if text for part in text.split(", ")}):
        notes.append(f"The head curve of {name} is extrapolated beyond its data in {listing(outside)}.")
    if "head_thickness" not in own.design.variables:
        notes.append(
            f"{name} has no head thickness term. Its head curve is flat by assumption, and gives a level only."
        )
    return Target(frame, (directions[:, kept] / sizes[kept]).T, "model", (model.origin,), tuple(notes))


def table_target(source: Source, recipe: PunctureRecipe, heads: Sequence[str] | None = None) -> Target:
    """A table of thickness, cpr and optionally lower, upper and head. Any impossible row refuses it all.

    `heads` picks rows, or says what the rows are if the table has no head column.
    """
    table = load_table(source, load_schema(SCHEMA), recipe)
    limits.enforce(len(table.frame), MOST_THICKNESSES, table.name, "rows", "Give fewer thicknesses.")
    table = _checked(table).settled(strict=True)
    rows = table.frame.reindex(columns=["head", "thickness", "cpr", "lower", "upper"]).reset_index(drop=True)
    notes = list(table.notes)
    if unused := [heading for heading, name in table.headings.items() if not name]:
        notes.append(
            f"{table.name}: tankfit did not use {listing(unused)}. If one holds lower, upper or head, rename it "
            "or name it in the recipe's [columns]."
        )
    if rows["head"].isna().all():
        if len(kinds := heads or recipe.heads) > 1:
            raise InputError(
                f"{table.name} has no column head, to say which of {listing(kinds)} a row is. Add it."
            )
        rows["head"] = kinds[0]
        if recipe.target.rows == "curve" and rows["thickness"].duplicated().any():
            notes.append(
                f"{table.name} repeats a thickness, and every row is taken as a {kinds[0]} head. If they are "
                "different kinds of head, say which in a column named head."
            )
    elif heads:
        if lacking := [head for head in heads if head not in set(rows["head"])]:
            raise InputError(f"{table.name} has no row whose head is {listing(lacking)}. Change --heads.")
        rows = rows[rows["head"].isin(heads)].reset_index(drop=True)
    rows = _with_total(rows.astype({"head": str}), recipe)

    options = recipe.target
    reach, centre = ndtri(0.5 + options.level / 2), logit(rows["cpr"].to_numpy())
    assumed = rows["lower"].isna().all()
    if assumed:
        margin = reach * options.assumed_error
        rows = rows.assign(lower=expit(centre - margin), upper=expit(centre + margin))
        notes.append(
            f"{table.name} gives no lower and upper limits, so a standard error of about "
            f"{100 * options.assumed_error:g}% of each CPR is assumed (the recipe's target.assumed_error). The "
            "parameters' uncertainty rests on that assumption."
        )
    # A limit of exactly 0 or 1 says nothing on the logit scale, so the other side serves alone.
    sides = np.ma.masked_invalid([centre - logit(rows["lower"]), logit(rows["upper"]) - centre])
    se = sides.mean(axis=0).filled() / reach
    if options.rows == "curve":
        se = se * np.sqrt(np.maximum(1, rows.groupby("head")["cpr"].transform("size") / _CURVE_WORTH))
    frame = rows[["head", "thickness", "total_thickness", "cpr", "lower", "upper"]]
    errors = "assumed" if assumed else options.rows
    return Target(frame, np.diag(1 / se), errors, table.origins, tuple(notes))


def _checked(table: Table) -> Table:
    def column(name: str) -> pd.Series:
        return table.frame[name] if name in table.frame else pd.Series(np.nan, table.frame.index)

    table = table.reject(
        column("cpr").isin([0, 1]),
        "cpr",
        lambda row: (
            f"is {row['cpr']:g}, which has no logit. Give a CPR above 0 and below 1, or delete the row."
        ),
    )
    if column("head").notna().any():
        table = table.reject(column("head").isna(), "head", "is blank. Give bare, jacketed or shielded.")
    if column("lower").notna().any() or column("upper").notna().any():
        for name in ("lower", "upper"):
            if name not in table.frame:
                raise InputError(f"{table.absent(name)} A band needs both limits.")
            table = table.reject(
                column(name).isna(), name, "is blank. Give both limits in every row, or in none."
            )
        table = table.reject(
            column("lower") > column("cpr"),
            "lower",
            lambda row: f"is {row['lower']:g}, above cpr. Correct it.",
        )
        table = table.reject(
            column("upper") < column("cpr"),
            "upper",
            lambda row: f"is {row['upper']:g}, below cpr. Correct it.",
        )
        spread = (column("lower").between(0, column("cpr"), "neither")) | (
            column("upper").between(column("cpr"), 1, "neither")
        )
        table = table.reject(
            ~spread, "lower", "and upper give no usable band. Put a limit away from cpr, and from 0 and 1."
        )
    return table
