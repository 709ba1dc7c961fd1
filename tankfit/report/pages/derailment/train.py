"""The report of `train`."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.derailment.train import TrainReleases
from tankfit.report import fire
from tankfit.report.drawing import BLUE, COLOURS, GREY, LINES, MARKERS, legend_below, panels
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text

_PLACEMENTS = {
    "random": "placed at random",
    "given": "in the positions given",
    "least_exposed": "in the least exposed positions",
    "most_exposed": "in the most exposed positions",
}
_CHOICES = {
    "scenario": "Scenario",
    "speed": "Speed (mph)",
    "length": "Vehicles",
    "locomotives": "Locomotives",
    "cars": "Tank cars",
    "placement": "Placement",
    "cause": "Cause",
    "first_car_loaded": "First car loaded",
    "derailments": "Derailment model",
    "pod": "Point of derailment",
    "severity": "Severity",
    "cpr_position": "Place that sets the CPR",
    "derailing": "Derailing",
    "alpha": "Dependence α",
}
#: The scenarios' figure stops at this probability.
_RARE = 1e-4
_MOST_LINES = 12


def page(result: TrainReleases) -> Page:
    tables = result.tables()
    scenarios = tables["scenarios"]
    words = [Text(text) for text in _findings(scenarios)]
    comparison = Table(
        scenarios,
        "Tank cars releasing per derailment",
        {"scenario": "Scenario", "mean": "Mean", "change": "Change", "none": "None", "one": "One"}
        | {"multiple": "Two or more", "five_or_more": "Five or more", "mean_derailed": "Mean derailed"}
        | {"extrapolated": "From extrapolated CPRs"},
        dict.fromkeys(["none", "one", "multiple", "five_or_more"], ".1%")
        | {"mean": ".2f", "mean_derailed": ".2f", "change": "+.0%", "extrapolated": ".0%"},
        most_rows=101,
    )
    sections = [
        Section("Findings", [*words, comparison]),
        Section("Tank cars derailing and releasing", _distribution(tables)),
        *([Section("Scenarios", [_scenario_figure(tables)])] if len(scenarios) > 1 else []),
        Section("Exposure by position", [_profile(tables["profile"])]),
        Section("The trains and methods", _choices(scenarios)),
    ]
    lead = "What follows if this train derails, by Liu, Saat and Barkan's (2014) method."
    return Page("Releases from a whole train", lead, [*words, comparison], sections, fire.of_model(result))


def _findings(scenarios: pd.DataFrame) -> list[str]:
    train = scenarios.iloc[0]
    texts = [
        f"A train of {train['length']} vehicles derails at {train['speed']:g} mph (cause group "
        f"{train['cause']}). Its tank cars, {train['cars']}, are {_PLACEMENTS[train['placement']]}. On average "
        f"{train['mean_derailed']:.2f} of them derail and {train['mean']:.2f} release. The chance of any release "
        f"is {1 - train['none']:.1%}, and of two or more {train['multiple']:.1%}."
    ]
    if (best := scenarios.loc[scenarios["mean"].idxmin()])["change"] < 0:
        texts.append(
            f"The scenario with the fewest releases is “{best['scenario']}”: {-best['change']:.0%} fewer."
        )
    return texts


def _distribution(tables: dict[str, pd.DataFrame]) -> list[Block]:
    both = tables["distribution"].join(tables["derailed"].add_prefix("derailed_"))
    shown = both.head(max(2, int(np.sum(both["derailed_at_least"] >= 0.01))))

    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        axes.bar(
            shown["releases"] - 0.2, shown["derailed_probability"], 0.4, color="#b4bac1", label="Derailing"
        )
        axes.bar(shown["releases"] + 0.2, shown["probability"], 0.4, color=BLUE, label="Releasing")
        axes.set(xlabel="Tank cars", ylabel="Probability")
        axes.xaxis.get_major_locator().set_params(integer=True)
        legend_below(canvas)

    cut = " Counts reached in under 1% of derailments are left out." if len(shown) < len(both) else ""
    headings = {
        "releases": "Tank cars",
        "probability": "Exactly so many release",
        "at_least": "At least so many",
    }
    headings |= {"derailed_probability": "Exactly so many derail", "derailed_at_least": "At least so many"}
    return [
        Figure(
            draw,
            f"The number of tank cars that derail, and that release.{cut}",
            "Paired bars of the probability of each number of tank cars derailing and releasing.",
            3.0,
        ),
        Table(
            both, "The two distributions", headings, dict.fromkeys(list(headings)[1:], ".5f"), most_rows=21
        ),
    ]


def _scenario_figure(tables: dict[str, pd.DataFrame]) -> Figure:
    groups = list(tables["scenario_distribution"].query("releases > 0").groupby("scenario", sort=False))

    def draw(canvas: Any) -> None:
        (axes,) = panels(canvas, 1)
        for place, (name, rows) in enumerate(groups[:_MOST_LINES]):
            style = {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}
            line = LINES[(place + place // len(COLOURS)) % len(LINES)]
            axes.plot(rows["releases"], rows["at_least"], linestyle=line, label=name, **style)
        likely = [rows["releases"][rows["at_least"] >= _RARE].max() for _, rows in groups]
        axes.set(yscale="log", ylim=(_RARE, 1), xlim=(0.5, np.nanmax([2, *likely]) + 0.5))
        axes.set(xlabel="Tank cars releasing", ylabel="Probability of so many or more")
        axes.xaxis.get_major_locator().set_params(integer=True)
        legend_below(canvas)

    some = f" The first {_MOST_LINES} scenarios are shown." if len(groups) > _MOST_LINES else ""
    return Figure(
        draw,
        f"The chance of at least each number of releases, on a logarithmic scale. Lower is safer.{some}",
        "A falling line for each scenario: the probability that at least so many tank cars release.",
        4.2,
    )


def _profile(rows: pd.DataFrame) -> Figure:
    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        axes.plot(rows["position"], rows["probability"], color=GREY, label="Any vehicle")
        for place, (car, own) in enumerate(rows.groupby("car", sort=False)):
            axes.plot(own["position"], own["probability"], MARKERS[place % len(MARKERS)], label=car)
        axes.set(xlabel="Position, from the front", ylabel="Probability of derailing", ylim=(0, None))
        if rows["car"].notna().any():
            legend_below(canvas)

    peak = rows.loc[rows["probability"].idxmax()]
    return Figure(
        draw,
        f"The chance that each vehicle derails. It is highest at position {peak['position']}, "
        f"{peak['probability']:.3f}, and is {rows['probability'].iloc[-1]:.3f} for the last.",
        "A line of the probability of derailing by position in the train, with any fixed tank cars marked.",
        3.0,
    )


def _choices(scenarios: pd.DataFrame) -> list[Block]:
    differing = [name for name in _CHOICES if name != "scenario" and scenarios[name].nunique() > 1]
    first = scenarios.iloc[0]
    common = [
        (
            heading,
            f"{first[name]:g}"
            if name in ("speed", "alpha")
            else str(first[name]).replace("True", "yes").replace("False", "no"),
        )
        for name, heading in _CHOICES.items()
        if name not in ("scenario", *differing)
    ]
    blocks: list[Block] = [
        Table(pd.DataFrame(common, columns=["choice", "value"]), "What every scenario shares")
    ]
    if differing:
        headings = {name: _CHOICES[name] for name in ("scenario", *differing)}
        blocks.append(Table(scenarios, "What differs", headings, {"speed": "g", "alpha": "g"}, most_rows=101))
    return blocks
