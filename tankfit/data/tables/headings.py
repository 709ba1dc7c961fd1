"""Guesses at which column an unknown heading stands for."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

from tankfit.data import cells
from tankfit.data.tables.schema import Field, Schema, load_schema

_CLOSE = 0.62
#: The longest name that a SAS transport file of version 5 can hold.
_CUT = 8
_JARGON = {"bov": "bottom outlet", "qty": "quantity lost"}


def column_guesses(headings: Mapping[str, str | None], schema: Schema) -> dict[str, str]:
    """The likeliest absent column for each heading that maps to None; the closest pairs are settled first."""
    absent = [field for field in schema.fields if field.name not in headings.values()]
    unused = [heading for heading, name in headings.items() if not name]
    pairs = [(_likeness(heading, field), heading, field.name) for heading in unused[:500] for field in absent]
    guesses: dict[str, str] = {}
    for likeness, heading, name in sorted(pairs, reverse=True):
        if likeness >= _CLOSE and heading not in guesses and name not in guesses.values():
            guesses[heading] = name
    return guesses


def _likeness(heading: str, field: Field) -> float:
    # A table of cars has no use for an extract's bottom_loss, but that does not make it bottom_fittings.
    extract = load_schema("extract")
    if field.name in extract.by_name and (known := extract.match(heading)) and known[0].name != field.name:
        return 0
    if len(heading) == _CUT and field.name.startswith(heading.lower()):
        return 0.95
    names = [field.name, *(alias for alias in field.aliases if len(alias) > 3)]
    given = {cells.key(heading), cells.key(re.sub(r"[(\[].*", "", heading))}
    spelled = max(SequenceMatcher(None, own, cells.key(name)).ratio() for own in given for name in names)
    return max(
        spelled,
        *(_abbreviates(_words(_JARGON.get(heading.lower(), heading)), _words(name)) for name in names),
    )


def _words(name: str) -> list[str]:
    return [
        word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)[:8] if word != "of"
    ]


def _abbreviates(parts: list[str], words: list[str]) -> float:
    """How well SHL_THK or TFP stands for the words."""
    if len(parts) == 1 < len(words) and parts[0] == "".join(word[0] for word in words):
        return 0.7
    if not 0 < len(parts) <= len(words) or len("".join(parts)) < 3:
        return 0
    # N_DRL leaves a word out of "number of cars derailed".
    ends = [*words[: len(parts) - 1], words[-1]] if len(parts) > 1 else words
    short = len(ends) == len(parts) and all(
        re.match(".*".join(part), word) for part, word in zip(parts, ends, strict=True)
    )
    return 0 if not short else 0.9 if ends == words else 0.75


def absent_column(file: str, column: str, guesses: dict[str, str]) -> str:
    """The message for a column that is needed and missing, with the likeliest heading for it."""
    close = next((heading for heading, name in guesses.items() if name == column), None)
    return (
        f"{file} has no column {column}.{f' Is it {close}?' if close else ''} Rename the column, or add "
        f'{column} = "{close or "its heading"}" to the recipe\'s [columns].'
    )
