"""TWP-17's Tables 2 to 12 under any model: the report's own cars and accidents, with intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import published
from tankfit.arguments import checked
from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import BIN_NAMES, CprModel, ModelSource, load_model
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS, average_accident, printed_cars
from tankfit.cpr.predict.design_effects import comparison_notes
from tankfit.cpr.predict.quantities import Quantities
from tankfit.cpr.predict.scores import Scores, logit_limits
from tankfit.cpr.predict.table_2 import described, scorable, standard_assumptions
from tankfit.cpr.recipe import CprRecipe
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError, counted, listing, suggestion
from tankfit.results import Provenance, Result, announce

_SIDES = ("", "_lower", "_upper")
_CPR = ["cpr", "lower", "upper"]
_OVER, _EQR = ([f"{name}{side}" for side in _SIDES] for name in ("cpr_over_100", "eqr"))
#: Table 10's rows, in its order.
_SOURCES = ("head", "shell", "top", "bottom", "multiple")
#: A printed CPR follows from TWP-17's own formulas if it is this close: one in its last digit.
_REPRODUCES = 0.001
_DRAWS = 20_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TablesResult(Result):
    """`table_2` to `table_12` have the rows of TWP-17's, in its order."""

    kind = "tables"


@checked
def tables(
    model: ModelSource = None, *, lading: str | None = None, recipe: RecipeSource = None, seed: int = 0
) -> TablesResult:
    """TWP-17's Tables 2 to 12 for a model, with intervals. Table 10 is left out if it has no quantities lost.

    Parameters
    ----------
    model : name, path or CprModel
        By default TWP-17 itself.
    lading : str
        The lading group to quote the cars for, if not the model's mix or its reference group.

    Examples
    --------
    >>> tables().tables()["table_12"]["cpr"].round(3).tolist()
    [0.274, 0.134, 0.132, 0.064, 0.042]
    """
    study, chosen = CprRecipe.load(recipe), load_model(model)
    level, printed = study.fit.confidence, printed_cars().query("table <= 12")
    cars = described(chosen, _cars(printed), _group(chosen, lading) if lading else "")
    known = scorable(chosen, cars)
    if not known.any():
        raise InputError(
            f"{chosen.origin.name} covers none of TWP-17's cars. Refit it with more kinds of car."
        )
    scores = Scores(chosen, cars[known])
    rows = pd.concat(
        [printed[["row", "car"]], _as_printed(cars), _figures(scores, study).reindex(cars.index)], axis=1
    ).fillna({"outside": "not covered by the model", "unestimated": ""})
    rows = rows.assign(
        lading=scores.lading,
        printed_cpr=printed["cpr"],
        printed_cpr_over_100=printed["cpr_over_100"],
        printed_reproduces=(Scores(load_model(), _cars(printed)).cpr - printed["cpr"]).abs() <= _REPRODUCES,
    )
    found = {number: own.drop(columns=_EQR) for number, own in rows.groupby(printed["table"])}
    eleven = printed["table"] == 11
    found[11] = _table_11(rows[eleven], cars[eleven], chosen, study, seed)
    found[12] = found[12].drop(columns=[*_OVER, "printed_cpr_over_100"])
    if chosen.losses:
        found[10] = _table_10(chosen, scores.reach(level))
    settings = {"confidence": level, "intervals": chosen.interval_kind, "lading": scores.lading}
    return announce(
        TablesResult(
            frames={f"table_{number}": found[number].reset_index(drop=True) for number in sorted(found)},
            notes=tuple(_notes(chosen, scores, int((~known).sum()), level)),
            provenance=Provenance((), study.origin, chosen.origin, seed, settings),
        )
    )


def _cars(printed: pd.DataFrame) -> pd.DataFrame:
    """Table 9's other accident is the average one in a yard."""
    yard = (printed["table"] == 9) & (printed["train_speed"] != average_accident()["train_speed"])
    return printed[["car_class", *CAR_COLUMNS, *ACCIDENT_COLUMNS]].assign(
        track_type=np.where(yard, "yard", "main"),
        capacity=np.where(
            printed["table"] == 11, published.table("twp17/table11")["capacity"].iloc[0], np.nan
        ),
    )


def _as_printed(cars: pd.DataFrame) -> pd.DataFrame:
    flags = {name: cars[name] == 1 for name in ("jacket", "top_fittings_protection", "bottom_fittings")}
    return cars[[*CAR_COLUMNS, "track_type", *ACCIDENT_COLUMNS]].assign(**flags)


