"""The report of `cpr`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.drawing import COLOURS, MARKERS, legend_below
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.cpr_parts import Series
from tankfit.report.pages.parts import COMPONENT_NAMES, limit_headings, named
from tankfit.results import Result

_ACCIDENT = {"train_speed": "Speed (mph)", "cars_derailed": "Cars derailed", "position": "Position"}
_CAR = {
    "shell_thickness": "Shell (in)",
    "head_thickness": "Head (in)",
    "inside_diameter": "Diameter (in)",
    "shell_steel": "Steel",
    "jacket": "Jacket",
    "head_shield": "Head shield",
    "top_fittings_protection": "Top protection",
    "bottom_fittings": "Bottom fittings",
    "capacity": "Capacity (gal)",
}


def page(result: Result) -> Page:
    tables, limits = result.tables(), limit_headings(result)
    cars = tables["cpr"]
    over = {name: f"CPR>{name.removeprefix('cpr_over_')}" for name in cars if name.startswith("cpr_over_")}
    headings = {"car": "Car", "cpr": "CPR"} | limits | over | {"eqr": "EQR (gal)"}
    if result.provenance.settings["fra_multiplier"] != 1:
        headings["cpr_without_multiplier"] = "CPR without the multiplier"
    headings |= {"outside": "Beyond the data in"} if cars["extrapolated"].any() else {}
    main = Table(cars, "Release probabilities", headings, dict.fromkeys(headings, ".4f") | {"eqr": ",.0f"})
    sources = {f"{name}_only": f"{heading} only" for name, heading in COMPONENT_NAMES.items()} | {
        "multiple": "Multiple"
    }
    by_source = Table(
        cars, "CPR by component", {"car": "Car"} | COMPONENT_NAMES, dict.fromkeys(COMPONENT_NAMES, ".4f")
    )
    comparison = _comparison(tables["comparison"])
    first: list[Block] = [
        Text(
            "CPR is the chance that a car derailed in an FRA-reportable accident releases lading. CPR>X counts only "
            "releases of more than X gallons. EQR is the expected quantity released by a derailed car."
        ),
        main,
        cpr_parts.cars_figure(
            cars.head(30), [Series("CPR", "cpr", "lower", "upper")], "Each car's CPR with its limits."
        ),
    ]
    detail: list[Block] = [
        by_source,
        Table(
            cars,
            "Exclusive sources, which add up to the CPR",
            {"car": "Car"} | sources,
            dict.fromkeys(sources, ".4f"),
        ),
        Table(
            named(tables["components"]),
            "Limits of each component's CPR",
            {"car": "Car", "component": "Component", "cpr": "CPR"} | limits,
            dict.fromkeys(["cpr", *limits], ".4f"),
            80,
            True,
        ),
        _inputs(cars),
    ]
    advice = Text(
        "A car is safer when the interval of its difference lies below 0. Whether two cars' own "
        "intervals overlap is no test, because their errors are shared."
    )
    short = [by_source, *comparison] if len(cars) <= 5 else []
    return Page(
        "Conditional probability of release",
        _lead(cars, result),
        [Text(_lead(cars, result)), replace(main, most_rows=18), *short],
        [
            Section("Release probabilities", first),
            *([Section("Is one car safer than another?", [advice, *comparison])] if comparison else []),
            Section("Speed and thickness", [_curves(tables["curves"])]),
            Section("Sources and inputs", detail),
        ],
        fire.of_model(result),
    )


def _lead(cars: pd.DataFrame, result: Result) -> str:
    assert result.provenance.model
    speed, size, place = cars[list(_ACCIDENT)].iloc[0]
    alike = (cars[list(_ACCIDENT)].nunique() == 1).all()
    accident = (
        f"at {speed:g} mph, in position {place:g} of {size:g} derailed"
        if alike
        else "each in its own accident"
    )
    multiplier = result.provenance.settings["fra_multiplier"]
    return f"{counted(len(cars), 'car')} under the model {result.provenance.model.name}, {accident}" + (
        f", with an FRA multiplier of {multiplier:g}." if multiplier != 1 else "."
    )


def _comparison(table: pd.DataFrame) -> list[Table]:
    if not len(table):
        return []
    differences = {"difference": "Difference", "difference_lower": "Lower", "difference_upper": "Upper"}
    ratios = {"ratio": "Ratio", "ratio_lower": "Lower", "ratio_upper": "Upper"}
    formats = dict.fromkeys(differences, "+.4f") | dict.fromkeys(ratios, ".3f")
    caption = f"Each car against the first, {table['baseline'].iloc[0]}"
    return [Table(table, caption, {"car": "Car"} | differences | ratios | {"verdict": "Verdict"}, formats)]


def _inputs(cars: pd.DataFrame) -> Table:
    flags = [name for name in ("jacket", "top_fittings_protection", "bottom_fittings") if name in cars]
    shown = cars.assign(**{name: cars[name].map({0: "no", 1: "yes"}) for name in flags})
    headings = {
        name: heading for name, heading in ({"car": "Car"} | _CAR | _ACCIDENT).items() if name in cars
    }
    formats = {"shell_thickness": ".4f", "head_thickness": ".4f", "inside_diameter": ".1f"}
    return Table(shown, "The cars and their accidents", headings, formats)


def _curves(curves: pd.DataFrame) -> Figure:
    labels = {"speed": "Train speed (mph)", "thickness": "Head and shell thickness (in)"}

    def draw(canvas: Any) -> None:
        for axes, (variable, label) in zip(canvas.subplots(1, 2), labels.items(), strict=True):
            for place, (row, own) in enumerate(curves[curves["variable"] == variable].groupby("row")):
                colour, name = COLOURS[place], f"{row}. {str(own['car'].iloc[0])[:45]}"
                axes.fill_between(
                    own["value"],
                    own["lower"],
                    own["upper"],
                    ~own["extrapolated"],
                    color=colour,
                    alpha=0.1,
                    lw=0,
                )
                axes.plot(own["value"], own["cpr"], ":", color=colour)
                within = own["cpr"].mask(own["extrapolated"])
                axes.plot(own["value"], within, color=colour, marker=MARKERS[place], markevery=5, label=name)
            axes.set(xlabel=label, ylabel="CPR", ylim=(0, None))
        legend_below(canvas, 2)

    return Figure(
        draw,
        "The first cars' CPRs, with their limits. All else stays as given, the number of cars derailed too, though "
        "faster accidents derail more. A dotted line is beyond the model's data.",
        "Curves of CPR against train speed, and against tank thickness, with bands for their limits.",
        3.8,
    )
