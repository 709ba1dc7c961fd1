"""Blocks that several pages share."""

from collections.abc import Mapping

import pandas as pd

from tankfit.report.layout import Block, Section, Table

COMPONENT_NAMES = {"shell": "Shell", "head": "Head", "top": "Top fittings", "bottom": "Bottom fittings"}


def records_section(tables: Mapping[str, pd.DataFrame], *more: Block) -> Section:
    """What became of every row read: the `exclusions` table and, if it has rows, `problems`."""
    blocks: list[Block] = [
        Table(tables["exclusions"], "Records left out, each under the first reason that applies")
    ]
    if len(tables["problems"]):
        blocks.append(Table(tables["problems"], "Invalid rows", most_rows=25))
    return Section("Records used", [*blocks, *more])
