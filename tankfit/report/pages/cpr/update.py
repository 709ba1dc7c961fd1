"""The report of `update`."""

from typing import Any

import pandas as pd
from scipy.special import ndtri

from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.errors import counted, p_statement
from tankfit.report import fire
from tankfit.report.drawing import ORANGE
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT, UNITS, Series
from tankfit.report.pages.parts import inputs_text, limit_headings, name_of, named, records_section, split
from tankfit.report.pages.regression import fit_figures
from tankfit.results import Result

_CARS = [Series("Prior", "prior", "prior_lower", "prior_upper"), Series("Posterior", "cpr", "lower", "upper")]


def page(result: UpdateResult) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    assert result.provenance.model
    discount = f", discounted to the power {settings['discount']:g}" if settings["discount"] != 1 else ""
    lead = f"The model {result.provenance.model.name}{discount}, updated with {inputs_text(result)}."
    verdicts = Verdicts(
        "Can the update be trusted?", [_verdict(row) for _, row in tables["diagnostics"].iterrows()]
    )
    mix = cpr_parts.unknown_mix(
        tables["diagnostics"],
        "So does the update, which therefore learns less. Its CPRs are still the reference group's.",
    )
    cars = tables["standard_cars"]
    headings = {"term": "Term", "prior": "Prior", "prior_se": "SD", "estimate": "Posterior", "se": "SD"}
    headings |= limit_headings(result) | ({"new": "New term"} if tables["coefficients"]["new"].any() else {})
    coefficients: list[Block] = [
        Text(UNITS),
        cpr_parts.forest(
            tables["coefficients"],
            Series("the prior", "prior", "prior_se", ""),
            "posterior",
            float(ndtri(0.5 + settings["confidence"] / 2)),
            "Posterior means with their limits. The shaded band is the prior's interval.",
        ),
        *(
            Table(rows, f"{name}: prior and posterior", headings)
            for name, rows in split(tables["coefficients"]).items()
        ),
    ]
    return Page(
        "Update of a release model",
        lead,
        [Text(lead), verdicts, *mix, cpr_parts.everyday_cars(cars, _CARS)],
        [
            Section("Verdicts", [verdicts, *mix]),
            Section(
                "The standard cars",
                [
                    cpr_parts.cars_figure(
                        cars, _CARS, f"TWP-17's Table 2 cars in {AVERAGE_ACCIDENT}, with limits."
                    ),
                    cpr_parts.cars_table(cars, _CARS, "CPRs before and after the update"),
                ],
            ),
            Section("Coefficients", coefficients),
            *(
                [_checks(tables["predictive"], tables["diagnostics"], result)]
                if "predictive" in tables
                else []
            ),
            records_section(tables),
        ],
        fire.of_cprs(result.model.includes_fire),
    )


def _verdict(row: pd.Series) -> Verdict:
    subject = name_of(row["component"])
    if not row["records"]:
        return Verdict(subject, "judgement", "No record was used, so this is the prior, unchanged.")
    if not row["reliable"]:
        return Verdict(
            subject, "failed", "The posterior failed its diagnostics.", "Do not use it. Raise update.draws."
        )
    counts = (
        f"{row['releases']:,} of {counted(row['records'], 'car')} released, where it expects "
        f"{cpr_parts.expects(row, 'prior_expected')} ({p_statement(row['conflict_p'])})."
    )
    if row["conflict"]:
        advice = "Lower the discount, or add a term for what has changed."
        return Verdict(subject, "judgement", f"The records conflict with the prior: {counts}", advice)
    return Verdict(subject, "passed", f"The records agree with the prior: {counts}")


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
    )
