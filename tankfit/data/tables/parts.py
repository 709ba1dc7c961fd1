"""Guesses at how a table that comes in parts fits together: the sheets or files to join, the column to split."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tankfit import limits
from tankfit.data import cells
from tankfit.data.formats import transport, workbook
from tankfit.data.grids import causes, joins
from tankfit.data.grids.raw import RawTable
from tankfit.data.recipes import InputOptions, Recipe
from tankfit.data.sources import read_bytes, unpack
from tankfit.data.tables.headings import column_guesses
from tankfit.data.tables.matching import Matcher
from tankfit.data.tables.reader import SYNTHETIC_HEADINGS, Source, items, read_headings, read_tables
from tankfit.data.tables.schema import Schema
from tankfit.errors import InputError

#: What a cause of loss may say, for each outcome.
_CAUSES = {
    "shell_loss": ["S", "SH", "shell", "tank shell"],
    "head_loss": ["H", "HD", "head", "heads", "tank head"],
    "top_loss": ["T", "TF", "top", "top fitting", "top fittings"],
    "bottom_loss": ["B", "BF", "BOV", "bottom", "bottom fitting", "bottom fittings", "bottom outlet"],
    causes.NONE: ["", "N", "0", "no", "none", "no loss", "no release"],
    causes.UNKNOWN: ["U"],
}
_MOST_PARTS = 40


@dataclass(frozen=True)
class _Part:
    path: Path
    sheet: str | None
    #: Each heading by its key, and the schema's columns that they seem to be.
    headings: dict[str, str]
    columns: frozenset[str]

    def read(self, headings: Sequence[str], matcher: Matcher) -> RawTable:
        options = _alone(matcher.recipe.input, self.sheet)
        return next(read_tables(self.path, lambda one: one in headings or bool(matcher.match(one)), options))


def _alone(options: InputOptions, sheet: str | None) -> InputOptions:
    return options.model_copy(update={"sheet": sheet, "join": {}, "split": {}})


def _parts(paths: list[Path], matcher: Matcher) -> list[_Part]:
    places: list[tuple[Path, str | None]] = []
    for path in paths[:_MOST_PARTS]:
        content = unpack(read_bytes(path, limits.UNPACKED_BYTES)[0], path.name)
        sheets = list(transport.members(content)) if content.startswith(transport.START) else []
        sheets = workbook.shown_sheets(content, path.name) if workbook.is_workbook(content) else sheets
        places += [(path, sheet) for sheet in sheets] if len(sheets) > 1 else [(path, None)]
    parts = []
    for path, sheet in places[:_MOST_PARTS] if len(places) > 1 else ():
        with contextlib.suppress(InputError):  # A sheet may be empty, or hold only notes.
            options = _alone(matcher.recipe.input, sheet)
            given = next(read_headings(path, lambda one: bool(matcher.match(one)), options))[1]
            named = {one: (found := matcher.match(one)) and found[0].name for one in given if one}
            columns = {*filter(None, named.values()), *column_guesses(named, matcher.schema).values()}
            keyed = {
                "accident_id" if name == "accident_id" else cells.key(one): one for one, name in named.items()
            }
            parts.append(_Part(path, sheet, keyed, frozenset(columns)))
    return parts


def join_guess(
    sources: Source | Sequence[Source], schema: Schema, recipe: Recipe
) -> tuple[dict[str, Any], str]:
    """The lines of [input] that would join the sheets or files, if they share a key, and the key's heading."""
    paths = [item for item in items(sources) if isinstance(item, Path)]
    matcher = Matcher(schema, recipe)
    parts = [] if recipe.input.join else _parts(paths, matcher)
    asked = [part for part in parts if str(part.sheet).lower() == str(recipe.input.sheet).lower()]
    for main in sorted(asked or parts, key=lambda part: -len(part.columns))[:3]:
        found: dict[str, Any] = {}
        for other in parts:
            # Tables with mostly the same columns are to be stacked.
            adds = (
                2 * len(other.columns - main.columns)
                >= len(other.columns)
                > len(other.columns & main.columns)
            )
            if adds and (lines := _link(main, other, matcher)):
                lines |= {"file": other.path.name} if other.path != main.path else {}
                lines |= {"sheet": other.sheet} if other.sheet else {}
                found[other.sheet or other.path.stem] = lines
        if found:
            key = next(iter(found.values()))["key"]
            return ({"sheet": main.sheet} if main.sheet else {}) | {"join": found}, key if isinstance(
                key, str
            ) else ""
    return {}, ""


