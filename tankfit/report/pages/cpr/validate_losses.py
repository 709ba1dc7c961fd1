"""The report of `validate` on PHMSA's reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import counted, p_statement
from tankfit.report.drawing import BLUE, GREY, ORANGE, legend_below, panels
from tankfit.report.layout import Bullets, Figure, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr.blocks import cautions
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
    changes,
    joined,
    years_of,
)
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import Series, draw_intervals
from tankfit.report.pages.parts import (
    SOURCE_NAMES,
    capital,
    inputs_text,
    limit_headings,
    model_name,
    records_section,
)
from tankfit.results import Result

_SCOPE = "Reported quantities include lading lost to fire after the derailment; TWP-17 leaves out releases by fire."
_LIMITS = Text(
    "These reports leave out most cars that held, so they say how much is lost and nothing about a CPR. They do "
    "not give the type of track, so every car counts as on main track."
)
_METHOD = Text(
    "Limits and tests allow for cars that share an incident, which is a day in a state. Table 10 gives only bins, "
    "so its means are of their midpoints, and the test puts the reported cars at the same midpoints."
)
_FITS = {
    "exchanged": (
        "passed",
        "The mean fits the rows exchanged, as tankfit reads them, and not as printed",
    ),
    "as labelled": ("failed", "The mean fits the rows as printed, and not exchanged, as tankfit reads them"),
    "neither": ("judgement", "The mean fits neither way round"),
    "cannot tell": ("judgement", "The data cannot tell"),
}


def page(result: Result) -> Page:
    tables = result.tables()
    losses, rows = tables["losses"], tables["table_10_rows"]
    verdicts = source_verdicts(losses, "Does the model have the share lost right?")
    way_round = Verdicts(
        "Which way round do Table 10's T and M rows fit?", [_way_round(row) for _, row in rows.iterrows()]
    )
    leading = {"source": "Source", "cars": "Cars", "incidents": "Incidents", "mean_share": "Mean share"}
    leading |= limit_headings(result)
    over = {"over_5_percent": "Lost over 5%", "published_over_5_percent": "Model"}
    glance = shares_table(losses, "Share of capacity lost", leading | {"published": "Model"} | over)
    readings = {
        "exchanged": "Exchanged",
        "exchanged_p": "p",
        "as_labelled": "As printed",
        "as_labelled_p": "p",
    }
    both = shares_table(
        rows, "Non-pressure cars against Table 10a's mean, both ways round", leading | readings
    )
    without = {"mean_share": "Mean share", "mean_without_same_quantity": "Without those cars"}
    effect = shares_table(
        losses, "What the cars with the same quantity do to the means", {"source": "Source"} | without
    )
    name, picture = model_name(result), _means(losses, rows, capital(model_name(result)))
    tested, differing = tested_sources(losses)
    finding = f"The reports differ from {name} on the share of lading lost, for {sources_text(differing)}."
    verdict = Verdict(
        "Quantities lost",
        "failed",
        "CPR>X and EQR rest on those shares.",
        "tankfit update moves them to these reports.",
    )
    if not len(tested):
        finding = f"These reports cannot test {name} on the share of lading lost."
        verdict = Verdict(
            "Quantities lost", "judgement", "No source has both enough incidents and a model's figure."
        )
    elif len(differing) and tested["p"].min() * len(tested) >= result.provenance.settings["significance"]:
        finding = finding.replace("reports differ", "reports may differ", 1)
        said = f"Among {len(tested)} sources, chance could give a difference of this size."
        verdict = Verdict("Quantities lost", "judgement", said, "Gather more reports, or run tankfit update.")
    elif not len(differing):
        finding = f"The reports agree with {name} on the share of lading lost."
        verdict = Verdict("Quantities lost", "passed", f"No difference shows for {sources_text(tested)}.")
    first = FirstPage(
        "Validation of the quantities lost",
        f"{capital(name)}, against {reports_text(result)}.",
        finding,
        [picture],
        [glance],
        source_changes(losses),
        [verdict, Verdict("CPRs", "judgement", "Not tested: these reports leave out most cars that held.")],
        cautions.ranked(result, TermNames()),
        _SCOPE,
    )
    return first.before(
        [
            Section("Share lost by source", [verdicts, glance, _LIMITS, _METHOD, _bins(tables["loss_bins"])]),
            Section("Table 10's T and M rows", [way_round, both]),
            reports_section(tables, *[effect] * bool(tables["cars"]["same_quantity"].any())),
        ]
    )


def reports_text(result: Result) -> str:
    cars = result.tables()["cars"]
    years = cars["date"].dropna().str[:4].astype(int)
    return (
        f"{counted(len(cars), 'derailed tank car')} in {counted(cars['incident'].nunique(), 'incident')}"
        f"{years_of([(years.min(), years.max())] if len(years) else [])}, from PHMSA's reports ({inputs_text(result)})"
    )


def tested_sources(losses: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sources that could be tested, and those of them that differ from the model."""
    tested = losses[losses["p"].notna()]
    return tested, tested[tested["differs"]]


