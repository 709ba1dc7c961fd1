"""Any table, read for a formula: its columns typed by their use, and every unusable row accounted for."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formulas.expressions import Expression
from tankfit.data.formulas.formula import Formula, parse_factor, variables
from tankfit.data.recipes import Recipe
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Field, Schema, load_schema
from tankfit.data.tables.table import Exclusions, Table, load_table
from tankfit.errors import InputError, counted, listing, suggestion

_CODES = [-9, *(sign * (10**digits - 1) for digits in range(2, 7) for sign in (1, -1))]


def read_columns(
    sources: Source | Sequence[Source],
    factors: list[str],
    labels: Iterable[str],
    recipe: Recipe,
    words: Collection[str] = (),
) -> Table:
    """The columns behind some factors. `labels`, and columns used only inside C(), may mix text and numbers."""
    parsed = [parse_factor(text) for text in factors]
    computed = {
        name
        for factor in parsed
        for name in factor.expression.variables
        if not (factor.categorical and factor.expression.bare)
    }
    names = dict.fromkeys([*variables(factors), *labels])
    fields = [Field(name=name, type="any" if name in computed else "label") for name in names]
    fields = [Field(name=own.name, type="string") if own.name in words else own for own in fields]
    table = load_table(sources, Schema(name="table", fields=fields), recipe)
    notes = _unused_keys(recipe, table)
    for name in names:
        if name not in table.frame:
            hint = suggestion(name, table.unused) or f" It has {listing(table.headings, 20)}."
            raise InputError(f"{table.name} has no column {name}.{hint}")
        kinds = {isinstance(value, str) for value in table.frame[name].dropna().unique()}
        if len(kinds) > 1 and name in computed:
            raise InputError(f"{name} holds numbers in one file and text in another. Make them alike.")
        if len(kinds) > 1:
            table.frame[name] = table.frame[name].map(cells.text, na_action="ignore")
        column = table.frame[name].dropna()
        if column.dtype.kind != "f":
            notes += _doubtful_levels(column, name in computed)
        elif name in computed:
            notes += _doubtful_codes(column, recipe)
    return replace(table, notes=(*table.notes, *notes))


def _unused_keys(recipe: Recipe, table: Table) -> list[str]:
    """One recipe may serve extracts and other tables, so a key for neither is a warning, not an error."""
    known = [*table.frame, *table.headings, *load_schema("extract").by_name]
    keys = {cells.key(name) for name in known}
    return [
        f"{recipe.origin.name}: {section}.{name} is not used, since there is no such column.{suggestion(name, known)}"
        for section in ("codes", "units", "missing")
        for name in getattr(recipe, section)
        if cells.key(name) not in keys
    ]


def _first_cell(column: pd.Series, value: object) -> str:
    file, row = column.index[(column == value).to_numpy().argmax()]
    return f"{file}, row {row}"


def _doubtful_levels(column: pd.Series, undeclared: bool) -> list[str]:
    """Notes on levels that may be one, and on a factor that may be a spoilt column of numbers."""
    levels, name = column.unique()[: 10 * limits.DESIGN_COLUMNS], column.name
    alike: dict[str, list[str]] = {}
    for level in levels:
        number = re.fullmatch(r"\d{1,15}(\.\d*)?", level)
        alike.setdefault(str(float(level)) if number else "".join(level.casefold().split()), []).append(level)
    notes = [
        f'{_first_cell(column, other)}: {name} is "{other}", and elsewhere "{first}". They are taken as different. '
        f"If they are the same, correct one, or map it in the recipe's [codes.{name}]."
        for first, other, *_ in (group for group in alike.values() if len(group) > 1)
    ][:3]
    words = [level for level in levels if not re.fullmatch(r"[-+]?[\d.]+", level)]
    if undeclared and 0 < len(words) < len(levels):
        notes.append(
            f"{_first_cell(column, words[0])}: {name} is {words[0]}, so its numbers too are taken as levels of a "
            f"factor. Write C({name}) if that is meant; if not, list the words in the recipe's [missing]."
        )
    return notes


def _doubtful_codes(column: pd.Series, recipe: Recipe) -> list[str]:
    """Notes on values such as 999 or -9 that lie far beyond all the others."""
    values, name, notes = np.unique(column), str(column.name), []
    coded = np.isin(values, _CODES) & ~np.isin(
        values, [cells.figure(v) for v in recipe.input.real_values.get(name, [])]
    )
    if len(rest := values[~coded]) < 2:
        return []
    reach = (rest[-1] - rest[0]) / 2
    for code in values[
        coded & ((values > rest[-1] + reach) | (values < (0 if rest[0] >= 0 else rest[0] - reach)))
    ]:
        notes.append(
            f"{_first_cell(column, code)}: {name} is {code:g}, far from its other values, and is taken as a real "
            f"one. If it is a code for unknown, add {name} = [{code:g}] to the recipe's [missing]."
        )
    return notes


def _unlabelled_total(table: Table, formula: Formula) -> list[str]:
    """A last row whose events and trials are the sums of those above it."""
    if not formula.trials:
        return []
    notes = []
    for file, rows in table.frame[variables(formula.responses)].groupby(level="file", sort=False):
        if len(rows) > 3 and rows.iloc[-1].all() and (rows.iloc[:-1].sum() == rows.iloc[-1]).all():
            notes.append(
                f"{file}, row {rows.index[-1][1]}: the counts are the sums of the rows above. If it is a row of "
                "totals, delete it: it is taken as a record."
            )
    return notes


def usable_rows(table: Table, formula: Formula, strict: bool) -> tuple[Exclusions, Table]:
    """The rows that a formula can use, and the table with those whose response is impossible refused."""
    table = _checked_response(table, formula).settled(strict)
    table = replace(table, notes=(*table.notes, *_unlabelled_total(table, formula)))
    tally = Exclusions(table)
    for name in variables([*formula.responses, *formula.predictors]):
        if tally.frame[name].isna().any():
            tally.remove(tally.frame[name].isna(), f"unknown {name}")
    if formula.trials:
        trials = parse_factor(formula.trials)
        tally.remove(trials.expression(tally.frame) == 0, f"no trials ({trials.label} is 0)")
    for factor in map(parse_factor, [formula.events, *formula.predictors]):
        values = factor.expression(tally.frame)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            tally.remove(~np.isfinite(values), f"{factor.label} is not finite")
    if not len(tally.frame):
        reasons = [f"{reason}: {counted(count, 'row')}" for reason, count in tally.counts.items() if count]
        raise InputError(f"{table.name} has no row that the formula can use ({listing(reasons, 6, '; ')}).")
    return tally, table


def _checked_response(table: Table, formula: Formula) -> Table:
    for factor in map(parse_factor, formula.responses):
        if factor.expression.bare and not formula.trials:
            table = _answered(table, factor.expression.variables[0])
        values = factor.expression(table.frame)
        if values.dtype.kind not in "iufb":
            found = listing(pd.Series(values).dropna().unique(), 4)
            raise InputError(
                f"{table.name}: the response {factor.label} holds text ({found}). Code it 1/0 or yes/no, or name "
                f'the event, as in I({factor.label} == "{found.split(",")[0]}") ~ …'
            )
        if formula.trials:
            wrong, need = (values < 0) | (values % 1 > 0), "a count."
        else:
            wrong, need = np.isfinite(values) & ~np.isin(values, (0, 1)), "0 or 1, or write events/trials."
        table = table.reject(wrong, factor.label, _stated(factor.expression, f". It must be {need}"))
    if formula.trials:
        events, trials = map(parse_factor, formula.responses)
        beyond = events.expression(table.frame) > trials.expression(table.frame)
        table = table.reject(
            beyond,
            events.label,
            _stated(events.expression, f", more than its {trials.label}. Correct one of them."),
        )
    return table


def _answered(table: Table, name: str) -> Table:
    """In a response of Y, N and U, the U is unknown, though in a predictor it is a third level."""
    column = table.frame[name]
    keys = {word: cells.key(word) for word in column.dropna().unique()} if column.dtype.kind == "O" else {}
    if "u" not in keys.values() or not set(keys.values()) <= {"u", *cells.BOOLEANS}:
        return table
    answers = column.map({word: cells.BOOLEANS.get(key, np.nan) for word, key in keys.items()})
    return replace(table, frame=table.frame.assign(**{name: answers.astype(float)}))


def _stated(expression: Expression, rest: str) -> Callable[[pd.Series], str]:
    return lambda row: f"is {float(expression(row)):g}{rest}"


def cluster_codes(labels: pd.Series) -> np.ndarray:
    """A number from 0 for each label, in their order. A row with no label is a cluster of its own."""
    codes = pd.factorize(labels, sort=True)[0]
    codes[codes < 0] = codes.max(initial=-1) + 1 + np.arange((codes < 0).sum())
    return codes
