"""The report of `tables`: TWP-17's tables under their own numbers, with its columns."""

from collections.abc import Mapping

import pandas as pd

from tankfit.cpr.model.car_model import BIN_NAMES, PUBLISHED
from tankfit.report import fire
from tankfit.report.layout import Block, Page, Section, Table, Text
from tankfit.report.pages.cpr.blocks.first_page import marked, with_limits
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT
from tankfit.report.pages.parts import level_text, model_name, named_losses
from tankfit.results import Result

_HEADINGS = {
    "car": "Car",
    "thickness": "Head, shell (in)",
    "shell_steel": "Steel",
    "jacket": "Jacket",
    "head_shield": "Head shield",
    "top_fittings_protection": "Top prot.",
    "bottom_fittings": "Bottom fittings",
    "inside_diameter": "Inside diam. (in)",
    "train_speed": "Speed (mph)",
    "track_type": "Track",
    "cpr": "CPR",
    "cpr_over_100": "CPR>100",
    "eqr": "EQR (gal)",
    "printed_cpr": "Printed CPR",
}
_CAR = list(_HEADINGS)[:8]
_CPRS = ["cpr", "cpr_over_100", "printed_cpr"]
#: Each table of cars: its subject, and its columns.
_TABLES = {
    2: ("Selected cars", [*_CAR, *_CPRS]),
    3: ("Tank thickness", [*_CAR, *_CPRS]),
    4: ("Tank steel", [*_CAR, *_CPRS]),
    5: ("Top fittings protection", [*_CAR, *_CPRS]),
    6: ("Jackets", [*_CAR, *_CPRS]),
    7: ("Head protection", [*_CAR, *_CPRS]),
    8: ("Train speed", [*_CAR, "train_speed", *_CPRS]),
    9: ("Main and yard track", [*_CAR, "track_type", *_CPRS]),
    11: ("Risk reduction options", ["car", *_CAR[2:7], "cpr", "cpr_over_100", "eqr", "printed_cpr"]),
    12: ("Confidence intervals", [*_CAR, "cpr", "printed_cpr"]),
}
_REMARKS = {
    6: "As printed, the fourth car differs from the third in its fittings as well as its jacket.",
    9: "The yard accident is at 6 mph, with 5 cars derailed, and this the 3rd of them.",
    12: "The intervals that TWP-17 prints here are narrower than its own covariance implies: see tankfit audit.",
}


def page(result: Result) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    lead = (
        f"The report's cars and accidents under {model_name(result)}, for {settings['lading']}. Unless a table says "
        f"otherwise, the accident is {AVERAGE_ACCIDENT}. The {level_text(result)} intervals, in brackets, come "
        f"from {settings['intervals']}."
    )
    key = Text(
        "CPR is the chance that a derailed car releases, CPR>100 that it loses over 100 gallons, and EQR the "
        "expected quantity released. The limits of those two also hold the sampling error of the quantities lost. "
        "“Printed CPR” is the figure in TWP-17, for its lading group A. “Top prot.” is top fittings protection.",
        "aside",
    )
    name = model_name(result)
    cars = {number: _cars(number, tables[f"table_{number}"], name) for number in _TABLES}
    blocks: dict[int, list[Block]] = {number: [table, *remarks] for number, (table, remarks) in cars.items()}
    blocks[2].insert(0, key)
    blocks[11] += _reductions(tables["table_11"])
    titles = {number: subject for number, (subject, _) in _TABLES.items()}
    if "table_10" in tables:
        titles[10], blocks[10] = "Quantities lost", _table_10(tables["table_10"], result)
    first, remarks = cars[2]
    brief = {column: _HEADINGS[column] for column in (*_CAR[:7], "cpr")}
    return Page(
        f"TWP-17's tables, under {name}" if name != "TWP-17" else "TWP-17's tables, recomputed",
        lead,
        [Text(lead), Table(first.frame, "Table 2: selected cars", brief), *remarks],
        [Section(f"Table {number}: {titles[number].lower()}", blocks[number]) for number in sorted(blocks)],
        fire.of_model(result),
        numbered=False,
    )


