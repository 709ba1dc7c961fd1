"""Guesses at the recipe lines that would mend a table's headings and cells. They are never applied unasked."""

import re
from typing import Any

import pandas as pd

from tankfit.data import cells
from tankfit.data.recipes import INPUT_TABLES
from tankfit.data.tables.columns import likely_slip
from tankfit.data.tables.schema import Field, Schema
from tankfit.data.tables.table import Table
from tankfit.errors import nearest

_UNKNOWN = re.compile(r"no(t|ne)? .*|n\W?[rdk]\W?|tbd|blank|unkn.*|[a-z_]|\W+", re.IGNORECASE)


def recipe_mapping(table: Table, schema: Schema, guesses: dict[str, str]) -> dict[str, dict[str, Any]]:
    """The recipe's tables, holding a guess for each heading and each refused value that has one."""
    mapping: dict[str, dict[str, Any]] = {name: {} for name in INPUT_TABLES}
    mapping["columns"] = {
        name: heading for name in schema.by_name for heading in guesses if guesses[heading] == name
    }
    mapping["codes"] = {name: {"": "no"} for name in table.yes_or_blank}
    for column, own in table.problems.groupby("column", sort=False):
        if field := schema.by_name.get(str(column)):
            # A unit holds for the whole column, so a few odd cells are slips.
            read = [
                frame[column]
                for frame in (table.frame, table.refused)
                if frame is not None and column in frame
            ]
            mostly = own["reason"].str.contains("[units]", regex=False).sum() > sum(
                (values.notna() & (values != 0)).sum() for values in read
            )
            if codes := _codebook(own, field, len(table.frame) + table.invalid):
                mapping["codes"].setdefault(field.name, {}).update(dict.fromkeys(codes, "unknown"))
                continue
            for value, reason in own[["value", "reason"]].drop_duplicates().head(200).itertuples(index=False):
                _add_guess(mapping, field, value, reason, mostly)
    return {name: entries for name, entries in mapping.items() if entries}


def _codebook(problems: pd.DataFrame, field: Field, rows: int) -> list[str]:
    """A column's own numeric codes. Only its codebook can say what they mean, so no meaning is guessed."""
    coded = problems.loc[problems["reason"].str.contains(f"[codes.{field.name}]", regex=False), "value"]
    codes = set(coded)
    if not codes or len(codes) > 20 or not all(re.fullmatch(r"\d\d?", code) for code in codes):
        return []
    if len(coded) < 0.05 * rows:  # A few are slips.
        return []
    # Beside a 2, a 1 need not mean what it does beside a 0.
    ones = "2" in codes and (field.type == "boolean" or "1" in field.values_by_key)
    return sorted(codes | {"1"} if ones else codes, key=int)


def _add_guess(
    mapping: dict[str, dict[str, Any]], field: Field, value: str, reason: str, mostly: bool
) -> None:
    if "code for unknown" in reason or ("not a number" in reason and _UNKNOWN.fullmatch(value)):
        mapping["missing"].setdefault(field.name, []).append(value)
    elif unit := re.search(r"If it is in (?:\w+ \()?([\w/]+)", reason):
        if mostly:
            mapping["units"].setdefault(field.name, unit[1])
    elif "count of days" in reason:
        # Excel's count had passed 25,000 by 1970; SAS's does so in 2028.
        if mostly and value.isdecimal() and int(value) > 2100:
            mapping["units"].setdefault(field.name, "excel" if int(value) > 25_000 else "sas")
    elif "month first or day first" in reason:
        mapping["input"]["date_order"] = "mdy"
    elif "a thousands mark" in reason:
        mapping["input"]["decimal"] = "."
    elif f"[codes.{field.name}]" in reason:
        if meant := _meant(value, field):
            mapping["codes"].setdefault(field.name, {})[value] = meant
        elif _UNKNOWN.fullmatch(value) and len(value) > 1:
            mapping["missing"].setdefault(field.name, []).append(value)


def _meant(value: str, field: Field) -> str | None:
    spellings = field.values_by_key | ({"yes": "yes", "no": "no"} if field.type == "boolean" else {})
    if field.others:
        return likely_slip(value, field)
    if len(begun := {meant for word, meant in spellings.items() if word.startswith(cells.key(value))}) == 1:
        return begun.pop()
    close = nearest(cells.key(value), [word for word in spellings if len(word) > 1])
    return spellings[close] if close else None
