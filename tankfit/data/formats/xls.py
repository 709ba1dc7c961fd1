"""The survey of an Excel 97–2003 workbook, from its records. [MS-XLS] gives their layout."""

import io
from collections.abc import Iterator
from struct import unpack_from

from tankfit.data.formats.survey import Survey

_BEGIN, _END, _SHEET, _ROW, _COLUMNS, _MERGED = 0x809, 0xA, 0x85, 0x208, 0x7D, 0xE5
_FORMULA, _FLAG_OR_ERROR, _NUMBERS = 0x6, 0x205, 0xBD
_VALUES = {_FORMULA, _FLAG_OR_ERROR, _NUMBERS, 0x203, 0x204, 0x27E, 0xD6, 0xFD}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def surveys(content: bytes) -> list[Survey]:
    """One for each sheet, in order."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    return [_survey(stream, start) for start in starts]


def _records(stream: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    """A part's own records, without those of the charts inside it. A stream that is cut short raises."""
    depth = 0
    while True:
        kind, size = unpack_from("<HH", stream, place)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[place + 4 : place + 4 + size]
        place += 4 + size


def _survey(stream: bytes, start: int) -> Survey:
    found, empty = Survey(), []
    for kind, body in _records(stream, start):
        if kind in _VALUES:
            row, column = place = unpack_from("<HH", body)
            last = unpack_from("<H", body, len(body) - 2)[0] if kind == _NUMBERS else column
            found.include(row, last, last - column + 1)
            special = body[6] if kind == _FORMULA and body[12:14] == b"\xff\xff" else None
            if special == 2 or (kind == _FLAG_OR_ERROR and body[7]):
                found.errors[place] = _ERRORS.get(body[8 if special else 6], "#VALUE!")
            if special == 3:
                empty.append(place)
            elif kind == _FORMULA and not any(body[6:14]):
                found.zeros.append(place)
            elif kind == _FORMULA:
                found.calculated.add(column)
        elif kind == _ROW and body[12] & 0x20:
            found.hidden_rows.append(range(row := unpack_from("<H", body)[0], row + 1))
        elif kind == _COLUMNS and body[8] & 1:
            low, high = unpack_from("<HH", body)
            found.hidden_columns.append(range(low, high + 1))
        elif kind == _MERGED:
            spans = (unpack_from("<4H", body, at) for at in range(2, len(body) - 7, 8))
            found.merged += [((top, left), (bottom, right)) for top, bottom, left, right in spans]
    # This format has no way to store no value, so a program that does not calculate stores empty text in all.
    if found.calculated or found.zeros:
        found.calculated |= {column for _, column in empty}
    else:
        found.uncalculated = empty
    return found
