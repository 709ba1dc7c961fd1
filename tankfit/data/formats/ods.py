"""The survey of an OpenDocument workbook, in which one element may stand for a million rows."""

import zipfile
from xml.parsers import expat

from tankfit.data.formats.survey import Place, Survey

_CELLS = ("table:table-cell", "table:covered-table-cell")


def surveys(archive: zipfile.ZipFile) -> list[Survey]:
    """One for each sheet, in order."""
    walk = _Walk()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = walk.start, walk.text
    with archive.open("content.xml") as stream:
        while (block := stream.read(1 << 20)) and not any(sheet.vast for sheet in walk.sheets):
            parser.Parse(block)
    # LibreOffice gives a result of "" no type either, so it means no result only where no formula has one.
    for sheet, place in walk.untyped:
        sheet.uncalculated += [place] * (not sheet.calculated)
    return walk.sheets


class _Walk:
    def __init__(self) -> None:
        self.sheets: list[Survey] = []
        self.rows = self.columns = self.declared = range(0)
        self.copies, self.is_error = 0, False
        self.untyped: list[tuple[Survey, Place]] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self.columns = _next(self.columns, attributes.get("table:number-columns-repeated"))
            self._cell(self.sheets[-1], attributes)
        elif tag == "table:table-row":
            self.rows, self.columns = _next(self.rows, attributes.get("table:number-rows-repeated")), range(0)
            if attributes.get("table:visibility", "visible") != "visible":
                self.sheets[-1].hidden_rows.append(self.rows)
        elif tag == "table:table-column":
            self.declared = _next(self.declared, attributes.get("table:number-columns-repeated"))
            if attributes.get("table:visibility", "visible") != "visible":
                self.sheets[-1].hidden_columns.append(self.declared)
        elif tag == "table:table":
            self.sheets.append(Survey())
            self.rows = self.declared = range(0)
        elif tag == "text:s":  # A run of spaces.
            self._count(int(attributes.get("text:c", 1)))

    def _cell(self, sheet: Survey, attributes: dict[str, str]) -> None:
        row, column = place = self.rows.start, self.columns.start
        has_value = "office:value-type" in attributes
        self.copies = len(self.rows) * len(self.columns) * has_value
        self.is_error = attributes.get("calcext:value-type") == "error"
        if has_value:
            sheet.include(self.rows[-1], self.columns[-1], self.copies)
        if "table:number-rows-spanned" in attributes or "table:number-columns-spanned" in attributes:
            down, across = (
                int(attributes.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns")
            )
            sheet.merged.append((place, (row + down - 1, column + across - 1)))
        if "table:formula" in attributes:
            if not has_value or attributes.get("office:value") == "0":
                sheet.zeros.append(place)
                self.untyped += [(sheet, place)] * (not has_value)
            else:
                sheet.calculated.add(column)

    def text(self, text: str) -> None:
        self._count(len(text))
        if self.is_error and text.strip():
            error = text if text.startswith("#") else "#VALUE!"
            self.sheets[-1].errors[self.rows.start, self.columns.start] = error
            self.is_error = False

    def _count(self, characters: int) -> None:
        if self.sheets:
            self.sheets[-1].text_bytes += characters * max(self.copies, 1)


def _next(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + int(repeats or 1))