def _link(main: _Part, other: _Part, matcher: Matcher) -> dict[str, Any]:
    """The shared heading, or else all of them together, that tells the other's rows apart and finds most of ours."""
    shared = [key for key in main.headings if key in other.headings and key not in SYNTHETIC_HEADINGS]
    if not shared:
        return {}
    tables = [part.read([part.headings[key] for key in shared], matcher) for part in (main, other)]
    for keys in [*([key] for key in shared), shared]:
        names = [[part.headings[key] for key in keys] for part in (main, other)]
        own, theirs = joins.comparable(*map(joins.keys, tables, names))
        theirs = theirs[theirs != ""]
        if len(theirs) and theirs.nunique() >= 0.75 * len(theirs) and own.isin(theirs).mean() >= 0.5:
            first, second = (one[0] if len(one) == 1 else one for one in names)
            same = list(map(cells.key, names[0])) == list(map(cells.key, names[1]))
            return {"key": first} if same else {"key": first, "their_key": second}
    return {}


def split_guess(
    sources: Source | Sequence[Source], schema: Schema, recipe: Recipe, unused: list[str]
) -> dict[str, dict[str, list[str]]]:
    """The codes of the unused column that reads best as a cause of loss, under its heading; or nothing."""
    matcher = Matcher(schema, recipe)
    seen: dict[str, dict[str, int]] = {heading: {} for heading in unused[:200]}
    for table in read_tables(sources, lambda one: one in seen or bool(matcher.match(one)), recipe.input):
        for own in (table, *(other for other, _ in table.joined)):
            for heading in seen.keys() & set(own.frame):
                labels = own.labels.get(heading, {})
                for cell, count in (
                    own.frame[heading].astype(object).value_counts(dropna=False).head(200).items()
                ):
                    text = cells.text(labels.get(cell, cell) if labels else cell)
                    seen[heading][text] = seen[heading].get(text, 0) + count
    drafts = {heading: draft for heading, counts in seen.items() if (draft := _codes(heading, counts))}
    best = max(drafts, key=lambda heading: (_is_named(heading), len(drafts[heading])), default=None)
    return {best: drafts[best]} if best else {}


def _is_named(heading: str) -> bool:
    return bool(re.search("cause|loss|leak|releas|source|fail", heading, re.IGNORECASE))


def _codes(heading: str, counts: dict[str, int]) -> dict[str, list[str]]:
    # SH is shell and head in a column of single letters, so it is a code only beside HD.
    keys = {cells.key(text) for text in counts}
    spelled = {
        cells.key(code): code for own in _CAUSES.values() for code in own if code != "SH" or "hd" in keys
    }
    found = {text: causes.meanings(text, {key: {code} for key, code in spelled.items()}) for text in counts}
    codes = {code for own in found.values() for code in own or ()}
    given = [text for text in counts if not cells.is_missing(text)]
    understood = sum(counts[text] for text in given if found[text]) / max(
        sum(counts[text] for text in given), 1
    )
    draft = {outcome: [code for code in own if code in codes] for outcome, own in _CAUSES.items()}
    outcomes = sum(bool(own) for outcome, own in draft.items() if outcome.endswith("_loss"))
    if understood < 0.75 or outcomes < (1 if _is_named(heading) else 3):
        return {}
    # An outcome that no car had gets the code of the same kind as the others'.
    letters = all(
        len(code) <= 1 for outcome, own in draft.items() if outcome.endswith("_loss") for code in own
    )
    usual = {name: [own[0] if letters else name.removesuffix("_loss")] for name, own in _CAUSES.items()}
    return {name: own or usual[name] for name, own in draft.items() if own or name.endswith("_loss")}
