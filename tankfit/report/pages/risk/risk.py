"""The report of `risk`."""

from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import counted, listing
from tankfit.report import fire
from tankfit.report.drawing import COLOURS, LINES, legend_below, panels
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text
from tankfit.report.pages.derailment.train_parts import rough
from tankfit.risk.recipe import BASELINE
from tankfit.risk.route import MODELLED, STATED, RiskResult

_TOTALS = {
    "release_rate": "Releases a year",
    "people_affected": "People affected a year",
    "reduction_percent": "Reduction (%)",
}
_FORMATS = {"cpr": ".4f", "shipment_multiplier": ".3f", "reduction_percent": ".1f", "capacity": ",.0f"}
_MOST_DRAWN = len(COLOURS)


def page(result: RiskResult) -> Page:
    tables = result.tables()
    risk = tables["risk"]
    words = [
        Text(_baseline(result)),
        *(Text(_alternative(result, car)) for car in risk[1:_MOST_DRAWN].itertuples()),
    ]
    totals = Table(
        risk,
        "Expected releases and people affected",
        {
            "design": "Car",
            "cpr": "CPR",
            "cpr_source": "CPR from",
            "shipment_multiplier": "Shipment multiplier",
        }
        | _TOTALS,
        _FORMATS,
    )
    opening: list[Text | Table] = [*words, totals, *_intervals(result), *_pileups(result)]
    own_route = "segments" in tables
    sections = [
        Section("Findings", opening),
        Section("How often, and how many people", _curves(result)),
        *([Section("The riskiest segments", _segments(tables["segments"]))] if own_route else []),
        Section("Where the risk comes from", _exposure(tables["exposure"])),
        Section("Cars and assumptions", _assumptions(result)),
    ]
    caution = "This is planning analysis, not emergency guidance."
    lead = f"People affected are those whom a release would have evacuated or sheltered, not casualties. {caution}"
    summary = [*opening, *([_ranking(tables["segments"], 5)] if own_route else []), Text(caution)]
    stated = (result.frames["risk"]["cpr_source"] == STATED).any()
    return Page(
        f"Route risk for {result.recipe.lading.name}",
        lead,
        summary,
        sections,
        fire.of_stated(result) if stated else fire.of_model(result),
    )


def _rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else rough(value)


def _baseline(result: RiskResult) -> str:
    car = next(result.frames["risk"].itertuples())
    every = f", or one in {_rough(1 / car.release_rate)} years" if 0 < car.release_rate < 1 else ""
    people = f" On average they affect {_rough(car.people_affected)} people a year."
    return (
        f"In the baseline car, {_rough(car.shipments)} shipments a year of {result.miles:,.1f} miles give "
        f"{_rough(car.release_rate)} releases a year{every}.{'' if result.recipe.outlived.areas_of else people}"
    )


def _alternative(result: RiskResult, car: Any) -> str:
    text = f"With the car “{car.design}”, {_rough(car.people_affected)} people are affected a year"
    if result.recipe.outlived.areas_of:
        text = f"With the car “{car.design}”, there are {_rough(car.release_rate)} releases a year"
    if np.isnan(car.reduction_percent):
        return f"{text}."
    text += ". The people affected are " if result.recipe.outlived.areas_of else ": "
    text += f"{abs(car.reduction_percent):.0f}% {'fewer' if car.reduction_percent >= 0 else 'more'}"
    if not np.isnan(car.reduction_percent_lower):
        text += (
            f" (a reduction of {car.reduction_percent_lower:.0f}% to {car.reduction_percent_upper:.0f}%, with "
            f"{result.recipe.interval.level:.0%} confidence)"
        )
    return f"{text}. The same lading takes {_rough(round(car.shipments, 1))} shipments."


def _intervals(result: RiskResult) -> list[Table]:
    if not result.provenance.model:
        return []
    risk = result.frames["risk"]
    rows = risk[risk["cpr_source"] == MODELLED]
    spans = {
        name: [
            "–" if np.isnan(low) else f"{_rough(low)} to {_rough(high)}"
            for low, high in rows[[f"{name}_lower", f"{name}_upper"]].to_numpy()
        ]
        for name in ("cpr", "release_rate", "people_affected")
    }
    parts = listing(result.derailment_parts, separator=" and ")
    caption = f"{result.recipe.interval.level:.0%} intervals, from {result.provenance.settings['intervals']}"
    caption += f"; and from the derailment model's {parts}" * bool(parts)
    headings = {"design": "Car", "cpr": "CPR"} | {name: _TOTALS[name] for name in spans if name in _TOTALS}
    return [Table(rows.assign(**spans), caption, headings)]


