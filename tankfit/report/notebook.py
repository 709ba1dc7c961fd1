"""Results and models in a notebook: compact HTML, and a report's plots by name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tankfit.errors import InputError, listing, suggestion
from tankfit.report.drawing import drawn
from tankfit.report.layout import Figure, Page, Table, page_of
from tankfit.report.writers.html import render
from tankfit.results import SYNTHETIC, Result

_MOST_ROWS = 25


def html_of(item: object) -> str:
    """What the terminal would show of a result, or a model's estimates, as a fragment that runs no script."""
    warnings: Sequence[str]
    if isinstance(item, Result):
        page, warnings = page_of(item), item.warnings
        offers, whole = {"tables": list(item.frames), "figures": list(named_figures(page))}, ".tables()"
    else:
        from tankfit.report.pages.models import described

        (page, warnings, whole), offers = described(item), {}
    blocks = [
        replace(block, most_rows=min(block.most_rows, _MOST_ROWS))
        if isinstance(block, Table) and not block.folded
        else block
        for block in page.summary
    ]
    return render(
        "notebook.html",
        page=replace(page, summary=blocks),
        banner=SYNTHETIC if SYNTHETIC in warnings else "",
        warnings=[warning for warning in warnings if warning != SYNTHETIC],
        offers=offers,
        label=None,
        whole=whole,
    )


def named_figures(page: Page) -> dict[str, Figure]:
    """A page's figures in order. The second of one name ends in _2."""
    figures: dict[str, Figure] = {}
    for block in (block for section in page.sections for block in section.blocks):
        if isinstance(block, Figure):
            name = stem = block.name or _name_from(block.caption)
            repeat = 1
            while name in figures:
                name = f"{stem}_{(repeat := repeat + 1)}"
            figures[name] = block
    return figures


def _name_from(caption: str) -> str:
    clause = re.split(r"[.,:;] | \(", re.sub(r"['’]s\b|^each ", "", caption.lower()))[0]
    words = [word for word in re.findall(r"[a-z0-9]+", clause) if word not in ("the", "a", "an")][:5]
    while words and words[-1] in ("of", "in", "by", "at", "and", "that", "for", "with", "against", "to"):
        words.pop()
    return "_".join(words) or "figure"


class UnknownFigure(InputError, KeyError):
    """A mapping must raise KeyError, which would put the message in quotes."""

    __str__ = InputError.__str__


class Figures(Mapping[str, Any]):
    """The plots of a result's report, each drawn when it is first looked up."""

    def __init__(self, result: Result) -> None:
        self._figures = named_figures(page_of(result))
        self._synthetic = result.provenance.synthetic
        self._drawn: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._figures:
            raise UnknownFigure(
                f"No figure {name!r}.{suggestion(str(name), self)} This result has {listing(self, 40) or 'none'}."
            )
        if name not in self._drawn:
            self._drawn[name] = drawn(self._figures[name], self._synthetic)
        return self._drawn[name]

    def __contains__(self, name: object) -> bool:
        return name in self._figures

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return (
            "\n".join(f"{name}: {figure.caption}" for name, figure in self._figures.items()) or "No figures."
        )
