"""A page's sections in their order, numbered, with every warning placed. HTML and Word both follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import pandas as pd

from tankfit.errors import counted
from tankfit.report.layout import Block, Bullets, Cautions, Page, Part, Section, Table, Text
from tankfit.results import SYNTHETIC, Result

_OTHERS = "Other cautions"


@dataclass(frozen=True)
class Entry:
    """A section as the reader meets it. A `Cautions` block in it holds just those to show, in order."""

    heading: str
    anchor: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Outline:
    #: The warnings that open a page which does not rank them.
    warnings: Sequence[str]
    summary: Sequence[Entry]
    body: Sequence[Entry]
    appendix: Sequence[Entry]


def outline(page: Page, result: Result) -> Outline:
    warnings = [warning for warning in result.warnings if warning != SYNTHETIC]
    sections = list(page.sections)
    end: Part = "appendix" if any(section.part == "appendix" for section in sections) else "body"
    if any(isinstance(block, Cautions) for section in sections for block in section.blocks):
        sections, warnings = _with_cautions_placed(sections, warnings, end), []
    record: list[Block] = [
        Text("The same inputs, recipe and seed give the same tables. All of them are in tables.xlsx."),
        Table(provenance_table(result), "Inputs, settings and versions", most_rows=500),
    ]
    sections.append(Section("How this report was made", record, end))
    return Outline(warnings, *(_entries(sections, part, page.numbered) for part in get_args(Part)))


def _entries(sections: Sequence[Section], part: Part, numbered: bool) -> list[Entry]:
    number, anchor = {"summary": ("", "f"), "body": ("{}. ", "s"), "appendix": ("A{}. ", "a")}[part]
    return [
        Entry(number.format(place) * numbered + section.title, f"{anchor}{place}", section.blocks)
        for place, section in enumerate((section for section in sections if section.part == part), 1)
    ]


def _with_cautions_placed(sections: list[Section], warnings: list[str], end: Part) -> list[Section]:
    """Each `Cautions` block cut to its first few, and new sections for the rest."""
    given = [block for section in sections for block in section.blocks if isinstance(block, Cautions)]
    ranked = sorted((item for block in given for item in block.items), key=lambda item: item.rank)
    shown = {item.text for block in given for item in _first(block).items}
    texts = [item.text for item in ranked]
    covered = {warning for item in ranked for warning in item.covers}
    uncovered = [warning for warning in warnings if warning not in covered]
    later = [text for text in dict.fromkeys([*texts, *uncovered]) if text not in shown]

    def cut(block: Block) -> list[Block]:
        if not isinstance(block, Cautions):
            return [block]
        kept: list[Block] = [_first(block)] if block.items and block.most else []
        if later and block is given[0]:
            kept.append(Text(f"See “{_OTHERS}” for {counted(len(later), 'further point')}.", "aside"))
        return kept

    placed = [replace(one, blocks=[new for block in one.blocks for new in cut(block)]) for one in sections]
    if later:
        placed.append(Section(_OTHERS, [Bullets(later)]))
    if reworded := [warning for warning in warnings if warning in covered and warning not in texts]:
        placed.append(Section("The warnings behind the cautions", [Bullets(reworded)], end))
    return [section for section in placed if section.blocks]


def _first(block: Cautions) -> Cautions:
    distinct = {item.text: item for item in sorted(block.items, key=lambda item: item.rank)}
    return replace(block, items=list(distinct.values())[: block.most])


def provenance_table(result: Result) -> pd.DataFrame:
    record = result.provenance.as_dict()
    files = [("input", entry) for entry in record["inputs"]] + [
        (key, record[key]) for key in ("recipe", "model")
    ]
    rows = [(role, f"{entry['name']}, SHA-256 {entry['sha256']}") for role, entry in files if entry]
    rows += [("seed", str(record["seed"]))] if record["seed"] is not None else []
    rows += [(name.replace("_", " "), str(value)) for name, value in record["settings"].items()]
    rows += [("versions", ", ".join(f"{name} {number}" for name, number in record["versions"].items()))]
    return pd.DataFrame(rows, columns=["item", "value"])
