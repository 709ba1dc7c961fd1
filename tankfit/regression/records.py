"""Any table, read for a formula: its columns typed by their use, and every unusable row accounted for."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.expressions import Expression
from tankfit.data.formula import Formula, parse_factor, variables
from tankfit.data.reader import Source
from tankfit.data.recipes import Recipe
from tankfit.data.schema import Field, Schema
from tankfit.data.table import Exclusions, Table, load_table
from tankfit.errors import InputError, counted, listing, suggestion


def read_columns(
    sources: Source | Sequence[Source], factors: list[str], labels: Iterable[str], recipe: Recipe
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
    table = load_table(sources, Schema(name="table", fields=fields), recipe)
    unused = table.unused
    for name in names:
        if name not in table.frame:
            raise InputError(
                f"{table.name} has no column {name}.{suggestion(name, unused) or f' It has {listing(unused, 20)}.'}"
            )
        kinds = {isinstance(value, str) for value in table.frame[name].dropna().unique()}
        if len(kinds) > 1 and name in computed:
            raise InputError(f"{name} holds numbers in one file and text in another. Make them alike.")
        if len(kinds) > 1:
            table.frame[name] = table.frame[name].map(cells.text, na_action="ignore")
    return table


def usable_rows(table: Table, formula: Formula, strict: bool) -> tuple[Exclusions, Table]:
    """The rows that a formula can use, and the table with those whose response is impossible refused."""
    table = _checked_response(table, formula).settled(strict)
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


def _stated(expression: Expression, rest: str) -> Callable[[pd.Series], str]:
    return lambda row: f"is {float(expression(row)):g}{rest}"


def cluster_codes(labels: pd.Series) -> np.ndarray:
    """A number from 0 for each label, in their order. A row with no label is a cluster of its own."""
    codes = pd.factorize(labels, sort=True)[0]
    codes[codes < 0] = codes.max(initial=-1) + 1 + np.arange((codes < 0).sum())
    return codes
