"""Blocks that several pages share."""

from collections.abc import Mapping

import pandas as pd

from tankfit.cpr.model.car_model import PUBLISHED
from tankfit.errors import listing
from tankfit.report.layout import Block, Section, Table
from tankfit.results import Result

COMPONENT_NAMES = {"shell": "Shell", "head": "Head", "top": "Top fittings", "bottom": "Bottom fittings"}
SOURCE_NAMES = COMPONENT_NAMES | {"multiple": "Several sources", "unknown": "Source unknown", "all": "All"}


def records_section(tables: Mapping[str, pd.DataFrame], *more: Block) -> Section:
    """What became of every row read: the `exclusions` table and, if it has rows, `problems`."""
    blocks: list[Block] = [
        Table(tables["exclusions"], "Records left out, each under the first reason that applies")
    ]
    if len(tables["problems"]):
        blocks.append(Table(tables["problems"].drop(columns="value"), "Invalid rows", most_rows=25))
    if "component_records" in tables:
        blocks.append(
            Table(named(tables["component_records"]), "What each component makes of the records included")
        )
    return Section("Records used", [*blocks, *more])


def name_of(component: object) -> str:
    """A component as a heading."""
    return COMPONENT_NAMES.get(str(component), "Whole car" if component == "car" else str(component))


def named(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its components as headings."""
    return table.assign(component=table["component"].map(name_of)) if "component" in table else table


def named_losses(table: pd.DataFrame) -> pd.DataFrame:
    """A table of quantities lost, with its sources and types of car in words."""
    return table.assign(
        source=table["source"].map(SOURCE_NAMES), car_type=table["car_type"].str.replace("_", "-")
    )


def split(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A table's rows under each component's heading, or under "" if it is of a single regression."""
    if "component" not in table:
        return {"": table}
    return {name_of(name): rows for name, rows in table.groupby("component", sort=False)}


def level_text(result: Result) -> str:
    return f"{100 * result.provenance.settings['confidence']:g}%"


def limit_headings(result: Result) -> dict[str, str]:
    return {"lower": f"Lower {level_text(result)}", "upper": f"Upper {level_text(result)}"}


def model_name(result: Result) -> str:
    """What to call the model that a result rests on. Every saved model is a model.json, so its folder tells which."""
    origin = result.provenance.model
    assert origin
    if origin.path:
        folder = origin.path.absolute().parent.name
        return f"{folder}/{origin.name}" if folder and origin.name == "model.json" else origin.name
    names = dict(zip(PUBLISHED, ("TWP-17", "TWP-17 as labelled"), strict=True))
    return names.get(origin.name, f"the given {origin.name}")


def capital(text: str) -> str:
    """Text that opens a sentence or a heading. A file's name keeps its case."""
    first = text.partition(" ")[0]
    return text if "/" in first or "." in first[:-1] else text[:1].upper() + text[1:]


def inputs_text(result: Result) -> str:
    return listing((origin.name for origin in result.provenance.inputs), 3)