def _cars(number: int, table: pd.DataFrame, model: str) -> tuple[Table, list[Text]]:
    """A table of cars, and its footnotes."""
    columns = _TABLES[number][1]
    cars, footnotes = marked(table, TermNames())
    remarks = [_REMARKS[number]] if number in _REMARKS else []
    if not table["printed_reproduces"].all():
        remarks.append("† The printed figure does not follow from TWP-17's own formulas: see tankfit audit.")
    head, shell = (table[f"{part}_thickness"].map("{:g}".format) for part in ("head", "shell"))
    shown = table.assign(
        car=cars,
        thickness=shell.where(head == shell, head + ", " + shell),
        inside_diameter=table["inside_diameter"].map("{:g}".format),
        printed_cpr=table["printed_cpr"].map("{:.3f}".format)
        + table["printed_reproduces"].map({True: "", False: "†"}),
        cpr=with_limits(table, "cpr", "lower", "upper"),
        **{
            name: with_limits(table, name, f"{name}_lower", f"{name}_upper", spec)
            for name, spec in (("cpr_over_100", ".3f"), ("eqr", ",.0f"))
            if name in table
        },
    )
    caption = f"{'30,000-gallon DOT-111s' if number == 11 else 'CPRs'} under {model}"
    headings = {name: _HEADINGS[name] for name in columns}
    return Table(shown, caption, headings), [*footnotes, *(Text(remark, "aside") for remark in remarks)]


def _reductions(table: pd.DataFrame) -> list[Block]:
    base, options = table.iloc[0], table[1:]

    def reductions(suffix: str, caption: str) -> Table:
        name = f"cpr_{suffix}"
        headings: Mapping[str, str] = {"car": "Option"} | {
            f"{figure}_{suffix}": f"{label}, % lower"
            for figure, label in (("cpr", "CPR"), ("cpr_over_100", "CPR>100"), ("eqr", "EQR"))
        }
        shown = options.assign(
            car=["RRO1: remove the bottom fittings", "RRO2: protect the top fittings", "RRO3: add a jacket"],
            **{name: with_limits(options, name, f"{name}_lower", f"{name}_upper", ".1f")},
        )
        return Table(shown, caption, headings, dict.fromkeys(headings, ".1f"))

    steel = options["shell_steel"].iloc[0]
    return [
        Text(
            f"TWP-17's base row is of {base['shell_steel']} steel and its options are of {steel}. The reductions that "
            f"it prints are from a base car of {steel}, so they are each option's own effect."
        ),
        reductions("reduction_same_steel", f"Reductions from the base car in {steel}: the option alone"),
        reductions("reduction", "Reductions from the base row: the option and the change of steel together"),
    ]


def _table_10(table: pd.DataFrame, result: Result) -> list[Block]:
    assert result.provenance.model
    shown = named_losses(table).assign(mean_share=with_limits(table, "mean_share", "lower", "upper", ".0%"))
    headings = {"source": "Source"} | {name: f"{name.replace('-', '–')}%" for name in BIN_NAMES}
    headings |= {"total": "Cars", "mean_share": "Mean share lost"}
    tracks = {"main": "main track and sidings", "yard": "yard and industry track"}
    rows = (
        "as printed, although they appear to be exchanged"
        if result.provenance.model.name == PUBLISHED[1]
        else "exchanged in 10a and 10b, as the report's other figures imply"
    )
    return [
        Text(
            "Cars that lost lading, by the percent of capacity lost. Where the counts are TWP-17's, its rows for top "
            f"fittings and several sources are {rows}, and a mean is of the bins' midpoints."
        ),
        *(
            Table(own, f"{name}: {own['car_type'].iloc[0]} cars on {tracks[own['track'].iloc[0]]}", headings)
            for name, own in shown.groupby("subtable")
        ),
    ]
