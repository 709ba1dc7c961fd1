"""A train's route: its segments, checked, and as a scenario changes them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Field, Schema, load_schema
from tankfit.data.tables.table import Table, load_table
from tankfit.derailment.recipe import DerailmentRecipe, Scenario
from tankfit.errors import InputError, counted, listing, suggestion

RATE = "train_derailment_rate"
#: Per train-mile. These bounds are ours, and only catch a wrong unit. Below the first a rate is refused, below the
#: second it is queried, and above the last it is refused.
_LEAST, _LOW, _MOST = 2e-8, 2e-7, 1e-3
_CAR_RATE = "derailment_rate"
_CONVERT = (
    "Multiply train derailments per car-mile by the cars in a train; divide cars derailed per car-mile by the "
    f'cars derailed in one accident too. If it is right, add {RATE} = "per train-mile" to the recipe\'s [units].'
)


@dataclass(frozen=True)
class TrainRoute:
    """`segments` has segment, miles, train_speed, train_derailment_rate and density, in the file's order."""

    table: Table
    segments: pd.DataFrame
    notes: tuple[str, ...]
    #: What a scenario did to the segments, in words.
    changes: str = ""


def read_train_route(source: Source, recipe: DerailmentRecipe) -> TrainRoute:
    """Any invalid segment refuses the route, since leaving it out would understate the risk."""
    table = load_table(source, _schema(), recipe)
    if RATE not in table.frame:
        per_car = (
            f" Its {_CAR_RATE} is taken to be `tankfit risk`'s, which is per car-mile: rename it only if it "
            "counts trains derailed per train-mile."
        )
        raise InputError(table.absent(RATE) + per_car * (_CAR_RATE in table.frame))
    stated = RATE in recipe.units
    table = table.reject(table.frame[RATE].isna(), RATE, "is blank. Fill it in.")
    table = table.reject(
        lambda rows: rows["train_speed"] == 0,
        "train_speed",
        "is 0, and the derailment model is for a moving train. Give the speed at which trains run there.",
    )
    table = table.reject(
        lambda rows: rows[RATE] > _MOST,
        RATE,
        lambda row: (
            f"is {row[RATE]:g}, over one derailment in {1 / _MOST:,.0f} train-miles. If it is per million "
            f"train-miles, divide the column by 1,000,000: give {row[RATE] / 1e6:g}."
        ),
    )
    table = table.reject(
        lambda rows: rows[RATE].between(0, 0 if stated else _LEAST, "neither"),
        RATE,
        lambda row: f"is {row[RATE]:g}, which looks like a rate per car-mile, not per train-mile. {_CONVERT}",
    ).settled(strict=True)
    frame = table.frame
    if not (frame["miles"] * frame[RATE]).any():
        raise InputError(
            f"{table.name}: miles or {RATE} is 0 in every row, so nothing derails. Fill them in."
        )
    rows = pd.Series("row " + frame.index.get_level_values("row").astype(str), frame.index)
    segments = frame.reindex(columns=["segment", "miles", "train_speed", RATE, "density"])
    segments["segment"] = frame["segment"].fillna(rows) if "segment" in frame else rows
    return TrainRoute(table, segments, (*table.notes, *_doubts(table, stated)))


def _schema() -> Schema:
    """The route's, with the rate checked here, where a rate under `risk`'s heading can be told from none."""
    fields = [
        field.model_copy(update={"constraints": field.constraints.model_copy(update={"required": False})})
        if field.name == RATE
        else field
        for field in load_schema("train_route").fields
    ]
    return Schema(name="train_route", fields=[*fields, Field(name=_CAR_RATE, type="string")])


def _doubts(table: Table, stated: bool) -> list[str]:
    frame, notes = table.frame, []
    if not stated and len(low := frame[frame[RATE].between(0, _LOW, "neither")]):
        notes.append(
            "{}, row {}: ".format(*low.index[0])
            + f"{RATE} is {low[RATE].iloc[0]:g}, so low that it may be per car-mile, not per train-mile "
            f"({counted(len(low), 'such row')}). {_CONVERT}"
        )
    if "segment" in frame and len(again := frame[frame.duplicated() & frame["segment"].notna()]):
        notes.append(
            "{}, row {} repeats an earlier one. Every copy is counted: delete it if it is a slip.".format(
                *again.index[0]
            )
        )
    guesses = {heading: name for heading, name in table.guesses().items() if name != _CAR_RATE}
    if unused := [f"{name} (is it {guesses[name]}?)" if name in guesses else name for name in table.unused]:
        notes.append(
            f"{table.name}: columns not used: {listing(unused)}. A route's are "
            f"{listing(load_schema('train_route').by_name)}. Rename one of those, or name it in the recipe's [columns]."
        )
    return notes


def under(route: TrainRoute, scenario: Scenario) -> TrainRoute:
    """The route with a scenario's speed limit and new rates on the segments that it names."""
    segments, limit = route.segments, scenario.speed_limit or scenario.speed
    if not (limit or scenario.rate_factor):
        return route
    chosen = _chosen(route, scenario) & (segments["train_speed"] > (limit or 0))
    changes = [f"{limit:g} mph"] if limit else []
    changes += [f"rates × {scenario.rate_factor:g}"] if scenario.rate_factor else []
    where = f"on {counted(int(chosen.sum()), 'segment')}, {segments['miles'][chosen].sum():,.1f} miles"
    idle = "Its speed limit or rate_factor changes no segment: none of those chosen is faster than the limit."
    changed = segments.assign(
        train_speed=segments["train_speed"].mask(chosen & bool(limit), limit or np.nan),
        train_derailment_rate=segments[RATE].mask(chosen, segments[RATE] * (scenario.rate_factor or 1)),
    )
    notes = (*route.notes, *[idle] * (not chosen.any()))
    return replace(route, segments=changed, notes=notes, changes=f"{' and '.join(changes)} {where}")


def _chosen(route: TrainRoute, scenario: Scenario) -> pd.Series:
    segments = route.segments
    chosen = pd.Series(True, segments.index)
    if scenario.above_density is not None:
        if "density" not in route.table.frame:
            raise InputError(f"above_density needs each segment's. {route.table.absent('density')}")
        blank = "is blank, and above_density needs it. Fill it in."
        route.table.reject(segments["density"].isna(), "density", blank).settled(strict=True)
        chosen &= segments["density"] > scenario.above_density
    if scenario.segments:
        names = segments["segment"].unique()
        if name := next((name for name in scenario.segments if name not in names), None):
            raise InputError(
                f"segments has {name!r}, which {route.table.name} lacks."
                f"{suggestion(name, names[:5000]) or f' Use {listing(names, 5)}.'}"
            )
        chosen &= segments["segment"].isin(scenario.segments)
    return chosen
