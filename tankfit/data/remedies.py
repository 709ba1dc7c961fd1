"""Guesses at the recipe lines that would mend a table's headings and cells. They are never applied unasked."""

import re
from difflib import SequenceMatcher
from typing import Any

from tankfit.data import cells
from tankfit.data.schema import Field, Schema
from tankfit.data.table import Table
from tankfit.errors import nearest

_CLOSE = 0.62


def column_guesses(table: Table, schema: Schema) -> dict[str, str]:
    """The likeliest absent column for each unused heading; the closest pairs are settled first."""
    absent = [field for field in schema.fields if field.name not in table.headings.values()]
    pairs = [
        (_likeness(heading, field), heading, field.name) for heading in table.unused[:500] for field in absent
    ]
    guesses: dict[str, str] = {}
    for likeness, heading, name in sorted(pairs, reverse=True):
        if likeness >= _CLOSE and heading not in guesses and name not in guesses.values():
            guesses[heading] = name
    return guesses


def _likeness(heading: str, field: Field) -> float:
    names = [field.name, *(alias for alias in field.aliases if len(alias) > 3)]
    return max(SequenceMatcher(None, cells.key(heading), cells.key(name)).ratio() for name in names)


def recipe_mapping(table: Table, schema: Schema, guesses: dict[str, str]) -> dict[str, dict[str, Any]]:
    """The recipe's tables, holding a guess for each heading and each refused value that has one."""
    mapping: dict[str, dict[str, Any]] = {
        name: {} for name in ("columns", "codes", "units", "missing", "input")
    }
    mapping["columns"] = {name: heading for heading, name in guesses.items()}
    for column, own in table.problems.groupby("column", sort=False):
        for value, reason in own[["value", "reason"]].drop_duplicates().head(200).itertuples(index=False):
            if field := schema.by_name.get(str(column)):
                _add_guess(mapping, field, value, reason, 2 * len(own) > len(table.frame) + table.invalid)
    return {name: entries for name, entries in mapping.items() if entries}


def _add_guess(
    mapping: dict[str, dict[str, Any]], field: Field, value: str, reason: str, mostly: bool
) -> None:
    spellings = field.values_by_key | ({"yes": "yes", "no": "no"} if field.type == "boolean" else {})
    if "code for unknown" in reason:
        mapping["missing"].setdefault(field.name, []).append(value)
    elif unit := re.search(r"If it is in (?:\w+ \()?([\w/]+)", reason):
        if mostly:  # A unit holds for the whole column, so one odd cell is a slip.
            mapping["units"][field.name] = unit[1]
    elif "month first or day first" in reason:
        mapping["input"]["date_order"] = "mdy"
    elif f"[codes.{field.name}]" in reason and (close := nearest(cells.key(value), spellings)):
        mapping["codes"].setdefault(field.name, {})[value] = spellings[close]
