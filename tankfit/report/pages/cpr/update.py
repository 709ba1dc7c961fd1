"""The report of `update`."""

from typing import Any

import pandas as pd
from scipy.special import ndtri

from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.errors import counted, p_statement
from tankfit.report import fire
from tankfit.report.drawing import ORANGE
from tankfit.report.layout import Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.blocks import cautions, evidence
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
    changes,
    joined,
    updated_cars,
)
from tankfit.report.pages.cpr.blocks.refit_terms import SCALE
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
from tankfit.results import Result

_CONFLICT = "Lower the discount, or add a term for what has changed."


def page(result: UpdateResult) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    names, prior, diagnostics = TermNames(result.model.own_columns), model_name(result), tables["diagnostics"]
    cars = updated_cars(result, names)
    discount = f", discounted to the power {settings['discount']:g}" if settings["discount"] != 1 else ""
    used = diagnostics[diagnostics["records"] > 0]
    conflicts = [
        f"{name_of(row['component'])}: {_counts(row)}" for _, row in used.query("conflict").iterrows()
    ]
    verdict = _standing(diagnostics, prior)
    together = evidence.dependence_finding(tables, settings["significance"])
    first = FirstPage(
        "Update of a release model",
        f"{capital(prior)}{discount}, updated with {evidence.cars_used(tables)} from {inputs_text(result)}.",
        _finding(diagnostics, cars.rows, prior),
        cars.picture(),
        cars.brief(),
        changes(
            [*conflicts, *filter(None, [together])],
            f"Nothing. No component's releases conflict with {prior}.",
        ),
        [verdict],
        cautions.ranked(result, names, cautions.patchy(result), ["The records conflict with the prior"]),
        fire.of_cprs(result.model.includes_fire),
    )
    verdicts = Verdicts("Can the update be trusted?", [_verdict(row) for _, row in diagnostics.iterrows()])
    mix = cpr_parts.unknown_mix(
        diagnostics,
        "So does the update, which therefore learns less. Its CPRs are still the reference group's.",
    )
    headings = {"term": "Term", "prior": capital(prior), "prior_se": "SD", "estimate": "Updated", "se": "SD"}
    headings |= limit_headings(result) | ({"new": "New term"} if tables["coefficients"]["new"].any() else {})
    coefficients = [
        Table(rows, f"{name} model, before and after", headings, most_rows=500)
        for name, rows in split(names.table(tables["coefficients"])).items()
    ]
    forest = cpr_parts.forest(
        names.table(tables["coefficients"], units=False),
        Series(prior, "prior", "prior_se", ""),
        "posterior",
        float(ndtri(0.5 + settings["confidence"] / 2)),
        "Posterior means with their limits. The shaded band is the prior's interval.",
    )
    dependence = evidence.dependence_blocks(tables, settings["significance"])
    incomplete = evidence.completeness_blocks(tables, settings["significance"])
    return first.before(
        [
            Section("Each component", [verdicts, *mix, *dependence]),
            cars.section(),
            Section("The four models", [Text(SCALE), *coefficients]),
            Section("Incomplete records", incomplete) if incomplete else None,
            records_section(tables),
            Section("How far each coefficient moved", [forest], "appendix"),
            _checks(tables["predictive"], diagnostics, result) if "predictive" in tables else None,
        ]
    )


def _components(rows: pd.DataFrame) -> str:
    return joined([name_of(name).lower() for name in rows["component"]])


def _too_few(diagnostics: pd.DataFrame) -> bool:
    return bool(diagnostics["prior_expected"].sum() < evidence.FEW)


