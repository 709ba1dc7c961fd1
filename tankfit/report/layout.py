"""The parts of a report. A page only arranges a result's tables; the writers draw it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from tankfit.results import Result


@dataclass(frozen=True)
class Text:
    """A paragraph of plain text. A finding stands out, and an aside recedes."""

    text: str
    style: Literal["plain", "finding", "aside"] = "plain"


@dataclass(frozen=True)
class Bullets:
    """A list of short statements, under a small heading if it has a `title`."""

    items: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Caution:
    """Something that a reader must know. The lowest `rank` matters most, and equal ranks keep their order."""

    text: str
    rank: float = 0
    #: The result's warnings that it rewords or merges. Their own words then stand only at the report's end.
    covers: Sequence[str] = ()


@dataclass(frozen=True)
class Cautions:
    """The `most` cautions of lowest rank, shown where this block stands.

    The others close the body, with any of the result's warnings that no caution covers, so that none is lost.
    A page without this block opens with all its warnings.
    """

    items: Sequence[Caution]
    most: int = 3
    title: str = "Cautions"


@dataclass(frozen=True)
class Code:
    """Lines for the reader to copy."""

    text: str


STATUS_WORDS = {"passed": "Passed", "failed": "Failed", "judgement": "Needs judgement"}


@dataclass(frozen=True)
class Verdict:
    """A finding in plain words, with what to do about it."""

    subject: str
    status: Literal["passed", "failed", "judgement"]
    finding: str
    advice: str = ""


@dataclass(frozen=True)
class Verdicts:
    title: str
    items: Sequence[Verdict]


@dataclass(frozen=True)
class Table:
    """Rows of a result's table. `columns` picks the columns and gives each a heading, with its unit."""

    frame: pd.DataFrame
    caption: str
    columns: Mapping[str, str] | None = None
    #: Format specifications, such as ".4f" or ".1%", for columns that should not take the usual digits.
    formats: Mapping[str, str] = field(default_factory=dict)
    most_rows: int = 60
    #: Whether it starts folded away on screen. It is printed all the same.
    folded: bool = False


@dataclass(frozen=True)
class Figure:
    """A picture, drawn only when a report is written. `draw` gets an empty Matplotlib figure."""

    draw: Callable[[Any], None]
    caption: str
    alt: str
    height: float = 3.6
    #: Its key in `Result.figures()`. By default that is made from the caption's first words.
    name: str = ""


Block = Text | Bullets | Cautions | Code | Verdicts | Table | Figure
Part = Literal["summary", "body", "appendix"]


@dataclass(frozen=True)
class Section:
    """Blocks under a heading.

    The sections of the summary are the first screen and the first printed page. The body and the appendix each
    start a new printed page, and summary.docx leaves out the appendix.
    """

    title: str
    blocks: Sequence[Block]
    part: Part = "body"


@dataclass(frozen=True)
class Page:
    """A report. `summary` is what the terminal and a notebook show: keep it to one screen."""

    title: str
    lead: str
    summary: Sequence[Text | Bullets | Code | Verdicts | Table]
    sections: Sequence[Section]
    #: What its figures count, from `tankfit.report.fire`. Each writer gives it once.
    scope: str = ""
    #: False if its headings bear numbers of their own, so that sections and tables get none.
    numbered: bool = True


def page_of(result: Result) -> Page:
    """The layout of a result, from the module of its `kind` in a folder of `tankfit.report.pages`."""
    (module,) = (Path(__file__).parent / "pages").glob(f"*/{result.kind}.py")
    return import_module(f"tankfit.report.pages.{module.parent.name}.{result.kind}").page(result)
