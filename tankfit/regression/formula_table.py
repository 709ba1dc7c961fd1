"""A formula meets its table: what a dot stands for, which columns are factors, and new rows read alike."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from tankfit.data import cells
from tankfit.data.formulas.expansion import has_dot
from tankfit.data.formulas.expressions import NAME
from tankfit.data.formulas.formula import Formula, parse_factor, parse_formula, sides, variables
from tankfit.data.formulas.unquoted import unquoted_headings
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import SYNTHETIC_HEADINGS, Source, read_headings
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, listing
from tankfit.regression.design import Design
from tankfit.regression.records import read_columns
from tankfit.regression.response import check_coding

#: Strings of digits with more distinct values than this, none padded with zeros, are measurements read as text.
_MOST_CODES = 20
Sources = Source | Sequence[Source]


def read_for(
    text: str, data: Sources, cluster: str | None, recipe: Recipe
) -> tuple[Formula, Table, list[str]]:
    """The parsed formula, its table, and the columns that their type in a DataFrame makes factors."""
    apart = [cluster] if cluster else []
    try:
        columns = _headings(text, data, recipe) if has_dot(sides(text)[1]) else []
        formula = parse_formula(text, columns, apart)
        coded, notes = _coded(formula, data)
        factors = [*formula.responses, *_declared(formula.predictors, coded)]
        table = read_columns(data, factors, apart, recipe)
    except InputError:
        _blame_headings(text, data, recipe)
        raise
    notes += unquoted_headings(text, table.headings)
    if formula.dot:
        notes.append(f"In the formula, . stands for {listing(formula.dot, 30)}.")
    check_coding(table, formula)
    return formula, replace(table, notes=(*table.notes, *notes)), coded


def new_rows(
    new: Source, factors: list[str], design: Design, words: Collection[str], recipe: Recipe
) -> pd.DataFrame:
    """Rows to predict, typed as the fitted rows were: a lone F is then still a level, and not a no."""
    levelled = [name for name in variables(factors) if f"`{name}`" in design.levels]
    table = read_columns(new, _declared(factors, levelled), [], recipe, words).settled(strict=True)
    measured = variables([text for text in factors if text not in design.levels])
    for name in (name for name in measured if name not in words):
        if (column := table.frame[name].dropna()).dtype.kind not in "iufb" and len(column):
            file, row = column.index[0]
            raise InputError(f"{file}, row {row}: {name} is {column.iloc[0]}, but it was fitted as a number.")
    return table.frame


def remarks(text: str, design: Design, data: Sources) -> list[str]:
    """Notes where a design may not be what its author expects."""
    notes = [
        f"In the formula, {top}/{bottom} means {top} + {top}:{bottom}, as in R. For the ratio, write "
        f"I({top} / {bottom})."
        for top, bottom in re.findall(rf"(`[^`]+`|{NAME})\s*/\s*(`[^`]+`|{NAME})", sides(text)[1])
        if {f"`{name.strip('`')}`" for name in (top, bottom)}.isdisjoint(design.levels)
        and f"{top}:{bottom}".replace("`", "") in design.effects
    ]
    for factor, levels in design.levels.items():
        parsed = parse_factor(factor)
        name = parsed.expression.variables[0]
        for column in _columns(data, name) if parsed.expression.bare and parsed.reference is None else ():
            ordered = map(cells.text, getattr(column.dtype, "categories", []))
            if (first := next((level for level in ordered if level in levels), levels[0])) != levels[0]:
                notes.append(
                    f"The reference level of {name} is {levels[0]}, the first in sorted order. For its first "
                    f'category, write C({name}, ref="{first}").'
                )
    return notes


def _frames(data: Sources) -> list[pd.DataFrame]:
    return [
        item
        for item in (data if isinstance(data, list | tuple) else [data])
        if isinstance(item, pd.DataFrame)
    ]


def _headings(text: str, data: Sources, recipe: Recipe) -> list[str]:
    """The columns that every table has, less a DataFrame's index and the mark of synthetic data."""
    typed = {cells.key(word) for word in re.findall(rf"`[^`]+`|{NAME}", text) + text.split()}
    tables = [found for _, found in read_headings(data, lambda name: cells.key(name) in typed, recipe.input)]
    index = {name for frame in _frames(data) for name in frame.index.names if name not in frame.columns}
    return [
        name
        for name in dict.fromkeys(tables[0])
        if name and name not in index and name.lower() not in SYNTHETIC_HEADINGS
        if all(cells.key(name) in map(cells.key, other) for other in tables[1:])
    ]


def _blame_headings(text: str, data: Sources, recipe: Recipe) -> None:
    """A heading without its back quotes explains a refusal better than the refusal that it leads to."""
    try:
        headings = _headings(text, data, recipe)
    except InputError:
        return
    try:
        unquoted_headings(text, headings)
    except InputError as error:
        raise error from None


def _columns(data: Sources, name: str) -> Iterator[pd.Series]:
    """The column that a name stands for, in each DataFrame."""
    for frame in _frames(data):
        places = [at for at, heading in enumerate(frame.columns) if heading == name] or [
            at for at, heading in enumerate(frame.columns) if cells.key(heading) == cells.key(name)
        ]
        if places:
            yield frame.iloc[:, places[0]]
        elif name in frame.index.names:
            yield frame.index.get_level_values(name).to_series()


def _coded(formula: Formula, data: Sources) -> tuple[list[str], list[str]]:
    """The categories and strings of digits that the formula does no arithmetic on; and notes."""
    factors = [parse_factor(text) for text in formula.predictors]
    computed = {name for own in factors if not own.expression.bare for name in own.expression.variables}
    coded, notes = [], []
    for name in (own.expression.variables[0] for own in factors if not own.categorical):
        for column in () if name in computed else _columns(data, name):
            if isinstance(column.dtype, pd.CategoricalDtype):
                coded.append(name)
            elif digits := _digits(column):
                if len(digits) <= _MOST_CODES or any(re.match(r"0\d", value) for value in digits):
                    coded.append(name)
                    notes.append(
                        f"{name} holds digits as text, so it is a factor. For one slope, write I({name})."
                    )
                else:
                    notes.append(
                        f"{name} holds {len(digits):,} different numbers as text, so it has one slope. For a "
                        f"factor, write C({name})."
                    )
    return coded, notes


def _digits(column: pd.Series) -> set[str]:
    """A column's distinct values if all are strings of digits, and not just 0 and 1."""
    if pd.api.types.infer_dtype(column) != "string":
        return set()
    values = {value.strip() for value in column.dropna().unique() if not cells.is_missing(value)}
    return values if all(map(str.isdecimal, values)) and not values <= {"0", "1"} else set()


def _declared(factors: list[str], coded: Collection[str]) -> list[str]:
    """The factors, with those that are `coded` inside C(), so that they are read as labels."""
    return [f"C({text})" if text.strip("`") in coded else text for text in factors]