def _pileups(result: RiskResult) -> list[Text]:
    """What sets the number of cars derailed, and the other way to set it."""
    if not result.derailments:
        cars = counted(int(result.recipe.conditions["cars_derailed"]), "car")
        assumed = f"Every pile-up has {cars}" if result.provenance.model else "A stated CPR is the same"
        text = (
            f"{assumed}, whatever the speed, which understates what slowing down gains. With --derailments "
            "published, CPRs are computed for pile-ups that grow with speed."
        )
        return [Text(text, "aside")]
    sizes = result.frames["risk"]["cars_derailed"].dropna()
    mean = f" A derailed car is on average one of {sizes.iloc[0]:.0f}." if len(sizes) else ""
    text = (
        f"Pile-ups come from {result.derailments}, at each segment's speed.{mean} Speed changes the CPR, and not "
        "the derailment rate per car-mile, which stays as given."
    )
    return [Text(text, "aside")]


def _curves(result: RiskResult) -> list[Block]:
    curves = result.frames["fn_curve"]
    if result.recipe.outlived.areas_of:
        return [Text(f"An F–N curve needs the exposure areas of {result.recipe.lading.name}.")]
    if not len(curves):
        return [Text("No release on this route would affect anyone, so there is no F–N curve.")]
    banded = curves["frequency_lower"].notna().any()
    most = curves[curves["design"] == BASELINE].iloc[-1]
    return [
        Text(
            "The yearly average mixes many small events with a few very large ones. The largest scenario affects "
            f"{_rough(most['people'])} people, and comes once in {_rough(1 / most['frequency'])} years with the "
            "baseline car."
        ),
        Figure(
            lambda canvas: _draw_curves(canvas, curves),
            "F–N curves: how often a release affects N people or more. Lower is safer."
            + (f" Bands are {result.recipe.interval.level:.0%} intervals." if banded else "")
            + (
                f" The first {_MOST_DRAWN} cars are drawn."
                if len(result.frames["risk"]) > _MOST_DRAWN
                else ""
            ),
            "Falling step curves of yearly frequency against people affected, on logarithmic axes, one for each car.",
            4.2,
        ),
        Table(
            curves,
            "The steps of the F–N curves",
            {
                "design": "Car",
                "people": "People affected, N",
                "frequency": "Releases a year that affect N or more",
            },
            {"people": ",.1f", "frequency": ".2e"},
            folded=True,
        ),
    ]


def _draw_curves(canvas: Any, curves: pd.DataFrame) -> None:
    axes = canvas.subplots()
    for place, (name, own) in enumerate(list(curves.groupby("design", sort=False))[:_MOST_DRAWN]):
        # F(N) counts N or more, so each value holds back to the step before it, and the first to the left edge.
        own = pd.concat([own.head(1).assign(people=own["people"].iloc[0] / 2), own])
        style = {"color": COLOURS[place], "ls": LINES[place % len(LINES)]}
        axes.step(own["people"], own["frequency"], where="pre", label=str(name).lstrip("_"), **style)
        band = own["people"], own["frequency_lower"], own["frequency_upper"]
        axes.fill_between(*band, step="pre", color=COLOURS[place], alpha=0.15, lw=0)
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="People affected, N",
        ylabel="Releases a year that affect N or more",
    )
    legend_below(canvas)


def _ranking(segments: pd.DataFrame, count: int) -> Table:
    return Table(
        segments[segments["design"] == BASELINE],
        "Segments by people affected a year, with the baseline car",
        {"rank": "Rank", "segment": "Segment", "miles": "Miles", "density": "People per sq mi", "cpr": "CPR"}
        | {
            "people_affected": "People affected a year",
            "people_per_mile": "Per mile",
            "share": "Share of risk",
        },
        _FORMATS | {"miles": ",.1f", "density": ",.0f", "share": ".1%"},
        most_rows=count,
    )


