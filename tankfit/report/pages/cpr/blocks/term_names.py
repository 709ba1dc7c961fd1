"""The component models' terms in plain words, with their units."""

import re
from collections.abc import Mapping
from functools import cache

import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.data.tables.schema import load_schema

#: Where a variable's own name, with spaces, would not do.
_NAMES = {
    "impact_speed": "effective impact speed",
    "impact_opportunity": "impact opportunity factor",
    "position": "place in the derailed string",
    "derailment": "derailment rather than collision",
    "yard": "yard or industry track",
    "dot117": "class DOT-117",
}
_DERIVED_UNITS = {"impact_speed": "mph", "car_age": "years"}
_SHORT_UNITS = {"inches": "in", "gallons": "gal"}
_LEVELS = {
    "head_protection[full]": "full-height head shield",
    "head_protection[half_jacketed]": "half-height head shield, jacketed",
    "head_protection[half_bare]": "half-height head shield, no jacket",
    "head_protection[jacket_only]": "jacket, no head shield",
}
_POWERS = {"": "", "^2": "²", "^3": "³"}
_PART = r"[a-z][a-z0-9_]*(?:\^[23])?(?:\[[^\]]*\])?"
#: A term in a sentence, and not a part of a file's name or a recipe's key.
_TERM = re.compile(rf"(?<![\w./\\-]){_PART}(?::{_PART})*(?![\w/\\-]|\.\w)")
_TERM_COLUMNS = ("term", "other", "effect", "variable")
_TEXT_COLUMNS = ("at", "finding", "reason", "caveat")


@cache
def _units() -> dict[str, str]:
    fields = load_schema("extract").fields
    return {f.name: _SHORT_UNITS.get(f.unit, f.unit) for f in fields if f.unit} | _DERIVED_UNITS


class TermNames:
    """A column of the user's `own` goes by its heading.

    >>> TermNames().of("train_speed^2:cars_derailed")
    'Train speed² × cars derailed (mph²)'
    """

    def __init__(self, own: Mapping[str, OwnColumn] | None = None) -> None:
        names = {name: _NAMES.get(name, name.replace("_", " ")) for name in terms.predictors()}
        # Tables are laid out by name, so no two variables may share one.
        self._names = names | {
            name: name if column.heading.lower() in map(str.lower, names.values()) else column.heading
            for name, column in (own or {}).items()
        }

    def _words(self, term: str) -> str:
        return " × ".join(
            _LEVELS.get(f"{name}[{level}]")
            or self._names.get(name, name) + _POWERS[power] + ("" if level is None else f" {level}")
            for name, power, level in terms.split(term)
        )

    def of(self, term: str, units: bool = True) -> str:
        """A term as a heading. Its coefficient is per unit of what stands in brackets."""
        if not (parts := terms.split(term)):
            return "Intercept"
        unit = " × ".join(_units()[name] + _POWERS[power] for name, power, _ in parts if name in _units())
        words = self._words(term)
        return words[0].upper() + words[1:] + (f" ({unit})" if unit and units else "")

    def within(self, text: str) -> str:
        """A sentence with its terms in words. One that gives the reader something to type stays as it is."""

        def words(match: re.Match[str]) -> str:
            coded = re.search(r"[_^:\[]", match[0]) and len(match[0]) <= 300
            known = coded and all(name in self._names for name in terms.variables([match[0]]))
            return self._words(match[0]) if known else match[0]

        return text if "recipe" in text else _TERM.sub(words, text)

    def table(self, table: pd.DataFrame, units: bool = True) -> pd.DataFrame:
        """A table with every term in words."""
        said = {
            name: {
                text: self.of(text, units) if name in _TERM_COLUMNS else self.within(text)
                for text in table[name].dropna().unique()
            }
            for name in (*_TERM_COLUMNS, *_TEXT_COLUMNS)
            if name in table and table[name].dtype.kind == "O"
        }
        return table.assign(**{name: table[name].map(texts) for name, texts in said.items()})
