"""The report of `validate` on counts by accident."""

from typing import Any

import pandas as pd

from tankfit.errors import counted, listing, p_statement
from tankfit.report import fire
from tankfit.report.layout import Block, Page, Section, Text, Verdict
from tankfit.report.pages.cpr.blocks import cautions, counts
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
    changes,
    tested_cars,
)
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.parts import capital, model_name, records_section
from tankfit.results import Result


def page(result: Result) -> Page:
    tables, settings, names = result.tables(), result.provenance.settings, TermNames()
    pooled, fleets = tables["accident_calibration"], tables["fleet_sensitivity"]
    whole, name, cars = pooled.iloc[0], model_name(result), tested_cars(result, names)
    standing = {"drift": "more than chance explains", "no drift": "no drift shows"}
    drifted = [f"All accidents had {_ratio(whole)}, {p_statement(whole['p'])}."] * bool(whole["drift"])
    glance = counts.pooled_table(pooled, result, "Releases observed and expected", {"group": "Group"})
    clustering = tables["clustering"].iloc[0]
    method = Text(
        f"The cars of one accident tend to release together (correlation {clustering['correlation']:.2f}), so these "
        f"{whole['cars']:,} tell as much as {clustering['effective_cars']:,.0f} independent ones would. The likely "
        "range, the ratio's limits and the verdicts allow for that, and for the model's own uncertainty."
    )
    sensitive = len(fleets) and fleets["verdict"].ne("cannot tell").any()
    first = FirstPage(
        "A release model against accident counts",
        f"{capital(name)}, against {counts.data_text(result)}",
        f"{whole['observed']:,} of {counted(whole['cars'], 'tank car')} released, where {name} expects "
        f"{whole['expected']:,.1f}: {standing.get(whole['verdict'], 'too few accidents to tell')}.",
        cars.picture(),
        cars.brief(),
        changes(drifted or _groups(pooled, settings), "Nothing, overall or in any band of speed or period."),
        [_overall(whole, settings), *([_fleets(fleets)] if sensitive else [])],
        cautions.ranked(result, names, [counts.caution(result)]),
        fire.of_counts(result),
    )
    return first.before(
        [
            Section(
                "Observed against expected",
                [
                    counts.observed_figure(tables["accidents"], pooled),
                    glance,
                    method,
                    counts.differences(result),
                ],
            ),
            Section("If the fleet was another", _fleet_blocks(fleets, result)) if len(fleets) else None,
            cars.section(),
            records_section(tables),
            Section("Each accident", [counts.accidents_table(tables["accidents"])], "appendix"),
        ]
    )


def _ratio(row: pd.Series) -> str:
    return f"{row['ratio']:.2f} times the expected releases ({row['ratio_lower']:.2f} to {row['ratio_upper']:.2f})"


def _overall(row: pd.Series, settings: Any) -> Verdict:
    subject, ratio = "All accidents", _ratio(row)
    if row["drift"]:
        return Verdict(
            subject,
            "failed",
            "The counts differ from the model by more than chance.",
            "Check the fleet. If it is right, tankfit update moves the model to these counts.",
        )
    if row["verdict"] == "no drift":
        return Verdict(subject, "passed", f"No drift shows: {ratio}.")
    why = (
        f"a test needs {settings['fewest_accidents']} or more"
        if row["accidents"] < settings["fewest_accidents"]
        else "half or twice the model's rate would fit them too"
    )
    finding = f"The data cannot tell, with too few accidents: {why}. There were {ratio}."
    return Verdict(subject, "judgement", finding, "Gather more accidents.")


def _groups(pooled: pd.DataFrame, settings: Any) -> list[str]:
    """Only a group that stands out among so many is named."""
    groups = pooled[1:]
    odd = groups[groups["drift"] & (groups["p"] * len(groups) < settings["significance"])]
    if not len(odd):
        return []
    texts = (
        f"{row.group} ({row.observed:,} released, {row.expected:,.1f} expected)" for row in odd.itertuples()
    )
    return [f"The model misses by more than chance in {listing(texts)}."]


def _fleets(fleets: pd.DataFrame) -> Verdict:
    ends = fleets.iloc[[0, -1]]
    ratios = " to ".join(
        f"{row.ratio:.2f} with the {row.fleet} fleet ({row.verdict})" for row in ends.itertuples()
    )
    if fleets["verdict"].nunique() == 1:
        return Verdict(
            "The fleet",
            "passed",
            f"The verdict is the same for any plausible fleet: the ratio runs from {ratios}.",
        )
    return Verdict(
        "The fleet",
        "judgement",
        f"The verdict depends on the cars assumed: the ratio runs from {ratios}.",
        "Give the best mix that you know, with --car or --fleet.",
    )


def _fleet_blocks(fleets: pd.DataFrame, result: Result) -> list[Block]:
    settings = result.provenance.settings
    return [
        Text(
            f"The weakest plausible fleet is all {settings['weakest_fleet']}. The strongest is all "
            f"{settings['strongest_fleet']}. The rows between mix the two."
        ),
        counts.pooled_table(fleets, result, "All accidents, under each fleet", {"fleet": "Fleet"}),
    ]
