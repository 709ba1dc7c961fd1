"""The report of `validate`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.cpr.model.features import COMPONENTS
from tankfit.errors import p_statement
from tankfit.report import fire
from tankfit.report.drawing import GREY
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.blocks import cautions, evidence
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
    changes,
    joined,
    tested_cars,
    years_of,
)
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import Series
from tankfit.report.pages.parts import (
    capital,
    inputs_text,
    limit_headings,
    model_name,
    name_of,
    named,
    records_section,
    split,
)
from tankfit.report.pages.regression import fit_figures
from tankfit.results import Result, concat

_FORMATS = {"expected": ",.1f", "c": ".3f", "hl_chi_square": ".1f", "drift_chi_square": ".2f"} | {
    f"{name}{end}": ".2f" for name in ("ratio", "slope", "intercept") for end in ("", "_lower", "_upper")
}


def page(result: Result) -> Page:
    tables, settings, names = result.tables(), result.provenance.settings, TermNames()
    calibration, name = tables["calibration"], model_name(result)
    cars = tested_cars(result, names)
    mix = cpr_parts.unknown_mix(
        calibration,
        "The tables and figures take those cars as the reference group, so a ratio away from 1 need not be drift.",
    )
    drifted = [
        f"{name_of(row['component'])}: {_counts(row)}" for _, row in calibration.query("drift").iterrows()
    ]
    independence = cpr_parts.independence_verdict(
        tables["independence"], settings["significance"], settings["dependence"]
    )
    if mix and independence.status == "failed":
        advice = "The unknown ladings alone can cause this, since one lading bears on several components."
        independence = replace(independence, status="judgement", advice=advice)
    if independence.status == "failed":
        drifted.append(f"{independence.finding} {independence.advice}")
    patchy = cautions.patchy(result)
    finding, verdict = _standing(calibration, name, settings["significance"], bool(patchy))
    ratios = calibration["observed"] / calibration["expected"]
    span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (ratios.min(), ratios.max())))
    nothing = f"Nothing. Each component had {span} times the releases expected."
    first = FirstPage(
        "Validation of a release model",
        f"{capital(name)}, scored on {evidence.cars_used(tables)}"
        f"{years_of(settings['years'], ' in accidents')}, from {inputs_text(result)}.",
        finding,
        cars.picture(),
        cars.brief(),
        changes(drifted, nothing),
        [verdict],
        cautions.ranked(result, names, patchy),
        fire.of_records(result),
    )
    verdicts = Verdicts("Has the model drifted?", [_drift(row) for _, row in calibration.iterrows()])
    glance, detail = _tables(result, bool(mix))
    explanation = Text(
        "The drift test allows for the model's own uncertainty and for cars that share an accident. The ratio's "
        "limits allow for the second only, and Hosmer–Lemeshow for neither, so both flag more than it does."
    )
    incomplete = evidence.completeness_blocks(tables, settings["significance"])
    return first.before(
        [
            Section(
                "Each component", [verdicts, *mix, Verdicts("Whole car", [independence]), glance, explanation]
            ),
            Section("Where the model holds", _figures(tables)),
            cars.section(),
            Section("Incomplete records", incomplete) if incomplete else None,
            records_section(tables),
            Section("Calibration in detail", detail, "appendix"),
        ]
    )


def _standing(calibration: pd.DataFrame, name: str, significance: float, patchy: bool) -> tuple[str, Verdict]:
    """The finding and the verdict. The verdict allows for the number of components tested (Bonferroni)."""

    def components(rows: pd.DataFrame) -> str:
        return joined([name_of(component).lower() for component in rows["component"]])

    subject, drifted = capital(name), calibration.query("drift")
    if len(drifted) and patchy:
        said = "Incomplete records, which are left out, differ in outcome. That alone can look like drift."
        finding = f"These records differ from {name} for the {components(drifted)}, but they are patchy."
        return finding, Verdict(
            subject, "judgement", said, "Complete them, or refit, which weights for them."
        )
    if (calibration["drift_p"] * len(calibration) < significance).any():
        advice = "Do not use it as it is for cars like these: run tankfit update, or refit."
        said = f"It has drifted for the {components(drifted)}."
        return f"{subject} does not hold on these records, for the {components(drifted)}.", Verdict(
            subject, "failed", said, advice
        )
    if len(drifted):
        said = f"Among {len(calibration)} components, chance could give a difference of this size."
        finding = f"{subject} may have drifted, for the {components(drifted)}."
        return finding, Verdict(subject, "judgement", said, "Gather more records, or run tankfit update.")
    if len(few := calibration[calibration["expected"] < evidence.FEW]):
        said = f"Too few releases to tell, for the {components(few)}."
        finding = f"No drift from {name} shows, but these records are too few to confirm it."
        return finding, Verdict(subject, "judgement", said, "Gather more records.")
    said = (
        f"No drift shows for the {components(calibration)}, and each expects {evidence.FEW} releases or more."
    )
    if len(calibration) < len(COMPONENTS):
        return f"{subject} holds on these records, as far as it was tested.", Verdict(
            subject, "judgement", said, "The other components were not tested."
        )
    return f"{subject} holds on these records: no component has drifted.", Verdict(subject, "passed", said)


def _figures(tables: evidence.Tables) -> list[Block]:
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
    return figures


def _tables(result: Result, unknown_mix: bool) -> tuple[Table, list[Block]]:
    """The table for the body, and those for the appendix."""
    tables = result.tables()
    overall = named(concat([tables["calibration"], tables.get("car_calibration", pd.DataFrame())]))
    counts = {"records": "Cars", "observed": "Releases", "expected": "Expected", "ratio": "Ratio"}
    counts |= {f"ratio_{side}": heading for side, heading in limit_headings(result).items()}
    scores = {"slope": "Slope", "intercept": "Intercept", "c": "c", "hl_p": "Hosmer–Lemeshow p"}
    first = {"component": "Component"}
    caption = (
        "Observed against expected releases" + ", with unknown ladings as the reference group" * unknown_mix
    )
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
    detail: list[Block] = [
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
    return Table(overall, caption, first | counts | scores, _FORMATS), detail


def _counts(row: pd.Series) -> str:
    expected = cpr_parts.expects(row, "expected")
    return f"{row['observed']:,} released where it expects {expected} ({p_statement(row['drift_p'])})."


def _drift(row: pd.Series) -> Verdict:
    subject, counts = name_of(row["component"]), _counts(row)
    if row["drift"]:
        return Verdict(subject, "failed", f"It has drifted: {counts}")
    if row["expected"] < evidence.FEW:
        return Verdict(subject, "judgement", f"Too few releases to tell: {counts}", "Gather more records.")
    return Verdict(subject, "passed", f"No drift shows: {counts}")


def _draw_ratios(axes: Any, rows: pd.DataFrame, heading: str) -> None:
    cpr_parts.draw_intervals(
        axes, rows, list(rows["group"]), [Series("", "ratio", "ratio_lower", "ratio_upper")]
    )
    axes.axvline(1, color=GREY, lw=1)
    axes.set(xlabel="Observed / expected", xlim=(0, max(3, 1.1 * rows["ratio"].max())))
