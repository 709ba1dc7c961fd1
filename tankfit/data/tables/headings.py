"""Guesses at which column an unknown heading stands for."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

from tankfit.data import cells
from tankfit.data.tables.schema import Field, Schema

_CLOSE = 0.62
#: The longest name that a SAS transport file of version 5 can hold.
_CUT = 8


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
    if len(heading) == _CUT and field.name.startswith(heading.lower()):
        return 0.95
    names = [field.name, *(alias for alias in field.aliases if len(alias) > 3)]
    given = {cells.key(heading), cells.key(re.sub(r"[(\[].*", "", heading))}
    return max(SequenceMatcher(None, own, cells.key(name)).ratio() for own in given for name in names)