def _segments(segments: pd.DataFrame) -> list[Block]:
    own = segments[segments["design"] == BASELINE]
    if not own["people_affected"].any():
        return [_ranking(segments, 20)]
    half = own.head(int(own["share"].cumsum().searchsorted(0.5)) + 1)
    return [
        Text(
            f"{half['share'].sum():.0%} of the risk lies in {len(half):,} of {counted(len(own), 'segment')}, with "
            f"{half['miles'].sum() / own['miles'].sum():.1%} of the miles."
        ),
        _ranking(segments, 20),
    ]


def _exposure(exposure: pd.DataFrame) -> list[Block]:
    own = exposure[exposure["design"] == BASELINE]
    own = own.assign(
        population_class=own["population_class"].str.replace("_", " "),
        scenario=own["spill"] + " spill by " + own["time"],
    )
    table = Table(
        own,
        "Every scenario, with the baseline car",
        {"population_class": "Population", "density": "People per sq mi", "scenario": "Scenario"}
        | {"area": "Area (sq mi)", "people": "People in one release", "frequency": "Releases a year"}
        | {"people_affected": "People affected a year"},
        {"density": ",.0f", "area": "g", "people": ",.1f", "frequency": ".2e"},
        folded=True,
    )
    if not (total := own["people_affected"].sum()):
        return [table]
    shares = own.groupby("scenario")["people_affected"].sum() / total
    return [
        Text(f"A {shares.idxmax()} accounts for {shares.max():.0%} of the people affected."),
        Figure(
            lambda canvas: _draw_shares(canvas, own),
            "Shares of the route and of the risk, with the baseline car.",
            "Bar charts of each population class's share of miles and of people affected, and each scenario's share "
            "of releases and of people affected.",
        ),
        table,
    ]


def _draw_shares(canvas: Any, exposure: pd.DataFrame) -> None:
    views = [("population_class", "By population", "miles"), ("scenario", "By scenario", "frequency")]
    labels = {"miles": "Miles", "frequency": "Releases", "people_affected": "People affected"}
    colours = {"miles": "#bbbbbb", "frequency": COLOURS[4], "people_affected": COLOURS[1]}
    for axes, (key, title, measure) in zip(panels(canvas, 2), views, strict=True):
        sums = exposure.groupby(key, sort=False)[[measure, "people_affected"]].sum()
        shares = (100 * sums / sums.sum()).head(12)
        for shift, name in zip((-0.2, 0.2), shares, strict=True):
            places = np.arange(len(shares)) + shift
            bars = axes.barh(places, shares[name], 0.4, color=colours[name], label=labels[name])
            axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
        axes.set_yticks(range(len(shares)), shares.index)
        axes.invert_yaxis()
        axes.margins(x=0.15)
        axes.grid(axis="y", visible=False)
        axes.set(title=title, xlabel="Share (%)")
    legend_below(canvas)


def _assumptions(result: RiskResult) -> list[Block]:
    recipe, tables = result.recipe, result.tables()
    given = ", where a segment gives none of its own" if "segments" in tables else ""
    blocks: list[Block] = [
        Table(
            tables["cars"],
            "The cars",
            {"design": "Car", "head_thickness": "Heads (in)", "shell_thickness": "Shell (in)"}
            | {"head_shield": "Head shields", "gross_rail_load": "Gross rail load (lb)"}
            | {"capacity": "Capacity (gal)", "capacity_source": "Capacity from"},
            _FORMATS | {"head_thickness": "g", "shell_thickness": "g"},
        ),
        Text(
            "Releases a year are the CPR (the chance that a derailed car releases) times derailments per car-mile "
            f"({recipe.traffic.derailment_rate:g}{given}), car-miles, and the shipment multiplier, which is the "
            "baseline's capacity over the car's. A release affects its exposure area times the population density."
        ),
        Text(
            "The exposure areas are the recipe's. Those that come with tankfit are the TIH design and risk paper's, "
            "from the Emergency Response Guidebook of its day. They are the same for every car, and each release is "
            "counted alone, even if several cars release in one accident."
        ),
    ]
    if result.provenance.model and not result.derailments:
        speed = f"{recipe.conditions['train_speed']:g} mph{given}"
        cars = counted(int(recipe.conditions["cars_derailed"]), "car")
        blocks.append(Text(f"A CPR from the model is for a derailment of {cars} at {speed}."))
    return blocks
