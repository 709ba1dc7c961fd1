"""The report of `validate`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.errors import p_statement
from tankfit.report import fire
from tankfit.report.drawing import GREY
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.cpr_parts import Series
from tankfit.report.pages.parts import inputs_text, limit_headings, name_of, named, records_section, split
from tankfit.report.pages.regression import fit_figures
from tankfit.results import Result, concat

#: With fewer releases expected than this, only a gross drift could show.
_FEW = 10
_FORMATS = {"expected": ",.1f", "c": ".3f", "hl_chi_square": ".1f", "drift_chi_square": ".2f"} | {
    f"{name}{end}": ".2f" for name in ("ratio", "slope", "intercept") for end in ("", "_lower", "_upper")
}


def page(result: Result) -> Page:
    tables = result.tables()
    assert result.provenance.model
    lead = f"The model {result.provenance.model.name}, scored on {inputs_text(result)}."
    overall = named(concat([tables["calibration"], tables.get("car_calibration", pd.DataFrame())]))
    counts = {"records": "Cars", "observed": "Releases", "expected": "Expected", "ratio": "Ratio"}
    counts |= {f"ratio_{side}": heading for side, heading in limit_headings(result).items()}
    scores = {"slope": "Slope", "intercept": "Intercept", "c": "c", "hl_p": "Hosmer–Lemeshow p"}
    first = {"component": "Component"}
    mix = cpr_parts.unknown_mix(
        tables["calibration"],
        "The tables and figures take those cars as the reference group, so a ratio away from 1 need not be drift.",
    )
    caption = "Observed against expected releases" + ", with unknown ladings as the reference group" * len(
        mix
    )
    glance = Table(overall, caption, first | counts | scores, _FORMATS)
    verdicts = Verdicts(
        "Has the model drifted?", [_drift(row) for _, row in tables["calibration"].iterrows()]
    )
    independence = cpr_parts.independence_verdict(
        tables["independence"], result.provenance.settings["significance"]
    )
    if mix and independence.status == "failed":
        advice = "The unknown ladings alone can cause this, since one lading bears on several components."
        independence = replace(independence, status="judgement", advice=advice)
    line = {"slope": "Slope", "slope_lower": "Lower", "slope_upper": "Upper", "intercept": "Intercept"}
    line |= {
        "intercept_lower": "Lower",
        "intercept_upper": "Upper",
        "c": "c",
        "c_lower": "Lower",
        "c_upper": "Upper",
    }
    tests = {"hl_chi_square": "Hosmer–Lemeshow χ²", "hl_df": "DF", "hl_p": "p", "brier": "Brier score"}
    tests |= {"drift_chi_square": "Drift χ²", "drift_df": "DF", "drift_p": "p"}
    by_group = [
        Table(rows, f"{heading}, by group", {"grouping": "By", "group": "Group"} | counts | scores, _FORMATS)
        for heading, rows in split(tables["calibration_by"]).items()
    ]
    explanation = Text(
        "The drift test allows for the model's own uncertainty and for cars that share an accident. The ratio's "
        "limits allow for the second only, and Hosmer–Lemeshow for neither, so both flag more than it does."
    )
    figures: list[Block] = [fit_figures.calibration(tables)]
    if len(tables["calibration_by"]):
        caption = (
            "Observed over expected releases, by car design, speed and period. Right of the line is worse."
        )
        alt = (
            "The ratio of observed to expected releases in each group, with its limits, against a line at 1."
        )
        height = 0.9 + 0.16 * tables["calibration_by"].groupby("component").size().max()
        figures.append(fit_figures.panelled(tables["calibration_by"], _draw_ratios, caption, alt, height))
    detail = [
        Table(
            overall,
            "Calibration line and c. A perfect model has slope 1 and intercept 0",
            first | line,
            _FORMATS | dict.fromkeys(["c_lower", "c_upper"], ".3f"),
        ),
        Table(overall, "Tests", first | tests, _FORMATS | {"brier": ".4f"}),
        cpr_parts.independence_table(tables["independence"]),
        *by_group,
    ]
    return Page(
        "Validation of a release model",
        lead,
        [Text(lead), verdicts, *mix, glance],
        [
            Section("Verdicts", [verdicts, *mix, Verdicts("Whole car", [independence]), glance, explanation]),
            Section("Where the model holds", figures),
            Section("Detail", detail),
            records_section(tables),
        ],
        fire.of_records(result),
    )


def _drift(row: pd.Series) -> Verdict:
    subject = name_of(row["component"])
    expected = cpr_parts.expects(row, "expected")
    counts = f"{row['observed']:,} released where it expects {expected} ({p_statement(row['drift_p'])})."
    if row["drift"]:
        advice = "Do not use it as it is for cars like these: run tankfit update, or refit."
        return Verdict(subject, "failed", f"It has drifted: {counts}", advice)
    if row["expected"] < _FEW:
        return Verdict(subject, "judgement", f"Too few releases to tell: {counts}", "Gather more records.")
    return Verdict(subject, "passed", f"No drift shows: {counts}")


def _draw_ratios(axes: Any, rows: pd.DataFrame, heading: str) -> None:
    cpr_parts.draw_intervals(
        axes, rows, list(rows["group"]), [Series("", "ratio", "ratio_lower", "ratio_upper")]
    )
    axes.axvline(1, color=GREY, lw=1)
    axes.set(xlabel="Observed / expected", xlim=(0, max(3, 1.1 * rows["ratio"].max())))
