"""What calamine does not tell of an .xlsx workbook: a sheet's size before it is read, and its error cells."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from tankfit import limits


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def refuse_vast_sheets(content: bytes, name: str) -> None:
    # A sheet is held as a full rectangle, so one stray cell far from the data can fill the memory.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                with archive.open(member) as stream:
                    start = stream.read(4096).decode("latin-1")
                if corner := re.search(r'<dimension ref="\w+:([A-Z]+)(\d+)"', start):
                    cells = _column_number(corner[1]) * int(corner[2])
                    remedy = f"Delete the rows and columns beyond the data, to {corner[1]}{corner[2]}."
                    limits.enforce(cells, limits.SHEET_CELLS, name, "cells a sheet", remedy)


def error_cells(content: bytes, title: str) -> Iterator[tuple[int, int, str]]:
    """The row and column, from 0, and the text of each cell such as #DIV/0!, which calamine reads as blank."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not (member := _sheet_member(archive, title)) or not _has_errors(archive, member):
            return
        with archive.open(member) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.get("t") == "e" and (
                    place := re.fullmatch(r"([A-Z]+)(\d+)", element.get("r", ""))
                ):
                    yield int(place[2]) - 1, _column_number(place[1]) - 1, element.findtext("{*}v", "")
                elif element.tag.endswith("}row"):
                    element.clear()


def _sheet_member(archive: zipfile.ZipFile, title: str) -> str | None:
    if "xl/workbook.xml" not in archive.namelist():
        return None
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    return posixpath.join("xl", next(one.attrib["Target"] for one in links if one.get("Id") == link)).lstrip(
        "/"
    )


def _has_errors(archive: zipfile.ZipFile, member: str) -> bool:
    """A search of the bytes, which spares most sheets the far slower parsing."""
    with archive.open(member) as stream:
        text = b""
        while chunk := stream.read(1 << 20):
            if b't="e"' in (text := text[-4:] + chunk):
                return True
    return False
