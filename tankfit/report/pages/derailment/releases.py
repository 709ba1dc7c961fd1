"""The report of `releases`."""

from typing import Any

import numpy as np

from tankfit.derailment.releases import ReleaseFit
from tankfit.report import fire
from tankfit.report.drawing import BLUE, ORANGE, legend_below, panels
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.derailment import dependence
from tankfit.report.pages.parts import records_section


def page(result: ReleaseFit) -> Page:
    tables = result.tables()
    fit = tables["dependence"].iloc[0]
    data = Text(
        f"In {fit['accidents']:,} accidents, {fit['released']:,} of {fit['derailed']:,} derailed tank cars "
        f"released. Source: {', '.join(origin.name for origin in result.provenance.inputs)}."
    )
    found = dependence.verdicts(tables, "tank cars") + ([_diagnosis(result)] if result.draws else [])
    verdicts = Verdicts("The tests", found)
    summary: list[Text | Verdicts | Table] = [
        data,
        verdicts,
        dependence.fits_table(tables),
        dependence.tests_table(tables),
    ]
    sections = [Section("Findings", [data, verdicts]), Section("The two models", dependence.blocks(tables))]
    if result.draws:
        summary.append(_posterior_table(result))
        sections.append(Section("Posterior", _posterior(result)))
    lead = "Whether the tank cars of one accident release independently, by Liu and Hong's (2015) method."
    return Page("Dependent releases", lead, summary, [*sections, records_section(tables)], fire.COUNTS)


def _diagnosis(result: ReleaseFit) -> Verdict:
    row = result.tables()["diagnostics"].iloc[0]
    figures = f"Pareto k {row['pareto_k']:.2f}, {row['effective_draws']:,.0f} effective draws"
    if row["reliable"]:
        return Verdict("Posterior", "passed", f"The sampler passed its diagnostics ({figures}).")
    return Verdict(
        "Posterior", "failed", f"The sampler failed its diagnostics ({figures}).", "Do not use it."
    )


def _posterior_table(result: ReleaseFit) -> Table:
    tables = result.tables()
    return Table(
        tables["posterior"].replace({"parameter": {"alpha": "α"}}),
        ("" if tables["diagnostics"]["reliable"].all() else "UNRELIABLE: ")
        + "The posterior, with 95% intervals",
        {"parameter": "Parameter", "mean": "Mean", "sd": "SD", "median": "Median"}
        | {"lower": "Lower", "upper": "Upper", "positive": "Chance above 0"},
        {"positive": ".3f"},
    )


def _posterior(result: ReleaseFit) -> list[Block]:
    def draw(canvas: Any) -> None:
        assert result.draws
        fit = result.tables()["dependence"].iloc[-1]
        labels = {"p": "Release probability p", "correlation": "Correlation between cars, α/(1 + α)"}
        for axes, (name, label) in zip(panels(canvas, 2), labels.items(), strict=True):
            values = result.draws.variables[name]
            axes.hist(
                values,
                40,
                range=np.quantile(values, [0.0005, 0.9995]),
                density=True,
                color=BLUE,
                label="Posterior",
            )
            axes.axvline(fit[name], color=ORANGE, linestyle="--", label="Maximum likelihood")
            axes.set(xlabel=label, ylabel="Density")
        legend_below(canvas)

    return [
        Figure(
            draw,
            "The generalized binomial's posterior, beside its maximum likelihood estimates.",
            "Histograms of the posterior draws of the release probability and of the correlation.",
            3.0,
        ),
        _posterior_table(result),
        Text(
            "The priors are listed at the end of this report. The draws are in posterior.nc, which ArviZ reads."
        ),
    ]
