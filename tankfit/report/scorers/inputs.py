"""The columns that a scorer reads, and how each cell becomes a number."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from tankfit import published
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.standard_cars import named_car, standard_cars
from tankfit.data import cells
from tankfit.data.tables.schema import load_schema
from tankfit.errors import listing

#: What a `loose` column ignores, besides case.
IGNORED = " -_"
#: What may come before a car's class, the longer first.
AUTHORITIES = ("DOT", "CTC", "TC", "AAR", "ICC")
_YES_NO = {word.upper(): float(value) for word, value in cells.BOOLEANS.items()}
_LARGEST = 1e15


@dataclass(frozen=True)
class Input:
    """A column. A cell that is one of its `words` has that word's value; any other is read as its `kind`."""

    name: str
    #: What the steps call it. A user's own name could be a word of the language.
    symbol: str
    heading: str
    kind: Literal["word", "number", "year", "class"]
    allowed: str
    description: str = ""
    aliases: Sequence[str] = ()
    unit: str = ""
    words: Mapping[str, float] = field(default_factory=dict)
    #: The usual word for each value.
    choices: Mapping[str, float] = field(default_factory=dict)
    match: Literal["exact", "upper", "loose"] = "upper"
    low: float = -_LARGEST
    high: float = _LARGEST
    whole: bool = False
    #: Whether an unreadable cell stops the car from being scored. It does unless no estimate depends on it.
    strict: bool = True

    def read(self, cell: Any) -> float | None:
        """For the check cars' plain cells: None if blank, and NaN if unreadable."""
        if not (text := cells.text(cell)):
            return None
        if (word := folded(text, self.match)) in self.words or self.kind == "word":
            return self.words.get(word, math.nan)
        if self.kind == "class":
            text = re.sub(f"^({'|'.join(AUTHORITIES)})*", "", word)[:3]
        value = cells.figure(text[:4] if self.kind == "year" else text)
        return value if self.low <= value <= self.high else math.nan


def folded(text: str, match: str) -> str:
    """Text as it is compared."""
    if match == "loose":
        return re.sub(f"[{re.escape(IGNORED)}]", "", text.upper())
    return text.upper() if match == "upper" else text


def named_cars() -> pd.DataFrame:
    """Every car that has a name, Table 2's first."""
    cars = standard_cars()
    names = dict.fromkeys([*cars["car"], *published.table("named_cars")["name"], *cars["specification"]])
    return pd.DataFrame([named_car(name) for name in names]).drop_duplicates("car")


def car_input() -> Input:
    codes = _codes(list(named_cars()["car"]))
    bare = {folded(name, "loose").removeprefix("DOT"): code for name, code in codes.items()}
    label = load_schema("cars").by_name["car"]
    words = bare | {f"DOT{word}": code for word, code in bare.items()}
    return Input(
        *("car", "car", "car", "word", "any text", label.description, label.aliases),
        words=words,
        choices=codes,
        match="loose",
        strict=False,
    )


def _codes(levels: Sequence[str]) -> dict[str, float]:
    return {level: float(code) for code, level in enumerate(levels, 1)}


def _levels(model: CprModel, name: str) -> tuple[list[str], bool]:
    """The levels that every component knows; or, if none uses the column, any that an open term knows."""
    if known := [own.levels[name] for own in model.components.values() if name in own.levels]:
        return [level for level in known[0] if all(level in others for others in known)], True
    opened = model.joint.open_terms.values() if model.joint else ()
    return list(dict.fromkeys(level for own in opened for level in own.levels.get(name, ()))), False


def own_input(model: CprModel, name: str) -> Input:
    """A column of the user's own."""
    (levels, strict), heading = _levels(model, name), model.own_columns[name].heading
    names = name, f"own_{list(model.own_columns).index(name) + 1}", heading
    described = "A column of the model's own extract."
    if levels:
        codes = _codes(levels)
        # A spreadsheet turns 01 into 1.
        bare = [level.lstrip("0") or "0" for level in levels if level.isdigit()]
        pairs = zip(bare, filter(str.isdigit, levels), strict=True)
        words = {short: codes[level] for short, level in pairs if bare.count(short) == 1} | codes
        allowed = f"one of {listing(levels, 8)}"
        return Input(
            *names, "word", allowed, described, words=words, choices=codes, match="exact", strict=strict
        )
    flag = any(own.ranges.get(name) == (0, 1) for own in model.components.values())
    allowed = "a number, or yes or no" if flag else "a number"
    return Input(*names, "number", allowed, described, words=_YES_NO if flag else {})


def extract_input(model: CprModel, name: str, steels: Sequence[str]) -> Input:
    """A column of every extract. `steels` are those that the recipe admits."""
    column = load_schema("extract").by_name[name]
    limits = column.constraints

    def made(kind: Any, allowed: str, **more: Any) -> Input:
        return Input(name, name, name, kind, allowed, column.description, column.aliases, column.unit, **more)

    if column.type == "date":
        low, high = (int(str(limit)[:4]) for limit in (limits.minimum, limits.maximum))
        return made("year", f"a date in {low}–{high}", low=low, high=high, whole=True)
    if name == "car_class":
        return made("class", "a class, such as 111", match="loose", low=100, high=499, whole=True)
    if column.type == "boolean":
        more = {
            word.upper(): _YES_NO[own.upper()] for own, words in column.spellings.items() for word in words
        }
        return made("word", "yes or no", words=_YES_NO | more, choices={"no": 0.0, "yes": 1.0})
    if column.type != "string":
        # An extract may have a car that did not derail, but a CPR is for one that did.
        least = 1.0 if name == "cars_derailed" else float(limits.minimum or 0)
        most, whole = float(limits.maximum or _LARGEST), column.type == "integer"
        allowed = f"a {'whole ' * whole}number, {least:g}–{most:g} {column.unit}".strip()
        return made("number", allowed, low=least, high=most, whole=whole)
    steel = name.endswith("_steel")
    fixed = list(steels) if steel else limits.enum
    levels, strict = (fixed, True) if fixed else _levels(model, name)
    codes, match = _codes(levels), "loose" if steel or name == "head_shield" else "upper"
    words = {
        folded(word, match): code
        for level, code in codes.items()
        for word in (level, *column.spellings.get(level, ()))
    }
    return made(
        "word", f"one of {listing(levels, 20)}", words=words, choices=codes, match=match, strict=strict
    )
