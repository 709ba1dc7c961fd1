"""A page's summary and body as a Word document, in Word's own styles so that it can be edited and restyled."""

import io
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tankfit.report.drawing import Pictures
from tankfit.report.layout import (
    STATUS_WORDS,
    Block,
    Bullets,
    Cautions,
    Code,
    Figure,
    Page,
    Table,
    Text,
    Verdicts,
)
from tankfit.report.numbers import Rendered, rendered
from tankfit.report.outline import outline, provenance_table
from tankfit.results import SYNTHETIC, Result

_STYLES = {"plain": "Normal", "finding": "Finding", "aside": "Aside"}


def summary_docx(page: Page, result: Result, pictures: Pictures | None = None) -> bytes:
    """The figures and tables have the numbers that they have in report.html."""
    contents, synthetic = outline(page, result), result.provenance.synthetic
    writer = _Writer(page.title, synthetic, pictures or Pictures(synthetic))
    writer.paragraph(page.title, "Title")
    writer.paragraph(page.lead, "Subtitle")
    if page.scope:
        writer.paragraph(page.scope, "Aside")
    if synthetic:
        writer.paragraph(SYNTHETIC, "Banner")
    if contents.warnings:
        writer.block(Bullets(contents.warnings, "Read this first"))
    for entry in (*contents.summary, *contents.body):
        heading = writer.paragraph(entry.heading, "Heading 1")
        if contents.summary and contents.body and entry is contents.body[0]:
            heading.paragraph_format.page_break_before = True
        for block in entry.blocks:
            writer.block(block)
    if contents.appendix:
        writer.paragraph("Sources", "Heading 1")
        writer.paragraph("The appendix, with the full diagnostics, is in report.html.")
        for item, value in provenance_table(result).itertuples(index=False):
            if item in ("input", "recipe", "model", "seed", "versions"):
                writer.paragraph(f"{item.capitalize()}: {value}", "Aside")
    return writer.content()


class _Writer:
    def __init__(self, title: str, synthetic: bool, pictures: Pictures) -> None:
        from tankfit.report.writers import word_parts

        self.parts, self.pictures = word_parts, pictures
        self.document = word_parts.blank(
            f"SYNTHETIC: {title}" if synthetic else title, "SYNTHETIC DATA" if synthetic else ""
        )
        self.numbers: Counter[str] = Counter()

    def paragraph(self, text: str, style: str = "Normal") -> Any:
        return self.document.add_paragraph(self.parts.clean(text), style)

    def block(self, block: Block) -> None:
        if isinstance(block, Text):
            self.paragraph(block.text, _STYLES[block.style])
        elif isinstance(block, Code):
            self.paragraph(block.text, "macro")
        elif isinstance(block, Bullets):
            self._list(block.title, block.items, "List Bullet")
        elif isinstance(block, Cautions):
            self._list(block.title, [item.text for item in block.items], "List Number")
        elif isinstance(block, Verdicts):
            self._verdicts(block)
        elif isinstance(block, Figure):
            self._figure(block)
        else:
            self._table(block)

    def _list(self, title: str, items: Sequence[str], style: str) -> None:
        if title:
            self.paragraph(title, "Heading 2")
        for item in items:
            self.paragraph(item, style)

    def _verdicts(self, block: Verdicts) -> None:
        self.paragraph(block.title, "Heading 2")
        rows: list[tuple[str, ...]] = [
            (item.subject, STATUS_WORDS[item.status], f"{item.finding} {item.advice}".strip())
            for item in block.items
        ]
        text = Rendered(["Subject", "Verdict", "Finding"], [False] * 3, rows, 0)
        self.parts.add_table(self.document, text, strong=STATUS_WORDS["failed"])

    def _table(self, block: Table) -> None:
        self._caption("Table", block.caption).paragraph_format.keep_with_next = True
        self.parts.add_table(self.document, text := rendered(block))
        if text.hidden:
            self.paragraph(f"{text.hidden:,} more rows are in tables.xlsx.", "Aside")

    def _figure(self, block: Figure) -> None:
        self.parts.add_picture(self.document, self.pictures.png(block), block.alt)
        self._caption("Figure", block.caption)

    def _caption(self, kind: str, text: str) -> Any:
        """Its number is a field, which Word renumbers and can refer to."""
        self.numbers[kind] += 1
        paragraph = self.paragraph(f"{kind} ", "Caption")
        self.parts.add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self.numbers[kind]))
        paragraph.add_run(self.parts.clean(f". {text}"))
        return paragraph

    def content(self) -> bytes:
        """Packed again without the time of day, so that the same result gives the same bytes."""
        self.document.save(dated := io.BytesIO())
        with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated := io.BytesIO(), "w") as target:
            for name in source.namelist():
                target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
        return undated.getvalue()
