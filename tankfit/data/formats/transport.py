"""What pyreadstat does not tell of a SAS transport file: its several data sets, and whether it is whole."""

import re

from tankfit.data.formats.guards import named_part
from tankfit.errors import InputError, listing

START = b"HEADER RECORD*******LIB"
#: The file is a run of records of this many bytes.
_CARD = 80


def _headers(content: bytes, kinds: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}(?:%s) *HEADER RECORD!{7}" % kinds, content)
    return [one.start() for one in found if one.start() % _CARD == 0]


def members(content: bytes) -> dict[str, slice]:
    """Each data set's name and place."""
    starts = _headers(content, b"MEMBER|MEMBV8")
    width = 32 if content.startswith(START + b"V8") else 8
    places: dict[str, slice] = {}
    for start, stop in zip(starts, [*starts[1:], len(content)], strict=False):
        title = content[start + 2 * _CARD + 8 :][:width].decode("latin-1").strip()
        places[f"{title} ({len(places) + 1})" if title in places else title] = slice(start, stop)
    return places


def one_member(content: bytes, name: str, sheet: str | int | None) -> tuple[bytes, str, int]:
    """A transport file of the chosen data set alone, its name if there are others, and its rows at most."""
    places = members(content)
    if len(places) > 1 and sheet is None:
        raise InputError(f"{name} has several data sets: {listing(places)}. Choose one with --sheet.")
    title = named_part(sheet, list(places), name, "data set") if len(places) > 1 and sheet is not None else ""
    if title:
        content = content[: 3 * _CARD] + content[places[title]]
        content = content[: [*_headers(content, b"LIBRARY|LIBV8"), len(content)][1]]
    if (rows := _whole_rows(content)) is None:
        raise InputError(f"{name} is cut short: it ends part-way through. Copy or export it again.")
    return content, title, rows


def _whole_rows(content: bytes) -> int | None:
    parts = [_headers(content, kinds) for kinds in (b"MEMBER|MEMBV8", b"NAMESTR|NAMSTV8", b"OBS|OBSV8")]
    if not all(parts):
        return None
    member, names, data = (places[0] for places in parts)
    step, count = int(content[member + 74 : member + 78]), int(content[names + 48 : names + 58])
    first = names + _CARD
    width = sum(int.from_bytes(content[at + 4 : at + 6]) for at in range(first, first + step * count, step))
    rows, rest = divmod(len(content) - data - _CARD, width or 1)
    # Only version 8 states its rows. A sound file ends in blanks, up to a whole record.
    stated = content[data + 48 : data + 63].strip()
    short = stated.isdigit() and int(stated) > rows
    return None if short or len(content) % _CARD or content[len(content) - rest :].strip(b" \0") else rows
