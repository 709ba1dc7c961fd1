"""The parts of the report of `train` that a route adds."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import counted
from tankfit.report.drawing import BLUE, COLOURS, GREY, LINES, ORANGE, legend_below
from tankfit.report.layout import Block, Figure, Section, Table, Text
from tankfit.report.pages.derailment import train_parts as parts
from tankfit.report.pages.derailment.train_parts import rough
from tankfit.results import Result

_MOST_SEGMENTS, _MOST_LINES = 12, len(COLOURS)
#: A longer route is drawn in this many equal stretches.
_MOST_STEPS = 400
#: The frequency curve stops this far below the baseline's frequency of any release.
_DEPTH = 1e-3
_COUNTS = (1, 2, 5, 10, 20, 50)


def findings(result: Result) -> list[Text | Table]:
    tables = result.tables()
    totals, train = tables["route_totals"], tables["scenarios"].iloc[0]
    year = totals.iloc[0]
    losing = parts.losing(year["gallons"], train["capacity"])
    texts = [
        f"At {year['trains']:,g} trains a year over {year['miles']:,.1f} miles, with {train['cars']} in each, expect "
        f"{rough(year['derailments'])} derailments and {rough(year['releases'])} tank cars releasing a year "
        f"({parts.level(result)} interval {rough(year['lower'])} to {rough(year['upper'])}){losing}. "
        "A derailment with a release comes "
        f"once in {rough(year['return_period'])} years.",
        *parts.best(totals),
    ]
    table = Table(
        totals.assign(
            limits=parts.spans(totals, ""),
            change=parts.changes(totals),
            gallons=totals["gallons"].map(parts.rounded),
        ),
        "A year on the route",
        {"scenario": "Scenario", "releases": "Releases", "limits": f"{parts.level(result)} interval"}
        | {"change": "Change", "gallons": "Gallons", "return_period": "Any release: once in (years)"}
        | {"extrapolated": "Extrapolated"},
        {"releases": "#.3g", "gallons": ",.10g", "return_period": ",.1f", "extrapolated": ".0%"},
        most_rows=101,
    )
    return [
        Text(texts[0], "finding"),
        *map(Text, texts[1:]),
        table,
        *(Text(text) for text in _limits(tables)),
    ]


def _limits(tables: dict[str, pd.DataFrame]) -> list[str]:
    """What the figures assume of the rates, and of a speed limit."""
    changes, train = tables["route_totals"]["changes"], tables["scenarios"].iloc[0]
    texts = []
    if (changes.str.contains("mph") & ~changes.str.contains("rates")).any():
        texts.append(
            "A speed limit here changes the severity of a derailment, not the derailment rate, unless the scenario "
            "gives new rates, by rate_factor or a route of its own."
        )
    if train["cause"].lower() != "all":
        texts.append(
            f"Every derailment is taken to be as severe as one of cause group {train['cause']}, whatever the rates "
            "count. For another cause, or all, fit it with `tankfit derailment` and add --derailments and --cause."
        )
    return texts


def sections(result: Result) -> list[Section]:
    tables = result.tables()
    several = len(tables["route_totals"]) > 1
    return [
        *([Section("The options", [_options(result)])] if several else []),
        Section("Along the route", [_profile(tables["route"]), *_segments(result)]),
        Section("How often, and how many cars", _frequencies(result)),
    ]


def _options(result: Result) -> Table:
    totals = result.tables()["route_totals"]
    rows = totals.assign(
        avoided=parts.spans(totals, "releases_avoided_", "{:.3g}".format),
        gallons_change=parts.changes(totals, "gallons_change"),
        cars=result.frames["scenarios"]["cars"],
        changes=(
            totals["route"].where(totals["route"] != totals["route"][0], "") + " " + totals["changes"]
        ).str.strip(),
    )
    return Table(
        rows[1:],
        "Each scenario against the baseline, in a year",
        {
            "scenario": "Scenario",
            "cars": "Tank cars",
            "changes": "On the route",
            "releases_avoided": "Releases avoided",
        }
        | {"avoided": f"{parts.level(result)} interval", "gallons_change": "Change in gallons"},
        {"releases_avoided": ".3g"},
        most_rows=100,
    )


def _profile(route: pd.DataFrame) -> Figure:
    edges = np.r_[0, route["miles"].cumsum()]
    coarse = len(route) > _MOST_STEPS
    steps = np.linspace(0, edges[-1], _MOST_STEPS + 1) if coarse else np.unique(edges)

    def per_mile(amounts: pd.Series) -> np.ndarray:
        return np.diff(np.interp(steps, edges, np.r_[0, amounts.cumsum()])) / np.diff(steps)

    def draw(canvas: Any) -> None:
        above, below = canvas.subplots(2, sharex=True, height_ratios=[2.4, 1])
        lower, upper, releases, edge = (
            1000 * per_mile(route[name]) for name in ("lower", "upper", "releases", "releases_at_edge")
        )
        above.stairs(upper, steps, baseline=lower, fill=True, color=BLUE, alpha=0.18, lw=0, label="Interval")
        above.stairs(releases, steps, baseline=None, color=BLUE, lw=1.6, label="As modelled")
        if route["extrapolated"].any():
            above.stairs(
                edge, steps, baseline=None, color=ORANGE, ls="--", label="Held at the edge of the data"
            )
        above.set(ylabel="Releases per mile in 1,000 years", ylim=(0, None), xlim=(0, edges[-1]))
        below.stairs(
            per_mile(route["train_speed"] * route["miles"]), steps, baseline=None, color=GREY, lw=1.6
        )
        below.set(
            xlabel="Miles from the start", ylabel="Speed (mph)", ylim=(0, 1.15 * route["train_speed"].max())
        )
        legend_below(canvas)

    return Figure(
        draw,
        "The baseline's releases along the route, and its speed."
        + f" Each of {_MOST_STEPS} equal stretches is averaged." * coarse,
        "A stepped line of releases per mile against distance, with a band, above a stepped line of speed.",
        4.4,
        "route_profile",
    )


def _segments(result: Result) -> list[Block]:
    route = result.tables()["route"].sort_values("releases", ascending=False, kind="stable")
    top, half = route.head(_MOST_SEGMENTS), route.head(int(route["share"].cumsum().searchsorted(0.5)) + 1)

    def draw(canvas: Any) -> None:
        axes, places = canvas.subplots(), np.arange(len(top))
        beyond = top["releases"] * top["extrapolated"]
        axes.barh(places, top["releases"] - beyond, color=BLUE, label="Inside the CPR model's data")
        axes.barh(places, beyond, left=top["releases"] - beyond, color="#a9cfe8", label="Extrapolated")
        axes.hlines(places, top["lower"], top["upper"], color="black", lw=1.2, label="Interval")
        axes.set_yticks(places, top["segment"].str.slice(0, 32))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.set(xlabel="Releases a year")
        legend_below(canvas)

    return [
        Text(
            f"{half['share'].sum():.0%} of the releases come from {len(half):,} of {counted(len(route), 'segment')}, "
            f"with {half['miles'].sum() / route['miles'].sum():.0%} of the miles."
        ),
        Figure(
            draw,
            "The segments with the most releases.",
            "Bars of releases a year for the leading segments, with intervals, and the extrapolated part lighter.",
            1.3 + 0.25 * len(top),
            "route_segments",
        ),
        Table(
            route.head(20).assign(limits=parts.spans(route.head(20), "")),
            "Segments by releases a year" + ", the first 20" * (len(route) > 20),
            {
                "segment": "Segment",
                "miles": "Miles",
                "train_speed": "Speed (mph)",
                "derailments": "Derailments",
            }
            | {"releases": "Releases", "limits": f"{parts.level(result)} interval"}
            | {"gallons": "Gallons", "extrapolated": "Extrapolated", "releases_at_edge": "Held at the edge"},
            dict.fromkeys(["derailments", "releases", "releases_at_edge"], "#.3g")
            | {
                "miles": ",.1f",
                "train_speed": ".3g",
                "gallons": ",.0f",
                "extrapolated": ".0%",
            },
        ),
    ]


def _frequencies(result: Result) -> list[Block]:
    tables = result.tables()
    annual, curves = tables["annual"], list(tables["scenario_annual"].groupby("scenario", sort=False))
    floor = max(_DEPTH * annual["frequency"][0], 1e-300)

    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        for place, (name, rows) in enumerate(curves[:_MOST_LINES]):
            style = {
                "color": COLOURS[place],
                "ls": LINES[place % len(LINES)],
                "marker": "o" * (len(rows) < 15),
            }
            axes.plot(rows["releases"], rows["frequency"], label=str(name).lstrip("_"), **style)
            if len(curves) <= parts.MOST_BANDS or not place:
                axes.fill_between(
                    rows["releases"], rows["lower"], rows["upper"], color=COLOURS[place], alpha=0.15, lw=0
                )
        last = max(
            rows["releases"][rows["frequency"] >= floor].to_numpy().max(initial=2) for _, rows in curves
        )
        axes.set(
            yscale="log", ylim=(floor, 1.5 * tables["scenario_annual"]["upper"].max()), xlim=(0.5, last + 0.5)
        )
        axes.set(xlabel="Tank cars releasing, k", ylabel="Derailments a year with k or more")
        axes.xaxis.get_major_locator().set_params(integer=True)
        legend_below(canvas, 2)

    shown = annual[annual["releases"].isin(_COUNTS) & annual["return_period"].notna()]
    return [
        Figure(
            draw,
            f"How often a derailment releases at least k tank cars. Bands are {parts.level(result)} intervals."
            + f" The first {_MOST_LINES} scenarios are drawn." * (len(curves) > _MOST_LINES),
            "A falling line for each scenario, on a logarithmic scale, of yearly frequency against cars releasing.",
            4.2,
            "route_frequencies",
        ),
        Table(
            shown.assign(
                years=shown["return_period"].map(rough), limits=parts.spans(shown, "return_period_")
            ),
            "The baseline's return periods",
            {
                "releases": "At least so many release",
                "frequency": "Derailments a year",
                "years": "Once in (years)",
            }
            | {"limits": f"{parts.level(result)} interval"},
            {"frequency": "#.3g"},
        ),
    ]
