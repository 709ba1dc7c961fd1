"""Rows of a CSV or TSV file, whatever its encoding and separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import islice

from tankfit import limits
from tankfit.data.formats.delimited_fast import Delimited
from tankfit.data.recipes import InputOptions
from tankfit.data.sources import detect_encoding, known_encoding
from tankfit.errors import InputError


def delimited_rows(
    content: bytes, name: str, options: InputOptions
) -> tuple[Iterator[list[str]], Delimited, str]:
    """The rows as lists of text, how they are delimited, and the encoding if it had to be guessed."""
    encoding, guessed = (options.encoding, False) if options.encoding else detect_encoding(content)
    encoding = known_encoding(encoding)
    start = content[:65536].decode(encoding, errors="replace")
    if "\0" in start.rstrip("\0"):
        raise InputError(
            f"{name} is not a table that tankfit reads: it holds NUL bytes, as text does not. Save it as CSV or .xlsx."
        )
    if start.lstrip()[:16].lower().startswith(("<html", "<!doctype", "<?xml", "<table", "mime-version")):
        raise InputError(f"{name} is a web page or XML, not a table. Open it in Excel and save it as .xlsx.")
    if start.startswith("**COMPRESSED**"):
        raise InputError(f"{name} was written by PROC CPORT, which only SAS reads. Use the .sas7bdat file.")
    line = re.match(rb"[^\r\n]*", content[: limits.LINE_BYTES + 1])
    limits.enforce(len(line[0]) if line else 0, limits.LINE_BYTES, name, "bytes a line", "Save it as CSV.")
    if len(content) > limits.ROWS:
        lines = max(content.count(b"\n"), content.count(b"\r") if b"\r" in content else 0)
        limits.enforce(lines - 1, limits.ROWS, name, "rows", "Split it, or keep only the rows needed.")
    first = start.partition("\n")[0].strip().strip('"')
    declared = first[4] if first.lower().startswith("sep=") and len(first) == 5 else None
    separator = {"tab": "\t"}.get(options.separator or "", options.separator) or declared or _separator(start)
    if len(separator) != 1:
        raise InputError(f"input.separator is {separator!r}. Give one character, or the word tab.")
    rows = _rows(content, name, encoding, separator, bool(declared))
    return rows, Delimited(content, encoding, separator), encoding if guessed else ""


def _separator(start: str) -> str:
    @cache
    def agreement(separator: str) -> tuple[int, int]:
        try:
            rows = islice(csv.reader(io.StringIO(start, newline=""), delimiter=separator), 60)
            widths = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            return 0, 0
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    # Decimal commas can rival the true separator in the data rows, but not in the header too.
    best = max((mark for mark in "\t;|," if mark in start), key=agreement, default=",")
    return best if agreement(best)[0] else ","


def _rows(content: bytes, name: str, encoding: str, separator: str, declared: bool) -> Iterator[list[str]]:
    stream = io.TextIOWrapper(io.BytesIO(content.rstrip(b"\x1a")), encoding=encoding, newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        if declared:
            stream.readline()
            yield []
        yield from reader
    except csv.Error as error:
        raise InputError(
            f'{name}, line {reader.line_num}: a quotation mark (") here or earlier is not closed properly '
            f"({error}). Mend it, or open the file in Excel and save it again."
        ) from None
    except UnicodeError:
        raise InputError(
            f"{name}, after line {reader.line_num}: the text is not {encoding}. Save the file as UTF-8, or "
            "give its encoding in the recipe's [input]."
        ) from None
