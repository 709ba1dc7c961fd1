"""Everything that is wrong with an extract, in one pass, with the recipe lines that would mend it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import tomli_w

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.draft import as_toml, draft, read_with_join
from tankfit.cpr.records.extract import Extract, Sources, outcome_columns, read_records
from tankfit.cpr.records.inclusion import included
from tankfit.cpr.records.kinds import listed
from tankfit.data.recipes import RecipeSource, bundled_recipes
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, counted, listing
from tankfit.results import Attachment, Provenance, Result, announce, stack


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CheckResult(Result):
    """`mapping` is TOML to paste into a recipe: guesses, for the user to confirm. It may be empty."""

    kind = "check"
    mapping: str

    def attachments(self) -> dict[str, Attachment]:
        header = "# Guesses by tankfit check. Confirm each line, then pass this file as --recipe.\n"
        if (recipe := self.provenance.recipe) and (recipe.path or recipe.name in bundled_recipes()):
            header += tomli_w.dumps(
                {"extends": recipe.path.resolve().as_posix() if recipe.path else recipe.name}
            )
        return {"suggested-recipe.toml": f"{header}\n{self.mapping}\n"} if self.mapping else {}


@checked
def check(
    extract: Sources, *, recipe: RecipeSource = None, sheet: str | int | None = None, strict: bool = False
) -> CheckResult:
    """List an extract's invalid rows, unknown and missing columns, and what each inclusion rule removes.

    Only `strict`, or a file that cannot be read as an extract at all, raises an error.

    >>> from tankfit import simulate
    >>> print(check(simulate(records=50).extract.rename(columns={"position": "posn"})).mapping)
    [columns]
    position = "posn"
    """
    study = CprRecipe.load(recipe, sheet)
    extract = listed(extract)
    table, join, key = read_with_join(extract, study)
    guesses = table.guesses()
    if strict and join:
        read_records(extract, study)  # Which sheet holds the cars was only a guess.
    if not any(table.headings.values()) and not guesses and not join:
        raise InputError(
            f"{table.name} has none of an extract's columns, only {listing(table.headings, 6)}. Map them in the "
            "recipe's [columns], or start from `tankfit template`."
            + "".join(f"\n{note}" for note in table.notes)
        )
    data = included(table, study)
    needed = [*outcome_columns(study.components), *study.selection.needs]
    if strict or not len(table.frame) + len(table.problems):
        table.settled(strict)
        data.require(needed)
    columns = _columns(data, needed, guesses)
    mapping = draft(extract, study, table, join, key)
    tables = data.tables() | {"columns": columns, "mapping": _flat(mapping)} | _usable(data, study)
    parts = _parts(mapping, study)
    return announce(
        CheckResult(
            frames=tables,
            notes=(
                *parts,
                *_notes(table, columns, bool(parts)),
                *_other_steels(table, study),
                *data.notes,
            ),
            provenance=Provenance(
                table.origins, study.origin, settings={"records_included": len(data.records)}
            ),
            mapping=as_toml(mapping),
        )
    )


def _parts(mapping: dict[str, dict[str, Any]], study: CprRecipe) -> list[str]:
    lines, notes = mapping.get("input", {}), []
    if others := [name for name in lines.get("join", {}) if name not in study.input.join]:
        notes.append(
            f"The extract seems to come in parts. The suggested lines join {listing(others)} to the cars."
        )
    if sources := [name for name in lines.get("split", {}) if name not in study.input.split]:
        notes.append(
            f"{sources[0]} seems to hold the cause of loss. The suggested lines split it into the outcomes."
        )
    return notes


def _other_steels(table: Table, study: CprRecipe) -> list[str]:
    columns = [table.frame[name] for name in ("shell_steel", "head_steel") if name in table.frame]
    others = sorted(
        {steel for column in columns for steel in column.dropna().unique()} - {*study.include.steels}
    )
    if not others:
        return []
    return [
        f"Cars of other steels are left out: {listing(others)}. If one is a name for "
        f"{listing(study.include.steels)}, map it in the recipe's [codes.shell_steel] and [codes.head_steel]."
    ]


def _columns(data: Extract, needed: list[str], guesses: dict[str, str]) -> pd.DataFrame:
    table = data.table
    heading_of = {name: heading for heading, name in table.headings.items() if name}
    used = source_columns(name for own in load_model().components.values() for name in own.design.variables)
    rows = []
    for name in load_schema("extract").by_name:
        absent = "missing" if name in needed else "absent, in TWP-17's terms" if name in used else "absent"
        present = name in table.frame or (name in heading_of and not len(table.frame))
        found = "yes or blank" if name in table.yes_or_blank else "found"
        unknown = int(table.frame[name].isna().sum()) if name in table.frame else None
        guess = next((heading for heading, field in guesses.items() if field == name), "")
        invalid = int((table.problems["column"] == name).sum())
        rows.append((name, heading_of.get(name, ""), found if present else absent, unknown, invalid, guess))
    rows += [("", heading, "not used", None, 0, guesses.get(heading, "")) for heading in table.unused]
    return pd.DataFrame(rows, columns=["column", "heading", "status", "unknown", "invalid", "nearest"])


def _usable(data: Extract, study: CprRecipe) -> dict[str, pd.DataFrame]:
    """How many records each component could use, with those of TWP-17's variables that the extract has."""
    parts = {}
    for name in study.components:
        if not data.lacks(outcome_columns([name])):
            variables = [v for v in load_model().component(name).design.variables if v in data.records]
            releases = data.complete(name, variables)[f"{name}_loss"].sum()
            counts = {"usable": len(data.complete(name, variables)), "releases": int(releases)}
            parts[name] = {
                "components": pd.DataFrame([counts]),
                "component_records": data.accounting(name, variables),
            }
    return stack(parts, "component")


def _flat(mapping: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = [
        (section, key, str(value)) for section, entries in mapping.items() for key, value in entries.items()
    ]
    return pd.DataFrame(rows, columns=["section", "key", "value"])


def _notes(table: Table, columns: pd.DataFrame, in_parts: bool) -> list[str]:
    notes = [
        table.absent(name) for name in columns.loc[columns["status"] == "missing", "column"] if not in_parts
    ]
    if table.invalid:
        first = table.problems.iloc[0]
        notes.append(
            f"{counted(table.invalid, 'invalid row')}, all in the problems table. The first: {first['file']}, row "
            f"{first['row']}: {first['column']} {first['reason']}"
        )
    return notes
