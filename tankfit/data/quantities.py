"""A number with its unit, or one of a few choices, read from text. Options, recipes and cells all use it."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from tankfit.data import cells
from tankfit.data.cells import CellError
from tankfit.errors import InputError, listing, suggestion

_PERCENT = dict.fromkeys(["%", "percent", "pct"], 0.01)
#: For each unit that tankfit works in, the spellings of the units that convert to it, with the factor.
UNITS: dict[str, dict[str, float]] = {
    "inches": dict.fromkeys(["inches", "inch", "in", '"', "”", "″", "''"], 1.0)
    | dict.fromkeys(["mm", "millimetres", "millimeters"], 1 / 25.4)
    | {"cm": 1 / 2.54, "sixteenths": 1 / 16, "16ths": 1 / 16, "32nds": 1 / 32},
    "mph": {"mph": 1.0, "mi/h": 1.0} | dict.fromkeys(["km/h", "km/hr", "kph", "kmh"], 1 / 1.609344),
    "gallons": dict.fromkeys(["gallons", "gallon", "gal", "gals"], 1.0)
    | dict.fromkeys(["litres", "liters"], 1 / 3.785411784),
    "tons": {"tons": 1, "ton": 1, "tonnes": 1 / 0.90718474},
    "pounds": {"pounds": 1, "lb": 1, "lbs": 1, "kg": 1 / 0.45359237, "tons": 2000},
    "miles": {"miles": 1, "mile": 1, "mi": 1, "km": 1 / 1.609344},
    "people per square mile": {"people per square mile": 1, "per sq mi": 1, "per km2": 2.589988110336},
    "dollars": {"dollars": 1, "$": 1, "usd": 1},
    "percent": dict.fromkeys(_PERCENT, 1.0),
    "fraction": _PERCENT,
}
#: In these no value reaches a thousand, so the mark in 1.125 or 1,125 can only be a decimal mark.
_SMALL = ("inches", "mph", "percent", "fraction")
_CURRENCY = r"(?:US)?\$|[€£¥]|USD|EUR|GBP|CAD"
_FIGURE = r"[-+−]?(?:\.?\d|[¼-¾⅐-⅞])(?:[\d.,/⁄¼-¾⅐-⅞]|[\s'’-](?=[\d¼-¾⅐-⅞])|[eE][-+]?\d)*"
_AFTER = re.compile(rf"({_FIGURE})\s*([^\d\s.,/+-].{{0,24}}?)\.?")
_BEFORE = re.compile(rf"([-+−]?)\s*({_CURRENCY})\s*({_FIGURE})", re.IGNORECASE)
_OWED = re.compile(rf"\(\s*({_CURRENCY})\s*({_FIGURE})\s*\)|({_CURRENCY})\s*\(({_FIGURE})\)", re.IGNORECASE)


def factors(unit: str) -> dict[str, float]:
    """The spellings that convert to a unit, each with its factor."""
    return UNITS.get(unit, {unit: 1} if unit else {})


def split(cell: str) -> tuple[str, str]:
    """The figure, and in lower case the unit or currency beside it; or the text whole, and nothing."""
    if found := _BEFORE.fullmatch(cell):
        return found[1] + found[3], found[2].lower().removeprefix("us$") or "$"
    if found := _OWED.fullmatch(cell):  # An accountant's negative.
        return f"-{found[2] or found[4]}", (found[1] or found[3]).lower()
    if found := _AFTER.fullmatch(cell):
        return found[1], found[2].lower()
    return cell, ""


def measured(cell: Any, unit: str, decimal: str | None, unstated: float = 1) -> float:
    """A cell in `unit`, from the unit that it states, or else from one that is `unstated` times as large."""
    figure, stated = split(cells.text(cell)) if isinstance(cell, str) else (cell, "")
    known = factors(unit or "fraction")
    factor = known.get(stated) or known.get(unicodedata.normalize("NFKC", stated))
    if not factor:
        figure, factor = cell, unstated
    value = cells.number(figure, decimal, unit in ("inches", "fraction", ""))
    return value if factor == 1 else float(f"{value * factor:.13g}")


def quantity(value: Any, unit: str = "", name: str = "The value") -> float:
    """A number in `unit`, from text written as a cell may be. Options and recipes are read with this.

    `unit` is a key of `UNITS`, or empty for a pure number. Another unit of the same kind is converted.
    Anything else raises `InputError`, whose message begins with `name`.

    >>> quantity("40 mph", "mph"), quantity("1,200"), quantity("9/16", "inches"), quantity("$5", "dollars")
    (40.0, 1200.0, 0.5625, 5.0)
    >>> quantity("50%"), quantity("50%", "percent"), quantity("12.7 mm", "inches")
    (0.5, 50.0, 0.5)
    """
    text = cells.text(value)
    try:
        return measured(value, unit, "," if unit in _SMALL and "," in text else ".")
    except CellError:
        spellings = [spelling for spelling in factors(unit) if spelling.isascii() and spelling != "''"]
        units = f" It may end in {listing(spellings, 20)}." if spellings else ""
        kind = f"a number of {unit}" if unit not in ("", "fraction") else "a number"
        raise InputError(f"{name} is {text or 'blank'}, which is not {kind}.{units}") from None


def choice(value: Any, choices: Iterable[str], name: str = "The value") -> str:
    """The one of `choices` that the text names, whatever its case, spaces and punctuation.

    >>> choice("Firth", ["firth", "ml"]), choice("Monte Carlo", ["sobol", "monte_carlo"])
    ('firth', 'monte_carlo')
    """
    known, text = list(choices), cells.text(value)
    alike = [one for one in known if cells.key(one) == cells.key(text)]
    if text not in known and len(alike) != 1:
        raise InputError(
            f"{name} is {text or 'blank'}, not one of {listing(known)}.{suggestion(text, known)}"
        )
    return text if text in known else alike[0]
