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
    """A paragraph of plain text."""

    text: str


@dataclass(frozen=True)
class Code:
    """Lines for the reader to copy."""

    text: str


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


Block = Text | Code | Verdicts | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A report. `summary` is what the terminal shows: keep it to one screen."""

    title: str
    lead: str
    summary: Sequence[Text | Code | Verdicts | Table]
    sections: Sequence[Section]
    #: What its figures count, from `tankfit.report.fire`. Each writer gives it once.
    scope: str = ""


def page_of(result: Result) -> Page:
    """The layout of a result, from the module of its `kind` in a folder of `tankfit.report.pages`."""
    (module,) = (Path(__file__).parent / "pages").glob(f"*/{result.kind}.py")
    return import_module(f"tankfit.report.pages.{module.parent.name}.{result.kind}").page(result)
