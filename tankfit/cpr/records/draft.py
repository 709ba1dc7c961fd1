"""The recipe lines that `check` drafts for an extract: its parts, then its headings, then its cells."""

import contextlib
import re
from typing import Any

import tomli_w

from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources, read_records
from tankfit.data.tables.headings import column_guesses
from tankfit.data.tables.parts import join_guess, split_guess
from tankfit.data.tables.remedies import recipe_mapping
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, listing

Lines = dict[str, dict[str, Any]]


def read_with_join(extract: Sources, study: CprRecipe) -> tuple[Table, dict[str, Any], str]:
    """The records, with `join_guess`'s answer if they lack columns. Of sheets to be joined, the cars' is read."""
    schema = load_schema("extract")
    try:
        table = read_records(extract, study)
    except InputError as error:
        lines, key = (
            join_guess(extract, schema, study) if "Choose one with --sheet" in str(error) else ({}, "")
        )
        if "sheet" not in lines:
            raise
        return read_records(extract, CprRecipe.load(study, lines["sheet"])), lines, key
    whole = len(table.origins) == 1 and set(schema.by_name) <= set(table.headings.values())
    return (table, {}, "") if whole else (table, *join_guess(extract, schema, study))


def draft(extract: Sources, study: CprRecipe, table: Table, join: dict[str, Any], key: str) -> Lines:
    """Each guess is tried, and the next made from what it brings to light, so that one paste is enough."""
    schema, parts, trial = load_schema("extract"), dict(join), study

    def tried(**changes: Any) -> Table:
        nonlocal trial
        trial = trial.model_copy(update={"input": trial.input.overridden(**parts)} | changes)
        with contextlib.suppress(InputError):
            return read_records(extract, trial)
        return table

    table = tried() if parts else table
    lacks_outcomes = not any(name and name.endswith("_loss") for name in table.headings.values())
    if lacks_outcomes and table.unused and (split := split_guess(extract, schema, trial, table.unused)):
        parts["split"] = split
        table = tried()
    # The key of the table that describes the accidents identifies them.
    of_accidents = (
        key and "accident_id" not in table.headings.values() and re.search("acc|inc|event", key, re.I)
    )
    guesses = {key: "accident_id"} if of_accidents else {}
    guesses |= column_guesses(table.headings | guesses, schema)
    if guesses:
        table = tried(columns=study.columns | {name: heading for heading, name in guesses.items()})
    lines = recipe_mapping(table, schema, guesses)
    # A heading is not what it seemed if nearly all its cells are refused, and nothing would mend them.
    for name in guesses.values():
        refused = (table.problems["column"] == name).sum() > 0.9 * (len(table.frame) + table.invalid)
        if refused and not any(name in lines.get(section, {}) for section in ("codes", "units", "missing")):
            own = table.problems.loc[table.problems["column"] == name, "reason"]
            if not own.str.contains("[input]", regex=False).any():
                del lines["columns"][name]
    if parts:
        lines = {"input": {}} | lines | {"input": lines.get("input", {}) | parts}
    return _with_own(study, {section: entries for section, entries in lines.items() if entries})


def _with_own(study: CprRecipe, mapping: Lines) -> Lines:
    """The guesses with the recipe's own entries, so that each table can be pasted in place of the old."""
    for section, entries in mapping.items():
        own = getattr(study, section)
        own = own if isinstance(own, dict) else own.model_dump(exclude_defaults=True)
        for key, value in own.items():
            if isinstance(value, dict):
                entries[key] = value | entries.get(key, {})
            elif isinstance(value, list):
                entries[key] = value + entries.get(key, [])
            else:
                entries.setdefault(key, value)
    return mapping


def as_toml(lines: Lines) -> str:
    """Each list is on one line, as a person would type it. A code whose meaning is left open has its choices."""
    text = re.sub(r"(?<=\[)\n +|,\n(?=\])", "", tomli_w.dumps(lines))
    text = re.sub(r",\n +", ", ", text).strip()
    for name, codes in lines.get("codes", {}).items():
        if (field := load_schema("extract").by_name.get(name)) and any(
            code and new == "unknown" for code, new in codes.items()
        ):
            choices = (
                "yes, no" if field.type == "boolean" else listing(field.constraints.enum or field.spellings)
            )
            text = text.replace(
                f"[codes.{name}]", f"[codes.{name}]  # From your codebook: {choices or 'a name'}"
            )
    return text
