"""The blocks of `cpr`'s report on a fleet, and on several models."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.predict.workflow import ReleaseResult
from tankfit.data import cells
from tankfit.errors import counted, listing
from tankfit.report.drawing import COLOURS, MARKERS, legend_below
from tankfit.report.layout import Figure, Table, Text
from tankfit.report.pages.parts import limit_headings


def labelled(cars: pd.DataFrame, result: ReleaseResult) -> pd.DataFrame:
    """The cars, called by the file's own identifier where `cpr` has only their row."""
    rows = cars[cars["model"] == cars["model"].iloc[0]].dropna(subset="row") if "row" in cars else cars[:0]
    if not len(rows) or not rows["car"].head(1000).str.fullmatch(r"row \d+").all():
        return cars
    for name in (name for name in result.own_columns[:3] if name in result.unused):
        if rows[name].dtype.kind == "O" and rows[name].is_unique and rows["car"].is_unique:
            return cars.assign(car=cars[name].fillna(cars["car"]).astype(str))
    return cars


def unused_text(result: ReleaseResult) -> list[Text]:
    unused = [
        name for name in result.unused if cells.key(name) != cells.key(result.provenance.settings.get("by"))
    ]
    return [Text(f"No CPR rests on the file's {listing(unused)}.", "aside")] if unused else []


def findings(result: ReleaseResult) -> list[Text]:
    fleet, by = result.tables()["fleet"], result.provenance.settings.get("by")
    several = fleet["model"].nunique() > 1
    found = []
    for model, own in fleet.groupby("model", sort=False):
        whole, groups = own.iloc[0], own.iloc[1:].dropna(subset="cpr").sort_values("cpr")
        start = f"Under {model}, the" if several else "The"
        left = f", leaving out {whole['unscored']:,} that could not be scored" if whole["unscored"] else ""
        text = f"{start} mean CPR of {counted(whole['cars'], 'car')} is {_with_limits(whole)}{left}."
        if len(groups) > 1:
            low, high = groups.iloc[0], groups.iloc[-1]
            text += f" By {by} it runs from {low['cpr']:.4f} ({low['group']}) to {high['cpr']:.4f} ({high['group']})."
        found.append(Text(text, "finding"))
    return found


def by_group(result: ReleaseResult) -> list[Table | Figure]:
    if not (by := result.provenance.settings.get("by")):
        return []
    fleet, limits = result.tables()["fleet"], limit_headings(result)
    several = fleet["model"].nunique() > 1
    headings = (
        {"group": by} | ({"model": "Model"} if several else {}) | {"cars": "Cars", "cpr": "Mean CPR"} | limits
    )
    counts = {"unscored": "Not scored", "extrapolated": "Beyond the data"}
    headings |= {name: heading for name, heading in counts.items() if fleet[name].any()}
    together = fleet.iloc[np.argsort(fleet.groupby("model").cumcount().to_numpy(), kind="stable")]
    caption = (
        "Each group's mean CPR. All cars share the model's errors, so more cars do not narrow the limits."
    )
    return [
        Table(together, f"Mean CPR by {by}", headings, dict.fromkeys(["cpr", *limits], ".4f"), 30),
        by_model_figure(fleet.groupby("model", sort=False).head(25), "group", caption),
    ]


def unscored_blocks(cars: pd.DataFrame, keys: dict[str, str]) -> list[Table]:
    if not len(rows := cars[cars["problem"] != ""]):
        return []
    where = ({"file": "File"} if cars["file"].nunique() > 1 else {}) | {"row": "Row"}
    return [Table(rows, "Cars that could not be scored", keys | where | {"problem": "Why"})]


def side_by_side(cars: pd.DataFrame, models: list[str]) -> list[Table]:
    """A row per car and a column per model. The models may share records, so no difference is tested."""
    if len(models) < 2:
        return []
    count = len(cars) // len(models)
    own = [
        cars.iloc[place * count : (place + 1) * count].reset_index(drop=True) for place in range(len(models))
    ]
    table, headings = own[0][["car"]].copy(), {"car": "Car"}
    for place, (name, rows) in enumerate(zip(models, own, strict=True)):
        table[f"cpr_{place}"] = rows.head(60).apply(_with_limits, axis=1)
        headings[f"cpr_{place}"] = name
        if place:
            table[f"ratio_{place}"], headings[f"ratio_{place}"] = rows["cpr"] / own[0]["cpr"], "Ratio"
    formats = {name: ".2f" for name in table if name.startswith("ratio")}
    return [
        Table(
            table, f"CPR under each model, with its limits and its ratio to {models[0]}'s", headings, formats
        )
    ]


def by_model_figure(table: pd.DataFrame, label: str, caption: str) -> Figure:
    """A row for each car or group, with a point and whiskers for each model."""
    models = dict(list(table.groupby("model", sort=False)))
    labels = [str(text)[:45] for text in next(iter(models.values()))[label]]

    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        for place, (name, own) in enumerate(models.items()):
            heights = np.arange(len(own)) + 0.7 * ((place + 0.5) / len(models) - 0.5)
            colour, marker = COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)]
            axes.hlines(heights, own["lower"], own["upper"], color=colour, lw=1.3)
            axes.plot(own["cpr"], heights, marker, color=colour, label=str(name)[-45:], ms=4)
        axes.set_yticks(np.arange(len(labels)), labels, fontsize=8.5)
        axes.set(
            xlabel="Conditional probability of release (CPR)", xlim=(0, None), ylim=(len(labels) - 0.4, -0.6)
        )
        axes.grid(axis="y", visible=False)
        if len(models) > 1:
            legend_below(canvas, 2)

    alt = f"Each {label}'s CPR with its interval, under {' and '.join(map(str, models))}."
    return Figure(draw, caption, alt, 1.2 + len(labels) * (0.16 + 0.08 * len(models)))


def _with_limits(row: pd.Series) -> str:
    return "–" if pd.isna(row["cpr"]) else f"{row['cpr']:.4f} ({row['lower']:.4f}–{row['upper']:.4f})"
