"""The report of `check`."""

from dataclasses import replace

import pandas as pd

from tankfit.cpr.check import CheckResult
from tankfit.errors import counted, listing
from tankfit.report import fire
from tankfit.report.layout import Code, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.parts import inputs_text, named, records_section


def page(result: CheckResult) -> Page:
    tables = result.tables()
    columns, problems, exclusions = tables["columns"], tables["problems"], tables["exclusions"]
    included = result.provenance.settings["records_included"]
    read = counted(included + exclusions["records"].sum(), "row")
    lead = f"{inputs_text(result)}: {read} read, {included:,} included."
    verdicts = Verdicts(
        "Is the extract ready?",
        [_columns(columns), _rows(problems), _included(included, exclusions["records"].sum())],
    )
    kinds = _kinds(problems)
    blocks: list[Table | Text | Code] = [kinds] if len(problems) else []
    if result.mapping:
        blocks += [
            Text(
                "These guesses may mend it. Confirm each line, and paste them at the end of your recipe. "
                "A column's own earlier entries are repeated, since the last line wins:"
            ),
            Code(result.mapping),
        ]
    usable = (
        [Table(named(tables["components"]), "Records that TWP-17's terms can use")]
        if "components" in tables
        else []
    )
    headings = {"column": "Column", "heading": "Your heading", "status": "Status", "unknown": "Unknown"}
    listed = Table(
        columns, "Columns", headings | {"invalid": "Invalid", "nearest": "Nearest name"}, most_rows=500
    )
    removed = Table(exclusions.query("records > 0")[["reason", "records"]], "Left out")
    return Page(
        "Check of an extract",
        lead,
        [Text(lead), verdicts, *([removed] if len(removed.frame) else []), *blocks],
        [
            Section(
                "Verdicts",
                [verdicts, *(replace(b, most_rows=500) if isinstance(b, Table) else b for b in blocks)],
            ),
            Section("Columns", [listed]),
            records_section(tables, *usable),
        ],
        fire.of_records(result),
    )


def _columns(columns: pd.DataFrame) -> Verdict:
    def having(status: str, name: str = "column") -> str:
        return listing(columns.loc[columns["status"] == status, name], 40)

    unused = f" Not used: {names}." if (names := having("not used", "heading")) else ""
    advice = "Rename them, or map them in the recipe's [columns]."
    if names := having("missing"):
        return Verdict("Columns", "failed", f"A refit needs {names}.{unused}", advice)
    if names := having("yes or blank"):
        return Verdict(
            "Columns", "failed", f"Never no, only yes or blank: {names}.{unused}", "Say what a blank means."
        )
    if names := having("absent, in TWP-17's terms"):
        return Verdict("Columns", "judgement", f"TWP-17's terms also use {names}.{unused}", advice)
    return Verdict("Columns", "passed", f"All that TWP-17's terms use are there.{unused}")


def _rows(problems: pd.DataFrame) -> Verdict:
    if invalid := len(problems.drop_duplicates(["file", "row"])):
        return Verdict(
            "Rows", "failed", f"{counted(invalid, 'invalid row')}.", "Mend them, or they are left out."
        )
    return Verdict("Rows", "passed", "Every row is valid.")


def _included(count: int, left_out: int) -> Verdict:
    if 0 < count < left_out:
        return Verdict(
            "Inclusion",
            "judgement",
            f"Only {counted(count, 'record')} left.",
            "See what removed the rest, below.",
        )
    if count:
        return Verdict("Inclusion", "passed", f"The rules keep {counted(count, 'record')}.")
    return Verdict("Inclusion", "failed", "No record is left.", "See what removed them, below.")


def _kinds(problems: pd.DataFrame) -> Table:
    """A line for each kind of problem in each column, with the first as its example."""
    kind = problems["reason"].astype(str).str.replace(r"^is .*?, |[\d.]+", "", regex=True)
    rows = [
        (
            own["column"].iloc[0],
            len(own),
            listing(own["row"], 4),
            listing(own["value"].unique(), 5),
            own["reason"].iloc[0],
        )
        for _, own in problems.groupby([problems["column"], kind], sort=False)
    ]
    headings = {
        "column": "Column",
        "cells": "Cells",
        "where": "Rows",
        "values": "Values",
        "first": "The first of them",
    }
    return Table(pd.DataFrame(rows, columns=list(headings)), "Problems", headings, most_rows=100)
