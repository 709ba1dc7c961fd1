"""Blocks that the reports on counts by accident share."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import counted
from tankfit.report.drawing import BLUE, GREY, ORANGE, legend_below
from tankfit.report.layout import Caution, Figure, Table, Text
from tankfit.report.pages.cpr.blocks.cautions import ORDINARY, SLIGHT
from tankfit.report.pages.cpr.blocks.first_page import years_of
from tankfit.report.pages.parts import inputs_text, limit_headings
from tankfit.results import Result

FORMATS = {"expected": ",.1f", "updated_expected": ",.1f", "cpr": ".3f"} | dict.fromkeys(
    ["ratio", "ratio_lower", "ratio_upper"], ".2f"
)
_DIFFERENCES = [
    ("takes in fires", "is for impact only", "raises it, most in large fires"),
    ("names no car design", "needs one", "lowers it, if the cars were stronger than assumed"),
    ("counts cars damaged or derailed", "was fitted to damaged cars", "lowers it, most at low speed"),
    ("needs damage above a threshold", "was fitted to accidents of any size", "raises it"),
]


def data_text(result: Result) -> str:
    accidents, settings = result.tables()["accidents"], result.provenance.settings
    years = accidents["year"].dropna()
    return (
        f"{counted(len(accidents), 'accident')}{years_of([(years.min(), years.max())] if len(years) else [])} "
        f"({settings['records']}, from {inputs_text(result)}), assuming {settings['fleet']}."
    )


def caution(result: Result) -> Caution:
    """It stands on the first page for FRA's counts. Users know how their own were made."""
    text = (
        "A count is not a CPR. It names no car design, and may take in cars that derailed without damage, so the "
        "ratio can stray from 1 although the model is right."
    )
    return Caution(text, ORDINARY + 0.5 if "least_hazmat_cars" in result.provenance.settings else SLIGHT)


def differences(result: Result) -> Table | Text:
    """What stands between a count and a CPR, besides any fault of the model."""
    assert result.provenance.model
    if result.provenance.model.includes_fire:
        return Text(
            "The model and the counts are taken to cover the same releases. Cars that derailed without damage lower "
            "the ratio, as do stronger cars than were assumed."
        )
    if "least_hazmat_cars" not in result.provenance.settings:
        return Text(
            "Any release in these counts that no impact caused raises the ratio. "
            "Cars that derailed without damage lower it, as do stronger cars than were assumed."
        )
    columns = ["FRA's count", "TWP-17's CPR", "Effect on observed ÷ expected"]
    return Table(
        pd.DataFrame(_DIFFERENCES, columns=columns),
        "Four differences can move the ratio, even if the model is right",
        {name: name for name in columns},
    )


def pooled_table(rows: pd.DataFrame, result: Result, caption: str, first: dict[str, str]) -> Table:
    shown = rows.assign(
        predicted=[f"{low:,}–{high:,}" for low, high in zip(rows["lower"], rows["upper"], strict=True)]
    )
    headings = first | {
        "accidents": "Accidents",
        "cars": "Cars",
        "observed": "Released",
        "expected": "Expected",
    }
    headings |= {"updated_expected": "After the update"} if "updated_expected" in rows else {}
    headings |= {"predicted": "Likely range", "ratio": "Ratio"}
    headings |= {f"ratio_{side}": heading for side, heading in limit_headings(result).items()}
    return Table(shown, caption, headings | {"verdict": "Verdict"}, FORMATS)


def accidents_table(accidents: pd.DataFrame) -> Table:
    headings = {
        "file": "File",
        "row": "Row",
        "reporting_railroad_code": "Railroad",
        "accident_id": "Accident",
    }
    headings |= {"year": "Year", "train_speed": "Speed (mph)", "cars_derailed": "Cars derailed", "car": "Car"}
    headings |= {"derailed": "Tank cars", "released": "Released", "expected": "Expected", "p": "p"}
    return Table(
        accidents.sort_values("p", kind="stable"),
        "Each accident, the most surprising first. p is two-sided, and allows for clustering",
        {name: heading for name, heading in headings.items() if name in accidents},
        FORMATS,
    )


def observed_figure(accidents: pd.DataFrame, pooled: pd.DataFrame) -> Figure:
    bands = pooled[pooled["grouping"] == "speed"]

    def draw(canvas: Any) -> None:
        each, by_speed = canvas.subplots(1, 2)
        most = 1.05 * max(accidents["expected"].max(), accidents["released"].max())
        each.plot([0, most], [0, most], color=GREY, lw=1)
        each.plot(accidents["expected"], accidents["released"].astype(float), "o", color=ORANGE, alpha=0.6)
        each.set(title="By accident", xlabel="Releases expected", ylabel="Releases observed")
        places = np.arange(len(bands))
        low, high, expected, observed = (
            100 * bands[name] / bands["cars"] for name in ("lower", "upper", "expected", "observed")
        )
        by_speed.vlines(places, low, high, color=BLUE, lw=9, alpha=0.25)
        by_speed.plot(places, expected, "s", color=BLUE, label="Expected, in its likely range")
        if "updated_expected" in bands:
            after = 100 * bands["updated_expected"] / bands["cars"]
            by_speed.plot(places, after, "_", color="black", ms=16, mew=2, label="After the update")
        by_speed.plot(places, observed, "o", color=ORANGE, ms=7, label="Observed", clip_on=False)
        by_speed.set_xticks(places, [f"{row.group}\n({row.accidents:,})" for row in bands.itertuples()])
        by_speed.set(title="By speed", xlabel="Speed (accidents)", ylabel="Tank cars that released (%)")
        by_speed.set(xlim=(-0.5, len(bands) - 0.5), ylim=(0, None))
        by_speed.grid(axis="x", visible=False)
        legend_below(canvas)

    return Figure(
        draw,
        "Releases observed against those expected. An accident above the line had more than the model expects.",
        "Left, a point per accident of observed against expected releases. Right, both by speed band.",
    )
