"""Cells to dates: ISO, US, day-first and SAS forms, and day counts when the recipe says whose."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import Any

from tankfit.data.cells import CellError, text

EPOCHS = {"excel": dt.date(1899, 12, 30), "sas": dt.date(1960, 1, 1)}
_TIME = r"(?:[T :,]+\d{1,2}:\d{2}.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){_TIME}|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.](\d{{4}}|\d\d){_TIME}")
_DAY_NAME = re.compile(
    rf"(?P<day>\d{{1,2}})[- .]*(?P<month>[a-z]{{3,9}})[- .,]*(?P<year>\d{{4}}|\d\d){_TIME}", re.I
)
_NAME_DAY = re.compile(rf"(?P<month>[a-z]{{3,9}})\.? (?P<day>\d{{1,2}}),? (?P<year>\d{{4}}){_TIME}", re.I)
_MONTHS = {name[:3].lower(): number for number, name in enumerate(calendar.month_name) if name}


def date_order(distinct: Iterable[Any]) -> str | None:
    """``mdy`` or ``dmy`` if a column's dates allow only that one."""
    parts = [match for cell in distinct if (match := _YEAR_LAST.fullmatch(text(cell)))]
    day_first = any(12 < int(match[1]) <= 31 and int(match[2]) <= 12 for match in parts)
    month_first = any(12 < int(match[2]) <= 31 and int(match[1]) <= 12 for match in parts)
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def half_converted(distinct: Sequence[Any]) -> list[int]:
    """The places of the dates whose day and month Excel may have exchanged.

    Opening day-first dates as month-first, or the reverse, converts those up to the 12th and leaves the rest.
    """
    left = [
        match for cell in distinct if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(text(cell)))
    ]
    converted = {place: cell for place, cell in enumerate(distinct) if isinstance(cell, dt.date)}
    if not left or any(max(int(match[1]), int(match[2])) <= 12 for match in left):
        return []
    if any(day.day > 12 for day in converted.values()):
        return []
    return [place for place, day in converted.items() if day.day != day.month]


def date(cell: Any, order: str | None, epoch: str | None) -> dt.date:
    """A cell as a date. `order` settles 01/02/2013, and `epoch` says whose day counts numbers are."""
    if isinstance(cell, dt.date):
        return dt.date(cell.year, cell.month, cell.day)
    try:
        return _from_text(text(cell), order, epoch)
    except (ValueError, KeyError, OverflowError):
        raise CellError("which is not a date. Write it as 2013-01-05.") from None


def _from_text(cell: str, order: str | None, epoch: str | None) -> dt.date:
    if match := _YEAR_FIRST.fullmatch(cell):
        return dt.date(*(int(part) for part in match.groups() if part))
    if match := _DAY_NAME.fullmatch(cell) or _NAME_DAY.fullmatch(cell):
        return dt.date(_year(match["year"]), _MONTHS[match["month"][:3].lower()], int(match["day"]))
    if match := _YEAR_LAST.fullmatch(cell):
        first, second = int(match[1]), int(match[2])
        if order is None and first != second and max(first, second) <= 12:
            raise CellError(
                "which could be month first or day first, and the column's other dates do not settle it. "
                'Set date_order = "mdy" or "dmy" in the recipe\'s [input].'
            )
        day_first = order == "dmy" if order else first > 12
        return dt.date(_year(match[3]), *((second, first) if day_first else (first, second)))
    days = float(cell)
    if epoch is None:
        raise CellError(
            "a number where a date belongs. Format the column as dates or, for a count of days, set this "
            'column to "excel" or "sas" in the recipe\'s [units].'
        )
    return EPOCHS[epoch] + dt.timedelta(days=int(days))


def _year(digits: str) -> int:
    """A two-digit year is the latest one that is not in the future."""
    if len(digits) == 4:
        return int(digits)
    year = 2000 + int(digits)
    return year if year <= dt.date.today().year else year - 100
