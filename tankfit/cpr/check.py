"""Everything that is wrong with an extract, in one pass, with the recipe lines that would mend it."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd
import tomli_w

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Extract, Sources, outcome_columns, read_records
from tankfit.cpr.records.inclusion import included
from tankfit.data.recipes import RecipeSource, bundled_recipes
from tankfit.data.tables.remedies import recipe_mapping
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
    table = read_records(extract, study)
    guesses = table.guesses()
    if not any(table.headings.values()) and not guesses:
        raise InputError(
            f"{table.name} has none of an extract's columns, only {listing(table.headings, 6)}. Map them in the "
            "recipe's [columns], or start from `tankfit template`."
        )
    data = included(table, study)
    needed = [*outcome_columns(study.components), *study.selection.needs]
    if strict or not len(table.frame) + len(table.problems):
        table.settled(strict)
        data.require(needed)
    columns = _columns(data, needed, guesses)
    mapping = _mapping(extract, study, table, guesses)
    tables = data.tables() | {"columns": columns, "mapping": _flat(mapping)} | _usable(data, study)
    return announce(
        CheckResult(
            frames=tables,
            notes=(*_notes(table, columns), *_other_steels(table, study), *data.notes),
            provenance=Provenance(
                table.origins, study.origin, settings={"records_included": len(data.records)}
            ),
            mapping=_toml(mapping),
        )
    )


def _mapping(
    extract: Sources, study: CprRecipe, table: Table, guesses: dict[str, str]
) -> dict[str, dict[str, Any]]:
    """Guesses for the headings, then for the cells that they bring to light, so that one paste is enough."""
    schema = load_schema("extract")
    mapping = _with_own(study, recipe_mapping(table, schema, guesses))
    if guesses:
        trial = study.model_copy(update={"columns": mapping["columns"]})
        with contextlib.suppress(InputError):
            mapping = _with_own(study, recipe_mapping(read_records(extract, trial), schema, guesses))
    return mapping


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


def _with_own(study: CprRecipe, mapping: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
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


def _toml(mapping: dict[str, dict[str, Any]]) -> str:
    """The mapping with each list on one line, as a person would type it."""
    text = re.sub(r"(?<=\[)\n +|,\n(?=\])", "", tomli_w.dumps(mapping))
    return re.sub(r",\n +", ", ", text).strip()


def _flat(mapping: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = [
        (section, key, str(value)) for section, entries in mapping.items() for key, value in entries.items()
    ]
    return pd.DataFrame(rows, columns=["section", "key", "value"])


def _notes(table: Table, columns: pd.DataFrame) -> list[str]:
    notes = [table.absent(name) for name in columns.loc[columns["status"] == "missing", "column"]]
    if table.invalid:
        first = table.problems.iloc[0]
        notes.append(
            f"{counted(table.invalid, 'invalid row')}, all in the problems table. The first: {first['file']}, row "
            f"{first['row']}: {first['column']} {first['reason']}"
        )
    return notes
