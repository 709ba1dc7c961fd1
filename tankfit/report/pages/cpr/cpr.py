"""The report of `cpr`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.predict.workflow import ReleaseResult
from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.drawing import COLOURS, MARKERS, legend_below
from tankfit.report.layout import Block, Caution, Cautions, Figure, Page, Section, Table, Text
from tankfit.report.pages.cpr import fleet_parts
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
_ADVICE = Text(
    "A car is safer when the interval of its difference lies below 0. Whether two cars' own intervals overlap is no "
    "test, because their errors are shared."
)


def page(result: Result) -> Page:
    assert isinstance(result, ReleaseResult)
    tables = result.tables()
    cars, models = fleet_parts.labelled(tables["cpr"], result), list(tables["cpr"]["model"].unique())
    labels = dict(zip(tables["cpr"]["car"][:1000], cars["car"][:1000], strict=True))
    tables |= {name: _relabelled(tables[name], labels) for name in ("components", "comparison", "curves")}
    count, keys = len(cars) // len(models), ({"model": "Model"} if len(models) > 1 else {}) | {"car": "Car"}
    # A car's rows under the several models stand together.
    scored = cars.iloc[np.arange(len(cars)).reshape(len(models), -1).T.ravel()].dropna(subset="cpr")
    main, *rest = [*fleet_parts.side_by_side(cars, models), _main(scored, keys, result)]
    sources, comparison = (
        _sources(scored, tables["components"], keys, result),
        _comparison(tables["comparison"], keys),
    )
    few, lead = count <= 5, _lead(scored, count, models, result)
    is_fleet = "fleet" in tables and (not few or "by" in result.provenance.settings)
    findings, groups = (fleet_parts.findings(result), fleet_parts.by_group(result)) if is_fleet else ([], [])
    unscored, unused = fleet_parts.unscored_blocks(cars, keys), fleet_parts.unused_text(result)
    cautions = Cautions(
        [Caution(note, rank="are derived" in note, covers=[note]) for note in result.notes], 5
    )
    figure = fleet_parts.by_model_figure(
        cars.groupby("model", sort=False).head(30 // len(models) + 1),
        "car",
        "Each car's CPR with its limits.",
    )
    sections: dict[str, Sequence[Block]] = {
        "The fleet": [*findings, cautions, *groups] if is_fleet else [],
        "Release probabilities": [
            main,
            *([] if is_fleet else [cautions]),
            _meaning(result),
            *rest,
            figure,
            *unused,
        ],
        "Cars without a CPR": unscored,
        "Is one car safer than another?": [_ADVICE, *comparison] if comparison else [],
        "Speed and thickness": [
            _curves(own, str(name) if len(models) > 1 else "")
            for name, own in tables["curves"].groupby("model", sort=False)
        ],
        "Sources and inputs": [*sources, _inputs(cars[:count])],
    }
    summary: list[Text | Table] = [
        Text(lead),
        *findings,
        *(block for block in groups if isinstance(block, Table)),
        *(replace(table, most_rows=5 if is_fleet else 18) for table in (*unscored, main)),
        *([sources[0], *comparison] if few else []),
        *unused,
    ]
    parts = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return Page("Conditional probability of release", lead, summary, parts, _scope(result, models))


def _meaning(result: Result) -> Text:
    settings = result.provenance.settings
    return Text(
        "CPR is the chance that a car derailed in an FRA-reportable accident releases lading. CPR>X counts only "
        "releases of more than X gallons. EQR is the expected quantity released by a derailed car. The limits come "
        f"from {settings['intervals']}. The CPRs are for {settings['lading']}."
    )


def _sources(
    cars: pd.DataFrame, components: pd.DataFrame, keys: dict[str, str], result: Result
) -> list[Table]:
    alone = {f"{name}_only": f"{heading} only" for name, heading in COMPONENT_NAMES.items()}
    alone["multiple"], limits = "Multiple", limit_headings(result)
    return [
        Table(cars, "CPR by component", keys | COMPONENT_NAMES, dict.fromkeys(COMPONENT_NAMES, ".4f")),
        Table(cars, "Exclusive sources, which add up to the CPR", keys | alone, dict.fromkeys(alone, ".4f")),
        Table(
            named(components),
            "Limits of each component's CPR",
            keys | {"component": "Component", "cpr": "CPR"} | limits,
            dict.fromkeys(["cpr", *limits], ".4f"),
            80,
            True,
        ),
    ]


def _relabelled(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    columns = [name for name in ("car", "baseline") if name in table]
    return table.assign(**{name: [labels.get(label, label) for label in table[name]] for name in columns})


def _main(cars: pd.DataFrame, keys: dict[str, str], result: Result) -> Table:
    over = {name: f"CPR>{found[1]}" for name in cars if (found := re.fullmatch(r"cpr_over_([\d.e+]+)", name))}
    headings = keys | {"cpr": "CPR"} | limit_headings(result) | over | {"eqr": "EQR (gal)"}
    if result.provenance.settings["fra_multiplier"] != 1:
        headings["cpr_without_multiplier"] = "CPR without the multiplier"
    headings |= {"outside": "Beyond the data in"} if cars["extrapolated"].any() else {}
    return Table(cars, "Release probabilities", headings, dict.fromkeys(headings, ".4f") | {"eqr": ",.0f"})


def _lead(scored: pd.DataFrame, count: int, models: list[str], result: Result) -> str:
    speed, size, place = scored[list(_ACCIDENT)].iloc[0]
    alike = (scored[list(_ACCIDENT)].nunique() == 1).all()
    accident = (
        f"at {speed:g} mph, in position {place:g} of {size:g} derailed"
        if alike
        else "each in its own accident"
    )
    multiplier = result.provenance.settings["fra_multiplier"]
    under = f"the model{'s' * (len(models) > 1)} {' and '.join(models)}"
    return f"{counted(count, 'car')} under {under}, {accident}" + (
        f", with an FRA multiplier of {multiplier:g}." if multiplier != 1 else "."
    )


def _scope(result: Result, models: list[str]) -> str:
    with_fire = [origin.name for origin in result.provenance.origins if origin.includes_fire]
    if len(with_fire) in (0, len(models)):
        return fire.of_model(result)
    return f"Under {' and '.join(with_fire)}: {fire.of_cprs(True)} The CPRs are then not of the same thing."


def _comparison(table: pd.DataFrame, keys: dict[str, str]) -> list[Table]:
    if not len(table):
        return []
    differences = {"difference": "Difference", "difference_lower": "Lower", "difference_upper": "Upper"}
    ratios = {"ratio": "Ratio", "ratio_lower": "Lower", "ratio_upper": "Upper"}
    formats = dict.fromkeys(differences, "+.4f") | dict.fromkeys(ratios, ".3f")
    baselines = table["baseline"].unique()
    caption = f"Each car against the first, {' or '.join(baselines)}"
    keys = keys | ({"baseline": "Against"} if len(baselines) > 1 else {})
    return [Table(table, caption, keys | differences | ratios | {"verdict": "Verdict"}, formats)]


def _inputs(cars: pd.DataFrame) -> Table:
    flags = [name for name in ("jacket", "top_fittings_protection", "bottom_fittings") if name in cars]
    shown = cars.assign(**{name: cars[name].astype("category").map({0: "no", 1: "yes"}) for name in flags})
    headings = {
        name: heading for name, heading in ({"car": "Car"} | _CAR | _ACCIDENT).items() if name in cars
    }
    formats = {"shell_thickness": ".4f", "head_thickness": ".4f", "inside_diameter": ".1f"}
    return Table(shown, "The cars and their accidents", headings, formats)


def _curves(curves: pd.DataFrame, model: str) -> Figure:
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
        f"{f'Under {model}, the' if model else 'The'} first cars' CPRs, with their limits. "
        "All else stays as given, the number of cars derailed too, though "
        "faster accidents derail more. A dotted line is beyond the model's data.",
        "Curves of CPR against train speed, and against tank thickness, with bands for their limits.",
        3.8,
    )