def sources_text(losses: pd.DataFrame) -> str:
    return joined([SOURCE_NAMES[source].lower() for source in losses["source"]], 5)


def source_changes(losses: pd.DataFrame) -> Bullets:
    tested, differing = tested_sources(losses)
    found = [f"{one.subject}. {one.finding}" for one in source_verdicts(differing, "").items]
    return changes(
        found, f"Nothing, for {sources_text(tested)}." if len(tested) else "Nothing could be tested."
    )


def shares_table(table: pd.DataFrame, caption: str, headings: Mapping[str, str]) -> Table:
    shares = [name for name in headings if table[name].dtype == float and not name.endswith("_p")]
    formats = {name: ".0%" if "percent" in name or name == "weight" else ".3f" for name in shares}
    return Table(table.assign(source=table["source"].map(SOURCE_NAMES)), caption, headings, formats)


def reports_section(tables: Mapping[str, pd.DataFrame], *more: Table) -> Section:
    """What became of every row, and the quantities that an incident's cars have in common."""
    headings = {"incident": "Incident", "gallons_lost": "Gallons each", "cars": "Cars", "finding": "Finding"}
    alike = Table(
        tables["same_quantity"],
        "The same quantity on several cars",
        headings | {"file": "File", "row": "First row"},
        {"gallons_lost": ",.10g"},
        most_rows=25,
    )
    return records_section(tables, *[alike] * bool(len(alike.frame)), *more)


def source_verdicts(losses: pd.DataFrame, title: str) -> Verdicts:
    known = losses[~losses["source"].isin(["unknown", "all"])]
    return Verdicts(title, [_verdict(row) for _, row in known.iterrows()])


def _verdict(row: pd.Series) -> Verdict:
    subject = SOURCE_NAMES[row["source"]]
    if not row["cars"]:
        return Verdict(subject, "judgement", "No car in these reports.")
    found = f"{counted(row['cars'], 'car')} lost {row['mean_share']:.0%} on average"
    if np.isnan(row["published"]):
        return Verdict(subject, "judgement", f"{found}. The model has no figure.")
    found += f", against {row['published']:.0%}"
    if np.isnan(row["p"]):
        return Verdict(subject, "judgement", f"Too few incidents ({row['incidents']}) to tell: {found}.")
    found += f" ({p_statement(row['p'])})."
    if row["differs"]:
        side = "More" if row["mean_share"] > row["published"] else "Less"
        return Verdict(subject, "failed", f"{side} is lost than the model has: {found}")
    return Verdict(subject, "passed", f"No difference shows: {found}")


def _way_round(row: pd.Series) -> Verdict:
    status: Any
    status, finding = _FITS[row["fits"]]
    if row["cars"]:
        finding += (
            f": {counted(row['cars'], 'non-pressure car')} lost {row['mean_share']:.0%} on average, against "
            f"{row['exchanged']:.0%} exchanged and {row['as_labelled']:.0%} as printed. "
            f"{row['over_5_percent']:.0%} of them lost over 5%, against {row['exchanged_over_5_percent']:.0%} "
            f"and {row['as_labelled_over_5_percent']:.0%}"
        )
    return Verdict(SOURCE_NAMES[row["source"]], status, f"{finding}.")


def _means(losses: pd.DataFrame, rows: pd.DataFrame, name: str) -> Figure:
    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        labels = [f"{SOURCE_NAMES[row.source]} ({row.cars:,})" for row in losses.itertuples()]
        draw_intervals(axes, losses, labels, [Series("Reported", "mean_share", "lower", "upper")])
        axes.plot(losses["published"], range(len(losses)), "D", color=ORANGE, ms=6, label=name)
        places = pd.Index(losses["source"]).get_indexer(rows["source"])
        axes.plot(rows["as_labelled"], places, "x", color=GREY, ms=7, label="Table 10a as printed")
        axes.set(xlabel="Mean share of capacity lost", xlim=(0, 1))
        legend_below(canvas)

    caption = (
        "The mean share lost, with the number of cars. Its limits allow for cars that share an incident."
    )
    return Figure(draw, caption, "Each source's mean share lost in the reports, beside the model's.", 2.3)


def _bins(bins: pd.DataFrame) -> Figure:
    def draw(canvas: Any) -> None:
        groups = bins.groupby("source", sort=False)
        for axes, (source, own) in zip(panels(canvas, len(groups), 3, sharey=True), groups, strict=True):
            places = np.arange(len(own))
            axes.bar(places - 0.2, own["share"], 0.4, color=BLUE, label="Reported")
            axes.bar(
                places + 0.2, own["published"], 0.4, color="white", ec=ORANGE, hatch="////", label="Model"
            )
            axes.set_xticks(places, own["percent_of_capacity"], fontsize=8)
            axes.set(title=SOURCE_NAMES[source], xlabel="Percent of capacity lost")
            axes.grid(axis="x", visible=False)
        canvas.supylabel("Share of releases", fontsize=9.5)
        legend_below(canvas)

    alt = "For each source, the share of releases in each bin, reported and in the model."
    return Figure(draw, "Releases in each of Table 10's bins.", alt, 4.4)
