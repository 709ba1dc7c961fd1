"""The survey of an .xlsx worksheet. Its XML is searched as bytes, since parsing would triple the time to read."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from tankfit import limits
from tankfit.data.formats.survey import Place, Survey, address, column_number

_CHUNK = 1 << 22
_TAG = re.compile(rb"<(/?)(?:[\w.-]+:)?(\w+)([^>]*)>")
_REFERENCE = re.compile(rb'\sr\s*=\s*"([A-Za-z]*)(\d+)"')
_FORMULA = re.compile(
    rb'<c r="(\w+)"([^>]*)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v[^>/]*>([^<]*)|(<is))?'
)
_ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>/]*>\s*(?:<f\b(?:[^>]*/>|[^>]*>[^<]*</f>))?\s*<v>([^<]+)')
_HIDDEN = rb'(?=[^>]*\s(?:hidden="(?:1|true)"|(?:ht|width)="0"))'


def is_xlsx(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def survey(content: bytes, title: str) -> Survey:
    """It stops as soon as the sheet proves to be over a limit."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        book = archive.read("xl/workbook.xml")
        found = Survey(asks_calculation=bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book)))
        lengths = _shared_lengths(archive)
        cursor = [-1, -1]
        for chunk in _chunks(archive, _members(archive)[title], b"row"):
            if not _measure(chunk, found):
                _measure(chunk := _regular(chunk, cursor), found, rewritten=True)
            if lengths.max(initial=0) > 200:  # Each cell gets its own copy of a shared text.
                used = np.array(re.findall(rb't="s"[^>]*>\s*<v>(\d{1,9})<', chunk), "S9").astype(int)
                found.text_bytes += int(lengths[used[used < len(lengths)]].sum())
            if found.vast:
                break
            _mark(chunk, found)
    return found


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("xl", link.attrib["Target"]).lstrip("/") for link in links}
    stored = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    return {
        sheet.attrib["name"]: stored.get(targets.get(link, "").lower(), "")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _chunks(archive: zipfile.ZipFile, member: str, tag: bytes) -> Iterator[bytes]:
    """A member in pieces, each cut where such an element begins."""
    with archive.open(member) as stream:
        rest = b""
        while block := stream.read(max(_CHUNK, len(rest))):
            text = rest + block
            last = max(text.rfind(mark + tag + end) for mark in (b"<", b":") for end in (b" ", b">"))
            cut = max(text.rfind(b"<", 0, last + 1), 0)
            yield text[:cut]
            rest = text[cut:]
            limits.enforce(len(rest), 16 * _CHUNK, "A row of the workbook", "bytes", limits.SMALLER)
        yield rest


def _shared_lengths(archive: zipfile.ZipFile) -> np.ndarray:
    member = next((name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"), None)
    chunks = _chunks(archive, member, b"si") if member else ()
    pieces = [[len(text) for text in re.split(rb"<(?:\w+:)?si\b", chunk)[1:]] for chunk in chunks]
    return np.concatenate([np.array(piece, int) for piece in [[], *pieces]])


def shared_bytes(archive: zipfile.ZipFile) -> int:
    """About the memory that opening the workbook takes."""
    return 4 * sum(one.file_size for one in archive.infolist() if "/worksheets/" not in one.filename)


def _measure(chunk: bytes, found: Survey, rewritten: bool = False) -> bool:
    """Take in the cells that have values, if the tags are written as Excel writes them."""
    data = np.frombuffer(chunk + b"<" + bytes(24), np.uint8)
    tags = np.flatnonzero(data == ord("<"))
    initial, second = data[tags + 1], data[tags + 2]
    is_cell = (initial == ord("c")) & np.isin(second, list(b" >\t\r\n"))
    starts = tags[is_cell]
    usual = all((data[starts + 2 + i] == byte).all() for i, byte in enumerate(b' r="'))
    if not rewritten and (not usual or b":row" in chunk):
        return False
    starts = starts[np.isin(initial[np.flatnonzero(is_cell) + 1], list(b"vif"))]
    rows, columns = np.zeros((2, len(starts)), np.int64)
    inside = np.ones(len(starts), bool)
    for place in range(6, 22):
        byte = data[starts + place].astype(np.int64)
        if not (inside := inside & (byte != ord('"'))).any():
            break
        rows = np.where(inside & (byte <= ord("9")), 10 * rows + byte - ord("0"), rows)
        columns = np.where(inside & (byte > ord("9")), 26 * columns + (byte & 31), columns)
    found.include(int(rows.max(initial=0)) - 1, int(columns.max(initial=0)) - 1, len(starts))
    return True


def _regular(chunk: bytes, cursor: list[int]) -> bytes:
    """The tags with no prefixes, and with each row's and cell's place, which `cursor` follows, stated first."""

    def rewrite(tag: re.Match[bytes]) -> bytes:
        close, name, rest = tag[1], tag[2], tag[3].replace(b"'", b'"')
        if not close and name in (b"row", b"c"):
            given = _REFERENCE.search(rest)
            if name == b"row":
                cursor[:] = int(given[2]) - 1 if given else cursor[0] + 1, -1
            else:
                cursor[:] = _place(given[1] + given[2]) if given else (cursor[0], cursor[1] + 1)
            rest = b' r="%s"%s' % (address(*cursor).encode(), _REFERENCE.sub(b"", rest))
        return b"<%s%s%s>" % (close, name, rest)

    return _TAG.sub(rewrite, chunk)


def _place(reference: bytes) -> Place:
    letters = reference.rstrip(b"0123456789")
    return int(reference[len(letters) :]) - 1, column_number(letters.decode().upper())


def _mark(chunk: bytes, found: Survey) -> None:
    if b"hidden=" in chunk or b'="0"' in chunk:
        rows = re.findall(rb'<row%s[^>]*?\sr="(\d+)"' % _HIDDEN, chunk)
        found.hidden_rows += [range(int(row) - 1, int(row)) for row in rows]
        columns = re.findall(rb'<col%s(?=[^>]*\smin="(\d+)")[^>]*\smax="(\d+)"' % _HIDDEN, chunk)
        found.hidden_columns += [range(int(low) - 1, int(high)) for low, high in columns]
    if b"<mergeCell " in chunk:
        spans = re.findall(rb'<mergeCell ref="(\w+):(\w+)"', chunk)
        found.merged += [(_place(first), _place(last)) for first, last in spans]
    if b't="e"' in chunk:
        found.errors |= {_place(cell): text.decode() for cell, text in _ERROR.findall(chunk)}
    if b"<f" in chunk:
        calculated = set()
        for cell, attributes, value, inline in _FORMULA.findall(chunk):
            if value in (b"0", b"0.0"):
                found.zeros.append(_place(cell))
            elif value or inline or (b't="str"' in attributes and not found.asks_calculation):
                calculated.add(cell.rstrip(b"0123456789"))
            elif (
                b't="str"' in attributes
            ):  # A result of "", or none: as with 0, the rest of its column tells.
                found.zeros.append(_place(cell))
            else:
                found.uncalculated.append(_place(cell))
        found.calculated |= {column_number(letters.decode()) for letters in calculated}


def refuse_vast_sheets(content: bytes, name: str) -> None:
    """Refuse a workbook if any of its sheets is over a limit."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for title in _members(archive) if is_xlsx(archive) else ():
            survey(content, title).refuse_if_vast(name)


def error_cells(content: bytes, title: str) -> Iterator[tuple[int, int, str]]:
    """The row and column, from 0, and the text of each cell such as #DIV/0!, which calamine reads as blank."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if is_xlsx(archive):
            yield from ((*place, text) for place, text in survey(content, title).errors.items())
