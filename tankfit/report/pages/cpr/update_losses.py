"""The report of `update` on PHMSA's reports."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.predict.conditions import lading_label
from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.report import fire
from tankfit.report.drawing import BLUE, GREY, ORANGE, legend_below
from tankfit.report.layout import Figure, Page, Section, Table, Verdict
from tankfit.report.pages.cpr.blocks import cautions
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
)
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT
from tankfit.report.pages.cpr.validate_losses import (
    reports_section,
    reports_text,
    shares_table,
    source_changes,
    source_verdicts,
    sources_text,
    tested_sources,
)
from tankfit.report.pages.parts import SOURCE_NAMES, model_name


def page(result: UpdateResult) -> Page:
    tables, discount = result.tables(), result.provenance.settings["discount"]
    weight, prior = f", discounted to {discount:g}" if discount != 1 else "", model_name(result)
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
    basis = f"{AVERAGE_ACCIDENT}, for {lading_label(result.model)}"
    standard = Table(cars, f"TWP-17's Table 2 cars in {basis}", headings, formats)
    everyday = replace(standard, frame=cars[cars["car"].isin(EVERYDAY_CARS)], caption=f"In {basis}")
    verdicts = source_verdicts(tables["losses"], "Do the reports agree with the prior?")
    tested, differing = tested_sources(tables["losses"])
    verdict = Verdict("The update", "passed", f"The reports agree with {prior} on the share lost.")
    if len(differing):
        said = f"For {sources_text(differing)} it is a compromise between {prior} and the reports."
        verdict = Verdict("The update", "judgement", said, "Lower --discount to trust the reports more.")
    elif not len(tested):
        verdict = Verdict(
            "The update", "judgement", f"Too few incidents to test the reports against {prior}."
        )
    scored = bool(len(cars))
    first = FirstPage(
        "Update of the quantities lost",
        f"The quantities lost in {prior}{weight}, updated with {reports_text(result)}.",
        _finding(cars),
        [everyday] * scored,
        [everyday] * scored,
        source_changes(tables["losses"]),
        [verdict],
        cautions.ranked(
            result, TermNames(result.model.own_columns), told=["The reports conflict with the prior"]
        ),
        fire.of_model(result),
    )
    return first.before(
        [
            Section("Share lost by source", [_figure(quantities), moved, verdicts]),
            Section("The standard cars", [standard]) if scored else None,
            reports_section(tables),
        ]
    )


def _finding(cars: pd.DataFrame) -> str:
    moves = [
        f"{label} by {change.min():+.0%} to {change.max():+.0%}"
        for name, label in (("cpr_over_100", "CPR>100"), ("eqr", "expected quantity released (EQR)"))
        if len(change := (cars[name] / cars[f"prior_{name}"] - 1).dropna())
    ]
    return "No CPR changes." + f" The reports move the standard cars' {', and their '.join(moves)}." * bool(
        moves
    )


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
