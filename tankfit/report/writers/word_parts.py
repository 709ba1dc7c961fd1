"""What python-docx leaves to its user: page and styles, fields, pictures and tables. Import this on use."""

import datetime as dt
import io
import re
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Pt, RGBColor

from tankfit.report.numbers import Rendered, unbroken

#: In inches, on US Letter paper: the margins, the text's width, and the tallest picture that leaves its caption room.
_MARGIN, _WIDTH, _TALLEST = 0.9, 6.7, 8.2
_INK, _BLUE, _GREY, _AMBER = "1C1F23", "004B77", "454B52", "5C3D00"
#: Size, colour, boldness, and the space before and after in points. The names from "Finding" on are ours.
_STYLES = {
    "Normal": (10, None, False, 0, 6),
    "Title": (20, _BLUE, True, 0, 6),
    "Subtitle": (10.5, _GREY, False, 0, 4),
    "Heading 1": (14, _BLUE, True, 12, 4),
    "Heading 2": (11, _BLUE, True, 8, 3),
    "Caption": (9, _GREY, False, 4, 5),
    "Header": (9, _AMBER, True, 0, 0),
    "Finding": (12, _INK, True, 0, 6),
    "Aside": (9, _GREY, False, 0, 4),
    "Banner": (10, _AMBER, True, 2, 6),
    "Table Text": (8.5, None, None, 1, 1),
    "Table Text Small": (7, None, None, 1, 1),
    "After Table": (4, None, None, 0, 0),
}
_TABLE = "Medium Shading 1 Accent 1"
_W = nsdecls("w")
#: A generous width of a character in ems, and of a cell's two margins in points. Longer words than this may break.
_EM, _PADDING, _LONGEST = 0.6, 8, 22
#: A table of up to this many rows stays on one page.
_SHORT = 20