def _finding(diagnostics: pd.DataFrame, cars: pd.DataFrame, prior: str) -> str:
    if not diagnostics["records"].any():
        return f"No record was used, so this is {prior}, unchanged."
    if not diagnostics["reliable"].all():
        return "The update is not fit for use: its posterior failed the diagnostics."
    conflicts = diagnostics.query("conflict")
    agree = f"are too few to test {prior}" if _too_few(diagnostics) else f"agree with {prior}"
    if len(conflicts):
        agree = f"conflict with {prior} for the {_components(conflicts)}"
    change = (cars["cpr"] / cars["prior"] - 1).dropna()
    moved = f" They move the standard cars' CPRs by {change.min():+.0%} to {change.max():+.0%}."
    return f"The new records {agree}." + moved * bool(len(change))


def _standing(diagnostics: pd.DataFrame, prior: str) -> Verdict:
    subject = "The update"
    if len(failed := diagnostics.query("not reliable")):
        said = f"The posterior failed its diagnostics for the {_components(failed)}."
        return Verdict(subject, "failed", said, "Do not use it. Raise update.draws.")
    if len(conflicts := diagnostics.query("conflict")):
        said = f"For the {_components(conflicts)} it is a compromise, which may suit neither the records nor {prior}."
        return Verdict(subject, "judgement", said, _CONFLICT)
    if len(unused := diagnostics.query("records == 0")):
        return Verdict(
            subject, "judgement", f"No record was used for the {_components(unused)}: that is still {prior}."
        )
    if _too_few(diagnostics):
        return Verdict(
            subject, "judgement", f"With so few records it is little more than {prior}.", "Gather more."
        )
    return Verdict(
        subject, "passed", f"The records agree with {prior}, and every posterior passed its diagnostics."
    )


def _counts(row: pd.Series) -> str:
    return (
        f"{row['releases']:,} of {counted(row['records'], 'car')} released, where the prior expects "
        f"{cpr_parts.expects(row, 'prior_expected')} ({p_statement(row['conflict_p'])})."
    )


def _verdict(row: pd.Series) -> Verdict:
    subject = name_of(row["component"])
    if not row["records"]:
        return Verdict(subject, "judgement", "No record was used, so this is the prior, unchanged.")
    if not row["reliable"]:
        return Verdict(
            subject, "failed", "The posterior failed its diagnostics.", "Do not use it. Raise update.draws."
        )
    if row["conflict"]:
        return Verdict(
            subject, "judgement", f"The records conflict with the prior: {_counts(row)}", _CONFLICT
        )
    return Verdict(subject, "passed", f"The records agree with the prior: {_counts(row)}")


def _checks(predictive: pd.DataFrame, diagnostics: pd.DataFrame, result: Result) -> Section:
    def draw(axes: Any, rows: pd.DataFrame, heading: str) -> None:
        series = Series("Simulated from the posterior", "expected", "lower", "upper")
        cpr_parts.draw_intervals(axes, rows, list(rows["group"]), [series])
        axes.plot(
            rows["observed"], range(len(rows)), "X", color=ORANGE, ms=7, label="Observed", clip_on=False
        )
        axes.set(xlabel="Releases", xlim=(0, None))

    caption = "Posterior predictive check. An observed count outside its interval is one that the model cannot explain."
    alt = (
        "Observed releases, overall and by speed, against the interval of those simulated from the posterior."
    )
    counts = {
        "component": "Component",
        "group": "Group",
        "records": "Cars",
        "observed": "Releases",
        "expected": "Simulated",
    }
    sampler = {
        "component": "Component",
        "pareto_k": "Pareto k",
        "effective_draws": "Effective draws",
        "reliable": "Reliable",
    }
    return Section(
        "Checks",
        [
            fit_figures.panelled(predictive, draw, caption, alt, 1.9),
            Table(
                named(predictive),
                "Posterior predictive check",
                counts | limit_headings(result) | {"p": "p"},
                {"expected": ".1f"},
                folded=True,
            ),
            Table(
                named(diagnostics),
                "The sampler. A posterior is reliable with k up to 0.7 and 1,000 effective draws or more",
                sampler,
                {"pareto_k": ".2f", "effective_draws": ",.0f"},
            ),
        ],
        "appendix",
    )
