"""Design matrices: named columns that are products of factors, rebuilt the same way on any table."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formulas.formula import Formula, parse_factor, variables
from tankfit.errors import InputError, listing

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Column:
    """A column of a design matrix: the product of its parts, each a factor's text and perhaps a level."""

    name: str
    effect: str
    parts: tuple[tuple[str, str | None], ...] = ()

    @property
    def degrees(self) -> Counter[str]:
        """The power of each variable in the product. Another kind of factor counts as a variable."""
        found: Counter[str] = Counter()
        for text, _ in self.parts:
            plain = re.sub(r"[ `]", "", text).replace("**", "^")
            plain = plain[2:-1] if plain.startswith("I(") and plain.endswith(")") else plain
            if not re.fullmatch(r"\w+(\^\d)?(\*\w+(\^\d)?)*", plain):
                found[plain] += 1
                continue
            for name, power in re.findall(r"(\w+)(?:\^(\d))?", plain):
                found[name] += int(power or 1)
        return found


@dataclass(frozen=True)
class Design:
    """The columns of a model, and the levels that each categorical factor may take, reference first."""

    columns: tuple[Column, ...]
    levels: Mapping[str, Sequence[str]]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for column in self.columns for factor, _ in column.parts))

    @property
    def variables(self) -> list[str]:
        """The table's columns that the design reads."""
        return variables(self.factors)

    @property
    def effects(self) -> dict[str, list[int]]:
        """Each term but the intercept, with the places of its columns."""
        places: dict[str, list[int]] = {}
        for place, column in enumerate(self.columns):
            if column.parts:
                places.setdefault(column.effect, []).append(place)
        return places

    def only(self, places: Iterable[int]) -> "Design":
        return replace(self, columns=tuple(self.columns[place] for place in places))

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """The design matrix. A row with an unknown input holds NaN; an unknown level is an error."""
        limits.enforce(
            len(frame) * len(self.columns),
            limits.DESIGN_CELLS,
            "The design matrix",
            "cells",
            "Use fewer terms.",
        )
        return self.from_factors({text: self._values(text, frame) for text in self.factors}, len(frame))

    def _values(self, text: str, frame: pd.DataFrame) -> Any:
        expression = parse_factor(text).expression
        if text in self.levels and expression.bare and isinstance(frame, pd.DataFrame):
            column = frame[expression.variables[0]].array
            if isinstance(column, pd.Categorical):  # Its codes spare hashing the text again.
                return column
        return expression(frame)

    def from_factors(self, values: Mapping[str, Any], rows: int) -> np.ndarray:
        """The design matrix from the values of each factor."""
        coded = {text: self.codes(text, values[text]) for text in self.factors if text in self.levels}
        unknown = {text: np.flatnonzero(codes < 0) for text, codes in coded.items()}
        matrix = np.empty((rows, len(self.columns)), order="F")
        for found, column in zip(matrix.T, self.columns, strict=True):
            parts = [
                values[text] if level is None else coded[text] == self.levels[text].index(level)
                for text, level in column.parts
            ]
            found[:] = parts[0] if parts else 1
            for part in parts[1:]:
                found *= part
            for text, level in column.parts:
                if level is not None:
                    found[unknown[text]] = np.nan
        return matrix

    def codes(self, text: str, values: Any) -> np.ndarray:
        """Each value's place among a factor's levels; -1 where it is unknown."""
        codes, distinct = pd.factorize(values if isinstance(values, pd.Categorical) else np.asarray(values))
        known = {level: place for place, level in enumerate(self.levels[text])}
        places = [_place(cells.text(value), known) for value in distinct]
        if unseen := [cells.text(value) for value, at in zip(distinct, places, strict=True) if at is None]:
            raise InputError(
                f"{parse_factor(text).label} is {listing(unseen, 5)}, which the model has not seen. It knows "
                f"{listing(known, 20)}."
            )
        return np.array([*places, -1])[codes]


def _place(level: str, known: Mapping[str, int]) -> int | None:
    """A level's place. 1 and 01 are the same, unless the model has both."""
    if level in known or not re.fullmatch(r"\d+(\.0*)?", level):
        return known.get(level)
    alike = [place for name, place in known.items() if name.isdigit() and cells.key(name) == cells.key(level)]
    return alike[0] if len(alike) == 1 else None


