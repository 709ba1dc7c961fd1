"""The fast way through a delimited file whose rows all have one shape: cut the wanted cells from its bytes.

The csv module makes a string of every cell, wanted or not, and pandas pads, cuts or shifts a ragged row in
silence. Anything irregular is left to the csv module, which gives the same cells and names the faults.
"""

import codecs
from dataclasses import dataclass

import numpy as np
import pandas as pd

#: In these, a byte that looks like a separator, a quotation mark or a line break always is one.
_ENCODINGS = {"ascii", "utf-8", "utf-8-sig", "cp1252", "iso8859-1"}
_QUOTE, _CR, _LF = b'"\r\n'
_ROWS_AT_ONCE = 8192
#: A cell of up to this many bytes is handled as one integer.
_WORD = 8
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], "<u8")


@dataclass(frozen=True)
class Delimited:
    """A delimited file's bytes, and how to read them."""

    content: bytes
    encoding: str
    separator: str

    def columns(self, header: int, width: int, places: list[int]) -> np.ndarray | None:
        """The text of the columns at `places`, a row each, below row `header` (from 0); None if irregular."""
        encoding = codecs.lookup(self.encoding).name
        if encoding not in _ENCODINGS or self.separator not in ",;|\t":
            return None
        content = self.content.removeprefix(codecs.BOM_UTF8 if encoding == "utf-8-sig" else b"")
        content += (b"" if content.endswith(b"\n") else b"\n") + b" " * _WORD
        data = np.frombuffer(content, np.uint8)
        if (found := _outline(data, ord(self.separator))) is None or len(found[0]) < header + 2:
            return None
        ends, quotes = found
        pieces = []
        for first in range(header, len(ends) - 1, _ROWS_AT_ONCE):
            edges = _edges(data, ends[first : first + _ROWS_AT_ONCE + 1], quotes, ord(self.separator), width)
            if edges is None:
                return None
            starts, stops = edges.T[places] + 1, edges.T[np.add(places, 1)]
            try:
                pieces.append(_cells(content, starts, stops, encoding.removesuffix("-sig")))
            except UnicodeError:
                return None
        return np.hstack(pieces)


def _outline(data: np.ndarray, separator: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The places of the rows' ends and of the quotation marks, if each mark borders a cell or another mark."""
    marks = np.flatnonzero((data <= _CR) | (data == _QUOTE))
    kinds = data[marks]
    quoted = np.logical_xor.accumulate(kinds == _QUOTE)
    quotes = marks[kinds == _QUOTE]
    ends, returns = (marks[(kinds == kind) & ~quoted] for kind in (_LF, _CR))
    beside = np.r_[quotes[::2][quotes[::2] > 0] - 1, quotes[1::2] + 1]
    bordered = np.isin(data[beside], [separator, _QUOTE, _CR, _LF]).all()
    return (
        (ends, quotes)
        if bordered and not quoted[-1] and kinds.all() and (data[returns + 1] == _LF).all()
        else None
    )


def _edges(
    data: np.ndarray, ends: np.ndarray, quotes: np.ndarray, separator: int, width: int
) -> np.ndarray | None:
    """For each row, the place before each cell and after the last. The rows may have one more cell, empty."""
    is_edge = data[ends[0] : ends[-1]] == separator
    inside = quotes[slice(*np.searchsorted(quotes, ends[[0, -1]]))] - ends[0]
    is_edge &= np.repeat(np.arange(len(inside) + 1) % 2 == 0, np.diff(np.r_[0, inside, len(is_edge)]))
    is_edge[ends[:-1] - ends[0]] = True
    places = np.flatnonzero(is_edge) + ends[0]
    cells, uneven = divmod(len(places), len(ends) - 1)
    if uneven or cells - width not in (0, 1) or (places[::cells] != ends[:-1]).any():
        return None
    edges = np.c_[places.reshape(-1, cells), ends[1:] - (data[ends[1:] - 1] == _CR)]
    return edges if cells == width or (edges[:, -1] - edges[:, -2] == 1).all() else None


def _cells(content: bytes, starts: np.ndarray, stops: np.ndarray, encoding: str) -> np.ndarray:
    """The text between each start and stop. Equal cells share one string."""

    def texts(raw: list[bytes]) -> np.ndarray:
        given = b"\0".join(raw).decode(encoding).split("\0") if raw else []
        return np.array(
            [c[1:-1].replace('""', '"') if c[:1] == '"' else c.lstrip(" ") for c in given], object
        )

    long = stops - starts > _WORD
    words = np.ndarray(len(content) - _WORD + 1, "<u8", content, strides=(1,))
    codes, distinct = pd.factorize((words[starts] & _MASKS[np.where(long, 0, stops - starts)]).ravel())
    found = texts(distinct.astype("<u8").view(f"S{_WORD}").tolist())[codes].reshape(starts.shape)
    cut = [
        content[start:stop] for start, stop in zip(starts[long].tolist(), stops[long].tolist(), strict=True)
    ]
    codes, distinct = pd.factorize(np.array(cut, object))
    found[long] = texts(distinct.tolist())[codes]
    return found
