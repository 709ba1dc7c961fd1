"""The report of `validate` on counts by accident."""

from typing import Any

import pandas as pd

from tankfit.errors import counted, listing, p_statement
from tankfit.report.layout import Block, Page, Section, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import counts_parts
from tankfit.report.pages.parts import inputs_text, records_section
from tankfit.results import Result


def page(result: Result) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    assert result.provenance.model
    pooled, fleets = tables["accident_calibration"], tables["fleet_sensitivity"]
    whole = pooled.iloc[0]
    lead = (
        f"In {counted(whole['accidents'], 'accident')}, {whole['observed']:,} of {counted(whole['cars'], 'tank car')} "
        f"released. The model {result.provenance.model.name} expects {whole['expected']:,.1f}, assuming "
        f"{settings['fleet']}."
    )
    items = [
        _overall(whole, settings),
        *_groups(pooled, settings),
        *([_fleets(fleets)] if len(fleets) and fleets["verdict"].ne("cannot tell").any() else []),
    ]
    verdicts = Verdicts("Does the model hold?", items)
    glance = counts_parts.pooled_table(pooled, result, "Releases observed and expected", {"group": "Group"})
    clustering = tables["clustering"].iloc[0]
    method = Text(
        f"The cars of one accident tend to release together (correlation {clustering['correlation']:.2f}), so these "
        f"{whole['cars']:,} tell as much as {clustering['effective_cars']:,.0f} independent ones would. The likely "
        "range, the ratio's limits and the verdicts allow for that, and for the model's own uncertainty."
    )
    differences = counts_parts.differences(result)
    sections = [
        Section("Verdict", [verdicts, differences]),
        Section(
            "Observed against expected",
            [counts_parts.observed_figure(tables["accidents"], pooled), glance, method],
        ),
        *([Section("If the fleet was another", _fleet_blocks(fleets, result))] if len(fleets) else []),
        records_section(
            tables,
            Text(f"The accidents are {settings['records']}, from {inputs_text(result)}."),
            counts_parts.accidents_table(tables["accidents"]),
        ),
    ]
    return Page(
        "A release model against accident counts", lead, [Text(lead), verdicts, glance, differences], sections
    )


def _overall(row: pd.Series, settings: Any) -> Verdict:
    subject = "All accidents"
    ratio = f"{row['ratio']:.2f} times the expected releases ({row['ratio_lower']:.2f} to {row['ratio_upper']:.2f})"
    if row["drift"]:
        return Verdict(
            subject,
            "failed",
            f"The counts differ from the model by more than chance: {ratio}, {p_statement(row['p'])}.",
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


def _groups(pooled: pd.DataFrame, settings: Any) -> list[Verdict]:
    """Only a group that stands out among so many gets a verdict of its own."""
    groups = pooled[1:]
    odd = groups[groups["drift"] & (groups["p"] * len(groups) < settings["significance"])]
    if pooled["drift"].iloc[0] or not len(odd):
        return []
    texts = (
        f"{row.group} ({row.observed:,} released, {row.expected:,.1f} expected)" for row in odd.itertuples()
    )
    return [Verdict("Some groups", "judgement", f"The model misses by more than chance in {listing(texts)}.")]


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
        counts_parts.pooled_table(fleets, result, "All accidents, under each fleet", {"fleet": "Fleet"}),
    ]
