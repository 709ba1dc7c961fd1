"""Figures and blocks that the reports on CPR models share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.errors import p_statement
from tankfit.report.drawing import BLUE, GREY, MARKERS, ORANGE, legend_below
from tankfit.report.layout import Figure, Table, Text, Verdict
from tankfit.report.pages.parts import name_of, split

UNITS = (
    "Thickness and diameter are in inches, speed in mph and capacity in gallons. impact_speed is the effective "
    "impact speed (EIS), and impact_opportunity the impact opportunity factor (IOF)."
)
AVERAGE_ACCIDENT = "the average mainline derailment (26 mph, 11 cars, the 6th of them)"


@dataclass(frozen=True)
class Series:
    """A label, and the columns of a table that hold a value and its limits."""

    label: str
    value: str
    lower: str
    upper: str


def expects(row: pd.Series, column: str) -> str:
    """The releases that a component expects: a range, if the lading mix is unknown."""
    ends = sorted({round(end, 1) for end in (row[column], row.get("expected_own_mix")) if pd.notna(end)})
    mix = ", by lading mix" if len(ends) > 1 else ""
    return " to ".join(f"{end:,.1f}" for end in ends) + mix


def unknown_mix(components: pd.DataFrame, consequence: str) -> list[Text]:
    """What stands beside the verdicts when records do not give the model's lading groups."""
    if "unknown_lading" not in components:
        return []
    return [
        Text(
            "The lading mix is unknown: the extract's lading_group is missing, mostly blank, or in other names "
            "than the model's. The verdicts allow for any mix from all reference group (TWP-17's A) to that of "
            f"the model's own records, and for ladings that go with car designs. {consequence}"
        )
    ]


def draw_intervals(axes: Any, table: pd.DataFrame, labels: Sequence[str], series: Sequence[Series]) -> None:
    """A row of points with whiskers for each row of a table."""
    rows = np.arange(len(table))
    for place, one in enumerate(series):
        heights = rows + 0.34 * (place - (len(series) - 1) / 2)
        colour = (BLUE, ORANGE)[len(series) - 1 - place]
        axes.hlines(heights, table[one.lower], table[one.upper], color=colour, lw=1.3)
        axes.plot(
            table[one.value], heights, MARKERS[len(series) - 1 - place], color=colour, label=one.label, ms=4
        )
    axes.set_yticks(rows, [str(label)[:45] for label in labels], fontsize=8.5)
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)


def cars_figure(table: pd.DataFrame, series: Sequence[Series], caption: str) -> Figure:
    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        draw_intervals(axes, table, list(table["car"]), series)
        axes.set(xlabel="Conditional probability of release (CPR)", xlim=(0, None))
        if len(series) > 1:
            legend_below(canvas)

    alt = f"Each car's CPR with its interval: {' beside '.join(one.label for one in series)}."
    return Figure(draw, caption, alt, 1.1 + 0.2 * len(table) + 0.04 * len(table) * len(series))


def cars_table(table: pd.DataFrame, series: Sequence[Series], caption: str) -> Table:
    headings = {"car": "Car"}
    for one in series:
        headings |= {one.value: one.label, one.lower: "Lower", one.upper: "Upper"}
    formats = dict.fromkeys(headings, ".3f")
    if "outside" in table and table["outside"].ne("").any():
        headings["outside"] = "Beyond the data in"
    return Table(table, caption, headings, formats)


def everyday_cars(table: pd.DataFrame, series: Sequence[Series]) -> Table:
    """The four best-known of the standard cars, for the terminal."""
    rows = table[table["car"].isin(EVERYDAY_CARS)]
    return cars_table(rows, series, "CPR in the average derailment")


def forest(table: pd.DataFrame, earlier: Series, later: str, reach: float, caption: str) -> Figure:
    """Coefficients as distances from the earlier ones, in its standard errors: `earlier.lower` names those."""
    scaled = table.assign(
        **{
            name: (table[name] - table[earlier.value]) / table[earlier.lower]
            for name in ("estimate", "lower", "upper")
        }
    )
    parts = split(scaled)
    sizes = [len(rows) + 2.5 for rows in parts.values()]
    columns = [
        list(range(len(parts)))[: (len(parts) + 1) // 2],
        list(range(len(parts)))[(len(parts) + 1) // 2 :],
    ]
    if len(parts) == 4:
        columns = [[0, 3], [1, 2]] if sizes[0] + sizes[3] < sizes[2] + sizes[3] else columns
    columns = [column for column in columns if column]

    def draw(canvas: Any) -> None:
        for places, side in zip(columns, canvas.subfigures(1, len(columns), squeeze=False)[0], strict=True):
            grid = side.subplots(len(places), squeeze=False, height_ratios=[sizes[place] for place in places])
            for axes, place in zip(grid[:, 0], places, strict=True):
                heading, rows = list(parts.items())[place]
                axes.axvspan(-reach, reach, color=ORANGE, alpha=0.15, lw=0)
                axes.axvline(0, color=GREY, lw=0.8)
                draw_intervals(axes, rows, list(rows["term"]), [Series(later, "estimate", "lower", "upper")])
                widest = np.clip(rows["estimate"].abs().max() + 2.5, 5, 40)
                axes.set(title=heading, xlim=(-widest, widest))
            grid[-1, 0].set_xlabel(f"SEs from {earlier.label}")

    alt = f"Forest plot of the {later} coefficients and their limits, against a band for {earlier.label}."
    return Figure(
        draw, caption, alt, 0.7 + 0.175 * max(sum(sizes[place] for place in column) for column in columns)
    )


def independence_verdict(table: pd.DataFrame, significance: float, dependence: float = 0) -> Verdict:
    """`dependence` is the θ that the model's whole-car CPR allows for."""
    subject = "Independent components"
    if not len(table):
        return Verdict(subject, "judgement", "With one component there is nothing to test.")
    worst = table.loc[table["p"].idxmin()]
    if worst["adjusted_p"] >= significance:
        both = f"{table['observed'].sum():,} observed, {table['expected'].sum():,.1f} expected"
        return Verdict(
            subject, "passed", f"Pairs of components fail together about as often as chance implies ({both})."
        )
    finding = (
        f"{name_of(worst['first'])} and {name_of(worst['second']).lower()} failed together in {worst['observed']:,} "
        f"cars, where independence implies {worst['expected']:.1f} ({p_statement(worst['adjusted_p'])})."
    )
    if not dependence:
        side = "high" if worst["z"] > 0 else "low"
        return Verdict(
            subject, "failed", finding, f"The whole-car CPR assumes independence, and so is too {side}."
        )
    allows = f"The model allows for a dependence of θ = {dependence:.2f}"
    if dependence * worst["z"] > 0:
        return Verdict(subject, "passed", f"{finding} {allows}.")
    return Verdict(subject, "judgement", finding, f"{allows}, which runs the other way.")


def independence_table(table: pd.DataFrame) -> Table:
    shown = table.assign(first=table["first"].map(name_of), second=table["second"].map(name_of))
    headings = {"first": "Component", "second": "With", "records": "Cars", "observed": "Both failed"}
    headings |= {"expected": "Expected", "z": "z", "p": "p", "adjusted_p": "p, for all pairs"}
    return Table(shown, "Do components fail independently?", headings, {"expected": ".1f", "z": ".2f"})
