"""The report of `train`."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.derailment.trains.workflow import TrainReleases
from tankfit.report import fire
from tankfit.report.drawing import BLUE, COLOURS, GREY, LINES, MARKERS, legend_below, panels
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text
from tankfit.report.pages.derailment import train_parts as parts
from tankfit.report.pages.derailment import train_route

_PLACEMENTS = {
    "random": "placed at random",
    "given": "in the positions given",
    "least_exposed": "in the least exposed positions",
    "most_exposed": "in the most exposed positions",
}
_CHOICES = {
    "scenario": "Scenario",
    "speed": "Speed, or its mean over a route's derailments (mph)",
    "length": "Vehicles",
    "locomotives": "Locomotives",
    "cars": "Tank cars",
    "lading": "CPRs are for",
    "placement": "Placement",
    "cause": "Cause",
    "first_car_loaded": "First car loaded",
    "derailments": "Derailment model",
    "pod": "Point of derailment",
    "severity": "Severity",
    "cpr_position": "Place that sets the CPR",
    "derailing": "Derailing",
    "alpha": "Dependence α",
    "interval_holds": "Intervals hold the uncertainty of",
}
#: The scenarios' figure stops at this probability.
_RARE = 1e-4
_MOST_LINES = 12


def page(result: TrainReleases) -> Page:
    tables = result.tables()
    scenarios, on_route = tables["scenarios"], "route" in tables
    per_derailment: list[Text | Table] = [*map(Text, _findings(result, on_route)), _comparison(result)]
    opening = [*(train_route.findings(result) if on_route else per_derailment), parts.held(result)]
    sections = [
        Section("Findings", opening),
        *(train_route.sections(result) if on_route else []),
        *([Section("In one derailment", per_derailment)] if on_route else []),
        Section("Tank cars derailing and releasing", _distribution(tables, parts.level(result))),
        *([Section("Scenarios", [_scenario_figure(tables)])] if len(scenarios) > 1 and not on_route else []),
        *([] if on_route else [Section("Gallons lost", [_gallons(result)])]),
        *parts.extrapolation(result),
        Section("Exposure by position", [_profile(tables["profile"])]),
        Section("The trains and methods", [*_choices(scenarios), parts.capacity(result)]),
    ]
    title, lead = "Releases from a whole train", "What follows if this train derails"
    if on_route:
        title, lead = (
            "Releases from a train on a route",
            "What to expect in a year, from the route's derailment rates",
        )
    return Page(
        title, f"{lead}, by Liu, Saat and Barkan's (2014) method.", opening, sections, fire.of_model(result)
    )


def _comparison(result: TrainReleases) -> Table:
    scenarios = result.tables()["scenarios"]
    return Table(
        scenarios.assign(
            limits=parts.spans(scenarios, "", lambda value: f"{value:.2f}"), change=parts.changes(scenarios)
        ),
        "Tank cars releasing per derailment",
        {
            "scenario": "Scenario",
            "mean": "Mean",
            "limits": f"{parts.level(result)} interval",
            "change": "Change",
        }
        | {"none": "None", "multiple": "Two or more", "five_or_more": "Five or more"}
        | {"mean_derailed": "Mean derailed", "extrapolated": "Extrapolated"},
        dict.fromkeys(["none", "multiple", "five_or_more"], ".1%")
        | {"mean": ".2f", "mean_derailed": ".2f", "extrapolated": ".0%"},
        most_rows=101,
    )


def _gallons(result: TrainReleases) -> Table:
    scenarios = result.tables()["scenarios"]
    return Table(
        scenarios.assign(limits=parts.spans(scenarios, "gallons_")),
        "Gallons lost per derailment",
        {"scenario": "Scenario", "gallons": "Mean", "limits": f"{parts.level(result)} interval"},
        {"gallons": ",.0f"},
        most_rows=101,
    )


def _findings(result: TrainReleases, on_route: bool) -> list[str]:
    scenarios = result.tables()["scenarios"]
    train = scenarios.iloc[0]
    where = "somewhere on the route" if on_route else f"at {train['speed']:g} mph"
    losing = parts.losing(train["gallons"], train["capacity"])
    texts = [
        f"A train of {train['length']} vehicles derails {where} (cause group {train['cause']}). Its tank cars, "
        f"{train['cars']}, are {_PLACEMENTS[train['placement']]}. On average {train['mean_derailed']:.2f} of them "
        f"derail and {train['mean']:.2f} release ({parts.level(result)} interval {train['lower']:.2f} to "
        f"{train['upper']:.2f}){losing}. The chance of any release is {1 - train['none']:.1%}, and of two or more "
        f"{train['multiple']:.1%}."
    ]
    return texts if on_route else texts + parts.best(scenarios)


def _distribution(tables: dict[str, pd.DataFrame], level: str) -> list[Block]:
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
        "at_least_lower": f"Lower {level}",
        "at_least_upper": f"Upper {level}",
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
            if len(groups) <= parts.MOST_BANDS or not place:
                band = rows["releases"], rows["at_least_lower"], rows["at_least_upper"]
                axes.fill_between(*band, color=style["color"], alpha=0.15, lw=0)
        likely = [rows["releases"][rows["at_least"] >= _RARE].max() for _, rows in groups]
        axes.set(yscale="log", ylim=(_RARE, 1), xlim=(0.5, np.nanmax([2, *likely]) + 0.5))
        axes.set(xlabel="Tank cars releasing", ylabel="Probability of so many or more")
        axes.xaxis.get_major_locator().set_params(integer=True)
        legend_below(canvas)

    some = f" The first {_MOST_LINES} scenarios are shown." if len(groups) > _MOST_LINES else ""
    return Figure(
        draw,
        f"The chance of at least each number of releases, with its interval. Lower is safer.{some}",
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
            f"{first[name]:.4g}"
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
        blocks.append(
            Table(scenarios, "What differs", headings, {"speed": ".3g", "alpha": "g"}, most_rows=101)
        )
    return blocks