def observed_levels(values: Any) -> list[str]:
    """The distinct values as text: numbers in their order, words in the alphabet's."""
    return [cells.text(value) for value in sorted(pd.unique(pd.Series(values).dropna()))]


def from_formula(formula: Formula, frame: pd.DataFrame, coded: Collection[str] = ()) -> Design:
    """The design of a formula on complete rows. The first level is the reference unless one is named.

    The columns in `coded` are factors even if they hold numbers.
    """
    texts = list(dict.fromkeys(text for term in formula.terms for text in term))
    levels = {text: found for text in texts if (found := _levels(text, frame, coded))}
    width = sum(prod(len(levels.get(text, "..")) - 1 for text in term) for term in formula.terms)
    # A term without its margins takes a column for every combination of its levels.
    width = max([width, *(prod(len(levels.get(text, ".")) for text in term) - 1 for term in formula.terms)])
    remedy = "Use fewer terms, and check that no identifier or measurement is taken as a factor."
    limits.enforce(width + formula.intercept, limits.DESIGN_COLUMNS, "The design matrix", "columns", remedy)
    columns = [Column(INTERCEPT, INTERCEPT)] if formula.intercept else []
    for term, names in _coded_terms(formula, texts, levels):
        effect = _apart(":".join(parse_factor(text).label for text in term), formula)
        for name in names:
            parts, labels = [], []
            for place, mark, code in re.findall(r"v(\d+)(?:\[(T\.)?(\d+)\])?", name):
                text = texts[int(place)]
                level = levels[text][int(code)] if code else None
                parts.append((text, level))
                labels.append(parse_factor(text).label + (f"[{mark}{level}]" if code else ""))
            columns.append(Column(_apart(":".join(labels), formula), effect, tuple(parts)))
    limits.enforce(len(columns), limits.DESIGN_COLUMNS, "The design matrix", "columns", remedy)
    return Design(tuple(columns), levels)


def _apart(name: str, formula: Formula) -> str:
    """A column that is itself called Intercept keeps its back quotes, beside the model's intercept."""
    return f"`{name}`" if name == INTERCEPT and formula.intercept else name


def _levels(text: str, frame: pd.DataFrame, coded: Collection[str]) -> list[str]:
    factor = parse_factor(text)
    values = factor.expression(frame)
    by_type = factor.expression.bare and factor.expression.variables[0] in coded
    if (
        not factor.categorical
        and values.dtype.kind in "iufb"
        and (not by_type or np.isin(values, (0, 1)).all())
    ):
        return []
    levels = observed_levels(values)
    if len(levels) == 1:
        raise InputError(
            f"{factor.label} is constant ({levels[0]}) in the rows used. Take it out of the formula."
        )
    if factor.reference is None:
        return levels
    reference = factor.reference
    if levels == ["0", "1"] and cells.key(reference) in cells.BOOLEANS:
        reference = str(int(cells.BOOLEANS[cells.key(reference)]))
    if (place := _place(reference, {level: at for at, level in enumerate(levels)})) is None:
        raise InputError(f"{factor.label}: the rows used have no level {reference}, only {listing(levels)}.")
    return [levels.pop(place), *levels]


def _coded_terms(
    formula: Formula, texts: list[str], levels: Mapping[str, Sequence[str]]
) -> list[tuple[tuple[str, ...], list[str]]]:
    """Let formulaic choose full-rank codings, on a stand-in table whose names are ours, not the user's."""
    from formulaic import model_matrix

    if not formula.terms:
        return []
    stand_in = pd.DataFrame(
        {
            f"v{place}": pd.Categorical([0], categories=range(len(levels[text]))) if text in levels else [1.0]
            for place, text in enumerate(texts)
        }
    )
    by_factors = {frozenset(f"v{texts.index(text)}" for text in term): term for term in formula.terms}
    safe = [":".join(f"v{texts.index(text)}" for text in term) for term in formula.terms]
    spec: Any = model_matrix(
        " + ".join(["1" if formula.intercept else "0", *safe]), stand_in, context={}
    ).model_spec
    return [
        (by_factors[key], [spec.column_names[place] for place in places])
        for term, places in spec.term_indices.items()
        if (key := frozenset(factor.expr for factor in term.factors)) in by_factors
    ]
