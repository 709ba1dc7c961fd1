"""The fast way through a delimited file whose rows all have one shape: cut the wanted cells from its bytes.

The csv module makes a string of every cell, wanted or not, and pandas pads, cuts or shifts a ragged row in
silence. Anything irregular is left to the csv module, which gives the same cells and names the faults.
"""

import codecs
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import parallel

#: In these, a byte that looks like a separator, a quotation mark or a line break always is one.
_ENCODINGS = {"ascii", "utf-8", "utf-8-sig", "cp1252", "iso8859-1"}
_QUOTE, _CR, _LF = b'"\r\n'
_ROWS_AT_ONCE, _ROWS_IN_CACHE, _BYTES_AT_ONCE = 32_768, 1024, 1 << 18
#: Cells are compared as integers, of this many bytes each, unless one is longer than the longest.
_WORD, _LONGEST = 8, 40
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], "<u8")
#: Each cell's place in a list of texts, and that list.
_Coded = tuple[np.ndarray, list[str]]


@dataclass(frozen=True)
class Delimited:
    """A delimited file's bytes, and how to read them."""

    content: bytes
    encoding: str
    separator: str

    def columns(self, header: int, width: int, places: list[int]) -> list[pd.Categorical] | None:
        """The text of the columns at `places`, below row `header` (from 0); None if irregular."""
        encoding = codecs.lookup(self.encoding).name
        if encoding not in _ENCODINGS or self.separator not in ",;|\t":
            return None
        content = self.content.removeprefix(codecs.BOM_UTF8 if encoding == "utf-8-sig" else b"")
        content += b"" if content.endswith(b"\n") else b"\n"
        data = np.frombuffer(content, np.uint8)
        if (found := _outline(data, ord(self.separator))) is None or len(found[0]) < header + 2:
            return None
        ends, quotes = found
        wanted, encoding = list(dict.fromkeys(places)), encoding.removesuffix("-sig")

        def cut(first: int) -> list[_Coded] | None:
            own = ends[first : first + _ROWS_AT_ONCE + 1]
            if (edges := _edges(data, own, quotes, ord(self.separator), width)) is None:
                return None
            # A cell is read in whole words, which may reach past the file's end.
            block = b"".join([memoryview(content)[own[0] : own[-1]], b" " * (_LONGEST + 1)])
            try:
                return [_cells(block, edges[place] + 1, edges[place + 1], encoding) for place in wanted]
            except UnicodeError:
                return None

        blocks = parallel.each(cut, range(header, len(ends) - 1, _ROWS_AT_ONCE), len(ends))
        if None in blocks:
            return None
        whole = {place: _joined([block.pop() for block in blocks]) for place in reversed(wanted)}
        return [whole[place] for place in places]


def _outline(data: np.ndarray, separator: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The places of the rows' ends and of the quotation marks, if each mark borders a cell or another mark."""
    parts = ((start, data[start : start + _BYTES_AT_ONCE]) for start in range(0, len(data), _BYTES_AT_ONCE))
    marks = np.concatenate([start + np.flatnonzero((own <= _CR) | (own == _QUOTE)) for start, own in parts])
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
    """The place before each cell and after the last, from the first of `ends`: a column for each row.

    Rows may have one more cell, empty.
    """
    is_edge = data[ends[0] : ends[-1]] == separator
    inside = quotes[slice(*np.searchsorted(quotes, ends[[0, -1]]))] - ends[0]
    if len(inside):
        is_edge &= np.repeat(np.arange(len(inside) + 1) % 2 == 0, np.diff(np.r_[0, inside, len(is_edge)]))
    is_edge[ends[:-1] - ends[0]] = True
    places = np.flatnonzero(is_edge)
    cells, uneven = divmod(len(places), len(ends) - 1)
    if uneven or cells - width not in (0, 1) or (places[::cells] + ends[0] != ends[:-1]).any():
        return None
    edges = np.empty((cells + 1, len(ends) - 1), np.intp)
    for first in range(0, len(ends) - 1, _ROWS_IN_CACHE):
        rows = slice(first, first + _ROWS_IN_CACHE)
        edges[:-1, rows] = places.reshape(-1, cells)[rows].T
    edges[-1] = ends[1:] - ends[0] - (data[ends[1:] - 1] == _CR)
    return edges if cells == width or (edges[-1] - edges[-2] == 1).all() else None


def _cells(content: bytes, starts: np.ndarray, stops: np.ndarray, encoding: str) -> _Coded:
    """The text between each start and stop."""
    sizes = stops - starts
    if (longest := sizes.max()) > _LONGEST:
        cut = [content[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]
        codes, distinct = pd.factorize(np.array(cut, object))
    else:
        words = np.ndarray(len(content) - _WORD + 1, "<u8", content, strides=(1,))
        codes, distinct = _factorized(words[starts] & _MASKS.take(sizes, mode="clip"))
        distinct = distinct[:, None]
        for skip in range(_WORD, longest, _WORD):
            more, endings = _factorized(words[starts + skip] & _MASKS.take(sizes - skip, mode="clip"))
            codes, pairs = _factorized(codes * len(endings) + more)
            distinct = np.c_[distinct[pairs // len(endings)], endings[pairs % len(endings)]]
        distinct = np.ascontiguousarray(distinct, "<u8").view(f"S{_WORD * distinct.shape[1]}").ravel()
    given = b"\0".join(distinct.tolist()).decode(encoding).split("\0")
    texts = [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell.lstrip(" ") for cell in given]
    return codes.astype(np.min_scalar_type(len(texts))), texts


def _factorized(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Most columns have few values, and a small hash table stays in the cache.
    return pd.factorize(numbers, size_hint=512)


def _joined(pieces: list[_Coded]) -> pd.Categorical:
    places, distinct = pd.factorize(np.array([text for _, texts in pieces for text in texts], object))
    edges = np.cumsum([len(texts) for _, texts in pieces])
    parts = np.split(places.astype(np.min_scalar_type(-len(distinct))), edges[:-1])
    codes = np.concatenate([part.take(own) for part, (own, _) in zip(parts, pieces, strict=True)])
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))