def clean(text: str) -> str:
    """Text without the characters that XML forbids, which a user's file may hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def blank(title: str, header: str) -> Any:
    """An empty document, with `header` above each page and its number below."""
    document: Any = docx.Document()
    _restyle(document.styles)
    section = document.sections[0]
    section.page_width, section.page_height = Inches(8.5), Inches(11)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Inches(_MARGIN)
    section.header.paragraphs[0].text = header
    add_field(section.footer.paragraphs[0], "PAGE", "1")
    for name in ("Header", "Footer"):
        document.styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    about = document.core_properties
    about.title, about.author, about.comments = clean(title)[:255], "tankfit", ""
    about.created = about.modified = dt.datetime(2000, 1, 1)
    # python-docx's template has a picture of itself, and would open in Word's compatibility mode.
    links = document.part.package.rels
    for key in [key for key, link in links.items() if link.reltype == RELATIONSHIP_TYPE.THUMBNAIL]:
        del links[key]
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    return document


def _restyle(styles: Any) -> None:
    for name, (size, colour, bold, before, after) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        if name == "Banner":
            shade = parse_xml(f'<w:shd {_W} w:val="clear" w:color="auto" w:fill="FFF1C2"/>')
            style.element.get_or_add_pPr().append(shade)
        # Arial, or a font of the same widths, is everywhere, so the tables' columns fit everywhere.
        for setting in style.element.xpath("w:rPr/w:rFonts | w:rPr/w:spacing"):
            setting.getparent().remove(setting)
        if name == "Normal":
            style.font.name = "Arial"
        style.font.size, style.font.bold, style.font.italic = Pt(size), bold, None
        if colour:
            style.font.color.rgb = RGBColor.from_string(colour)
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(before), Pt(after)
    for side in styles[_TABLE].element.xpath("w:tblPr/w:tblCellMar/*[self::w:left or self::w:right]"):
        side.set(qn("w:w"), str(Pt(_PADDING / 2).twips))
    styles["Normal"].paragraph_format.line_spacing = 1.0


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    run = f"<w:r><w:t>{escape(shown)}</w:t></w:r>"
    paragraph._p.append(parse_xml(f"<w:fldSimple {_W} w:instr={quoteattr(instruction)}>{run}</w:fldSimple>"))


def add_picture(document: Any, image: bytes, alt: str) -> None:
    paragraph = document.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next, paragraph.paragraph_format.space_after = True, Pt(0)
    picture = paragraph.add_run().add_picture(io.BytesIO(image), width=Inches(_WIDTH))
    if (scale := Inches(_TALLEST) / picture.height) < 1:
        picture.width, picture.height = int(picture.width * scale), Inches(_TALLEST)
    picture._inline.docPr.set("descr", clean(alt))


def add_table(document: Any, text: Rendered, strong: str | None = None) -> None:
    """A table too wide even in small type goes on in a second one. A cell that reads `strong` stands out."""
    if not text.rows or not text.headings:
        document.add_paragraph("None.")
        return
    style = (
        "Table Text" if sum(_least(text, "Table Text", 2 * _LONGEST)) <= 72 * _WIDTH else "Table Text Small"
    )
    least, groups = _least(text, style), [[0]]
    for place in range(1, len(least)):
        if sum(least[column] for column in [*groups[-1], place]) > 72 * _WIDTH:
            groups.append([0])
        groups[-1].append(place)
    for group in groups:
        headings, *rows = (tuple(row[column] for column in group) for row in [text.headings, *text.rows])
        part = Rendered(list(headings), [text.numeric[column] for column in group], rows, 0)
        _add_grid(document, part, style, strong)


def _add_grid(document: Any, text: Rendered, style: str, strong: str | None) -> None:
    """The heading repeats on each page. Rows are written as XML, since python-docx is slow to fill cells."""
    widths, style_id = [Inches(width) for width in _widths(text, style)], document.styles[style].style_id
    table = document.add_table(0, len(widths), _TABLE)
    table.autofit = False
    look = table._tbl.tblPr.find(qn("w:tblLook"))
    look.set(qn("w:firstColumn"), "0")
    look.set(qn("w:val"), "0420")
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    emphasis = '<w:rPr><w:rStyle w:val="Strong"/></w:rPr>'
    for place, row in enumerate([tuple(text.headings), *text.rows]):
        kept = place < (len(text.rows) if len(text.rows) <= _SHORT else 2)
        cells = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{width.twips}" w:type="dxa"/></w:tcPr><w:p><w:pPr>'
            f'<w:pStyle w:val="{style_id}"/>{"<w:keepNext/>" * kept}'
            f'<w:jc w:val="{"right" if numeric else "left"}"/></w:pPr><w:r>{emphasis * (cell == strong)}'
            f'<w:t xml:space="preserve">{escape(clean(cell))}</w:t></w:r></w:p></w:tc>'
            for cell, numeric, width in zip(row, text.numeric, widths, strict=True)
        )
        marks = "<w:cantSplit/>" + "<w:tblHeader/>" * (place == 0)
        table._tbl.append(parse_xml(f"<w:tr {_W}><w:trPr>{marks}</w:trPr>{cells}</w:tr>"))
    document.add_paragraph(style="After Table")


def _points(characters: int, style: str) -> float:
    return _PADDING + _EM * _STYLES[style][0] * characters


def _least(text: Rendered, style: str, most: int = _LONGEST) -> list[float]:
    """Each column's width in points if it wraps wherever it can. A number is never broken."""
    columns = zip(text.headings, *text.rows, strict=True)
    return [_points(min(most, unbroken(column) + 1), style) for column in columns]


def _widths(text: Rendered, style: str) -> list[float]:
    """In inches. The spare room is shared among the columns that would wrap, the modest ones first."""
    sizes = _least(text, style)
    whole = [_points(max(map(len, column)), style) for column in zip(text.headings, *text.rows, strict=True)]
    wanting = sorted((one - size, place) for place, (one, size) in enumerate(zip(whole, sizes, strict=True)))
    for done, (wanted, place) in enumerate(wanting):
        sizes[place] += max(0, min(wanted, (72 * _WIDTH - sum(sizes)) / (len(wanting) - done)))
    return [_WIDTH * size / sum(sizes) for size in sizes]
