"""The report of `update` on PHMSA's reports."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.drawing import BLUE, GREY, ORANGE, legend_below
from tankfit.report.layout import Figure, Page, Section, Table, Text
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT
from tankfit.report.pages.cpr.validate_losses import (
    SOURCE_NAMES,
    reports_section,
    shares_table,
    source_verdicts,
)
from tankfit.report.pages.parts import inputs_text
from tankfit.results import Result

_EVERYDAY = ["DOT-111", "CPC-1232", "DOT-117R", "DOT-117J"]


def page(result: Result) -> Page:
    tables, discount = result.tables(), result.provenance.settings["discount"]
    assert result.provenance.model
    weight = f", discounted to {discount:g}" if discount != 1 else ""
    lead = (
        f"The quantities lost in the model {result.provenance.model.name}{weight}, updated with "
        f"{counted(len(tables['cars']), 'derailed tank car')} from PHMSA's reports ({inputs_text(result)})."
    )
    cars, quantities = tables["standard_cars"], tables["quantities"]
    quantities = quantities.assign(car_type=quantities["car_type"].str.replace("_", "-"))
    headings = {"source": "Source", "car_type": "Car", "prior_releases": "Prior's cars", "prior": "Prior"}
    headings |= {
        "cars": "New cars",
        "reported": "Reported",
        "mean_share": "Updated",
        "weight": "New cars' weight",
    }
    moved = shares_table(quantities, "Mean share of capacity lost on main track", headings)
    headings = {"car": "Car", "cpr": "CPR, unchanged", "prior_cpr_over_100": "CPR>100 before"}
    headings |= {
        "cpr_over_100": "CPR>100 after",
        "prior_eqr": "EQR before, gallons",
        "eqr": "EQR after, gallons",
    }
    formats = {name: ",.0f" if "eqr" in name else ".3f" for name in headings}
    standard = Table(cars, f"TWP-17's Table 2 cars in {AVERAGE_ACCIDENT}", headings, formats)
    everyday = replace(standard, frame=cars[cars["car"].isin(_EVERYDAY)], caption="In the average derailment")
    verdicts = source_verdicts(tables["losses"], "Do the reports agree with the prior?")
    finding, scored = _finding(cars), bool(len(cars))
    return Page(
        "Update of the quantities lost",
        lead,
        [Text(lead), finding, verdicts, *[everyday] * scored],
        [
            Section("What changed", [finding, *[everyday] * scored, verdicts]),
            Section("Share lost by source", [_figure(quantities), moved]),
            *[Section("The standard cars", [standard])] * scored,
            reports_section(tables),
        ],
        fire.of_model(result),
    )


def _finding(cars: pd.DataFrame) -> Text:
    changes = [
        f" {label} changes by {change.min():+.0%} to {change.max():+.0%} over the standard cars."
        for name, label in (("cpr_over_100", "CPR>100"), ("eqr", "The expected quantity released (EQR)"))
        if len(change := (cars[name] / cars[f"prior_{name}"] - 1).dropna())
    ]
    return Text("No CPR changes." + "".join(changes))


def _figure(quantities: pd.DataFrame) -> Figure:
    def draw(canvas: Any) -> None:
        axes, places = canvas.subplots(), range(len(quantities))
        axes.hlines(places, quantities["prior"], quantities["reported"], color=GREY, lw=0.8)
        axes.plot(quantities["prior"], places, "s", color=ORANGE, label="Prior", ms=6)
        axes.plot(quantities["reported"], places, "x", color=GREY, label="Reported", ms=7, clip_on=False)
        axes.plot(quantities["mean_share"], places, "o", color=BLUE, label="Updated")
        labels = [f"{SOURCE_NAMES[r.source]}, {r.car_type} ({r.cars:,})" for r in quantities.itertuples()]
        axes.set_yticks(places, labels)
        axes.set(xlabel="Mean share of capacity lost", xlim=(0, 1), ylim=(len(quantities) - 0.4, -0.6))
        axes.grid(axis="y", visible=False)
        legend_below(canvas)

    caption = "The mean share lost before and after the update, with the number of new cars."
    alt = "For each source and type of car, the updated mean share lies between the prior's and the reports'."
    return Figure(draw, caption, alt, 1.3 + 0.28 * len(quantities))
