"""The data sets of SAS, SPSS and Stata: their dates, value labels and encodings."""

import datetime as dt
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.data.formats import transport
from tankfit.data.formats.guards import Typed, reading, refuse_vast_table
from tankfit.data.recipes import InputOptions
from tankfit.data.sources import detect_encoding, known_encoding
from tankfit.errors import InputError, TankfitError

_SAS7BDAT = bytes.fromhex("c2ea8160b31411cfbd920800")
_MAKERS = {"xport": "SAS", "sas7bdat": "SAS", "sav": "SPSS", "dta": "Stata"}
_DAY = 86_400
#: For each maker, its display formats that mean a date, with the seconds in their unit. The first that fits holds.
_DATES: dict[str, dict[str, float]] = {
    "SAS": {
        r"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|MDYAMPM|NLDATM|EURDFDT|(E|B|IS)8601(D[TNXZ]|LX)": 1,
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN|YEAR"
        r"|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|(E|B|IS)8601DA)[\d.]*$": _DAY,
    },
    "SPSS": {r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*$": 1},
    "Stata": {r"%-?t?d": _DAY, r"%-?tc": 0.001},
}
_TIMES = r"(D?TIME|MTIME|HHMM|TOD|TIMEAMPM|(E|B|IS)8601TM)[\d.]*$"
#: Stata's weeks, months, quarters and halves in a year.
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


def kind(content: bytes) -> str | None:
    """pyreadstat's name for the format, if it is one of these."""
    if content.startswith(transport.START):
        return "xport"
    if content[12:24] == _SAS7BDAT:
        return "sas7bdat"
    if content.startswith((b"$FL2", b"$FL3")):
        return "sav"
    return "dta" if re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", content) else None


def read_data_set(content: bytes, name: str, wanted: Callable[[str], bool], options: InputOptions) -> Typed:
    """The wanted columns. A code that the file declares missing is unknown."""
    import pyreadstat

    form = str(kind(content))
    member, rows, maker = "", 0, _MAKERS[form]
    if form == "xport":
        with reading(name, f"a {maker} data set"):
            content, member, rows = transport.one_member(content, name, options.sheet)
    with _on_disk(content, name) as path, reading(name, f"a {maker} data set"):
        read = partial(getattr(pyreadstat, f"read_{form}"), str(path), disable_datetime_conversion=True)
        try:
            if options.encoding is None:
                return _typed(read, name, maker, member, rows, wanted)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):  # It states no encoding, or a wrong one.
            pass
        return _recoded(partial(read, encoding="ISO-8859-1"), name, maker, member, rows, wanted, options)


@contextmanager
def _on_disk(content: bytes, name: str) -> Iterator[Path]:
    """pyreadstat reads only files. A full disk is the machine's fault, and not the data set's."""
    with ExitStack() as stack:
        try:
            (path := Path(stack.enter_context(tempfile.TemporaryDirectory()), "table")).write_bytes(content)
        except OSError as error:
            raise TankfitError(
                f"{name} is read through a temporary copy, which could not be written: {error.strerror}. Free "
                "some space, or set TMPDIR to another folder."
            ) from error
        yield path


def _typed(
    read: Callable[..., Any], name: str, maker: str, member: str, rows: int, wanted: Callable[[str], bool]
) -> Typed:
    empty, meta = read(metadataonly=True)
    facts = vars(meta)
    headings = list(empty.columns)
    kept = [heading for heading in headings if wanted(heading)]
    rows = meta.number_rows or rows
    width = sum(max(8, facts.get("variable_storage_width", {}).get(heading, 8)) for heading in kept)
    refuse_vast_table(rows, rows * width, name)
    if not kept:
        return Typed(headings, pd.DataFrame(index=pd.RangeIndex(rows)), member)
    # A file need not state its rows, so no more are read than would break a limit.
    most = 0 if rows else min(limits.ROWS, limits.UNPACKED_BYTES // width) + 1
    frame = read(usecols=kept, row_limit=most)[0]
    refuse_vast_table(len(frame), 0 if rows else len(frame) * width, name)
    for heading, shown in facts.get("original_variable_types", {}).items():
        if shown and heading in kept and pd.api.types.infer_dtype(frame[heading]) in ("floating", "integer"):
            frame[heading] = _dated(frame[heading], maker, shown)
    return Typed(headings, frame[kept], member, facts.get("variable_value_labels", {}))


def _dated(column: pd.Series, maker: str, shown: str) -> pd.Series:
    """The column as dates or times, if its display format says that it holds them."""
    start = dt.datetime(1582, 10, 14) if maker == "SPSS" else dt.datetime(1960, 1, 1)
    seconds = next((unit for form, unit in _DATES[maker].items() if re.match(form, shown, re.I)), None)
    period = re.match(r"%-?t([wmqh])", shown)
    if not (seconds or period or re.match(_TIMES, shown, re.I)):
        return column

    def moment(count: float) -> Any:
        try:
            if period:
                years, part = divmod(int(count), each := _PERIODS[period[1]])
                month, days = (1, 7 * part) if each == 52 else (1 + part * 12 // each, 0)
                return dt.datetime(1960 + years, month, 1) + dt.timedelta(days)
            return start + dt.timedelta(seconds=count * seconds) if seconds else dt.timedelta(seconds=count)
        except (OverflowError, ValueError):  # It is left a number, which a date's column refuses.
            return count

    codes, distinct = pd.factorize(column)
    return pd.Series(np.array([*map(moment, distinct.tolist()), None], object)[codes], dtype=object)


def _recoded(
    read: Callable[..., Any],
    name: str,
    maker: str,
    member: str,
    rows: int,
    wanted: Callable[[str], bool],
    options: InputOptions,
) -> Typed:
    """`read` gives a character for each byte, so the text can be decoded here as a text file's would be."""
    table = _typed(read, name, maker, member, rows, lambda heading: wanted(heading) or not heading.isascii())
    texts = {h: own for h, own in table.frame.items() if pd.api.types.infer_dtype(own) == "string"}
    words = [*table.headings, *(word for own in texts.values() for word in own.dropna().unique())]
    words += [word for own in table.labels.values() for pair in own.items() for word in pair]
    raw = {word: word.encode("latin-1") for word in words if isinstance(word, str) and not word.isascii()}
    encoding, guessed = (
        (options.encoding, False) if options.encoding else detect_encoding(b"\n".join(raw.values()))
    )
    try:
        decoded: dict[Any, Any] = {word: own.decode(known_encoding(encoding)) for word, own in raw.items()}
    except UnicodeError:
        raise InputError(
            f"{name}: the text is not {encoding}. Correct input.encoding in the recipe."
        ) from None

    def mended(word: Any) -> Any:
        return decoded.get(word, word)

    frame = table.frame.assign(**{str(h): own.map(mended) for h, own in texts.items()}).rename(columns=mended)
    labels = {mended(h): {mended(k): mended(v) for k, v in own.items()} for h, own in table.labels.items()}
    return Typed(list(map(mended, table.headings)), frame, member, labels, encoding if guessed else "")