def _group(model: CprModel, lading: str) -> str:
    """The model's own spelling of a lading group that all its components know."""
    levels = model.lading_levels
    known = {
        group.upper(): group for own in levels for group in own if all(group in other for other in levels)
    }
    if lading.strip().upper() in known:
        return known[lading.strip().upper()]
    groups = known.values()
    remedy = (
        f"{suggestion(lading, groups)} Use {listing(groups, 25)}." if known else " It has no lading terms."
    )
    raise InputError(f"The lading is {lading}, which {model.origin.name} has no group for.{remedy}")


def _figures(scores: Scores, study: CprRecipe) -> pd.DataFrame:
    level = study.fit.confidence
    quantities = Quantities(scores, study.release, level)
    values = [
        scores.cpr,
        *scores.interval(level),
        *quantities.over(100),
        *quantities.expected(scores.exclusive()),
    ]
    table = pd.DataFrame(dict(zip([*_CPR, *_OVER, *_EQR], values, strict=True)), scores.cars.index)
    return table.assign(outside=scores.outside, unestimated=scores.unestimated)


def _table_10(model: CprModel, reach: float) -> pd.DataFrame:
    """The releases behind the model's quantities lost, with each subtable's total."""
    rows = []
    for letter, (car_type, track) in zip("abcd", quantity.CELLS, strict=True):
        own = [cell for cell in model.losses if (cell.car_type, cell.track) == (car_type, track)]
        for source in (*_SOURCES, "all"):
            cells = [cell for cell in own if source in (cell.source, "all")]
            counts = np.sum([[0] * len(BIN_NAMES), *(cell.bins for cell in cells)], axis=0)
            error = np.sqrt(quantity.variance_of_mean(cells)) if counts.sum() > 1 else np.nan
            rows.append(
                (
                    f"10{letter}",
                    car_type,
                    track,
                    source,
                    *counts,
                    counts.sum(),
                    quantity.mean_share(cells),
                    error,
                )
            )
    table = pd.DataFrame(
        rows, columns=["subtable", "car_type", "track", "source", *BIN_NAMES, "total", "mean_share", "se"]
    )
    means = table["mean_share"].to_numpy().clip(1e-6, 1 - 1e-6)
    lower, upper = logit_limits(means, table.pop("se").to_numpy(), reach)
    return table.assign(lower=lower, upper=upper)


def _table_11(
    rows: pd.DataFrame, cars: pd.DataFrame, model: CprModel, study: CprRecipe, seed: int
) -> pd.DataFrame:
    """Percent reductions from the base row, and from the base car in the steel of the other rows.

    The report's base row is of another steel than its options, so only the second is the option's own effect.
    """
    same_steel = cars[:1].assign(shell_steel=cars["shell_steel"].iloc[-1])
    every = pd.concat([cars, same_steel], ignore_index=True)
    known, level = scorable(model, every), study.fit.confidence
    figures = pd.DataFrame(np.nan, every.index, ["cpr", "cpr_over_100", "eqr"])
    draws = np.full((_DRAWS, len(every)), np.nan)
    if known.any():
        scores = Scores(model, every[known])
        figures = _figures(scores, study).reindex(every.index)[figures.columns]
        draws[:, known] = scores.cpr_draws(_DRAWS, seed)
    columns = {"capacity": cars["capacity"].to_numpy()}
    for suffix, base in (("reduction", 0), ("reduction_same_steel", len(cars))):
        limits = np.quantile(draws[:, 1:-1] / draws[:, [base]], [0.5 + level / 2, 0.5 - level / 2], axis=0)
        ratios = {f"{name}_{suffix}": own[1:-1].to_numpy() / own[base] for name, own in figures.items()}
        ratios |= {f"cpr_{suffix}_lower": limits[0], f"cpr_{suffix}_upper": limits[1]}
        columns |= {name: np.r_[np.nan, 100 * (1 - values)] for name, values in ratios.items()}
    return rows.assign(**columns, printed_eqr=published.table("twp17/table11")["eqr"].to_numpy())


def _notes(model: CprModel, scores: Scores, uncovered: int, level: float) -> list[str]:
    notes = [*model.cautions, *standard_assumptions(model), *scores.assumptions]
    notes += comparison_notes(model, [*CAR_COLUMNS, "train_speed"], level)
    if uncovered:
        notes.append(
            f"The model's records had no cars like those of {counted(uncovered, 'row')}, which are blank."
        )
    if not model.losses:
        notes.append("The model has no quantities lost, so there is no Table 10, CPR>100 or EQR.")
    return notes
