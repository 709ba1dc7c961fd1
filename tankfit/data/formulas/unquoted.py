"""Headings such as speed-limit or km/h, which a formula takes apart unless they are in back quotes."""

import re
from collections.abc import Collection

from tankfit.data import cells
from tankfit.data.formulas.expressions import NAME, QUOTED
from tankfit.data.formulas.formula import as_typed
from tankfit.errors import InputError


def unquoted_headings(formula: str, headings: Collection[str]) -> list[str]:
    """Refuse a heading typed without its back quotes. If its parts are columns too, give a note instead.

    >>> unquoted_headings("y ~ a*b", ["y", "a", "b", "a*b"])
    ['In the formula, a*b is worked out from a and b. For the column of that name, write `a*b`.']
    """
    bare = re.sub(QUOTED, "``", as_typed(formula))
    known, notes = {cells.key(heading) for heading in headings}, []
    for heading in sorted(headings, key=len, reverse=True):
        parts = re.findall(rf"(?<![\w.])(?>{NAME})(?!\()", heading)
        typed = re.compile(rf"(?<![\w.]){re.escape(as_typed(heading[:200]))}(?![\w.])", re.IGNORECASE)
        if re.fullmatch(NAME, heading) or not re.search(r"[^\W\d]", heading) or not typed.search(bare):
            continue
        whole = parts and all(cells.key(part) in known - {cells.key(heading)} for part in parts)
        # speed-1 would drop the intercept.
        if not whole or re.search(r"\w \w|[-+]\s*\d+$", heading):
            raise InputError(
                f"The formula takes {heading} apart, but the table has a column of that name. Put it in back "
                f"quotes: `{heading}`. In bash or PowerShell, put the whole formula in 'single quotes'."
            )
        notes.append(
            f"In the formula, {heading} is worked out from {' and '.join(parts)}. For the column of that name, "
            f"write `{heading}`."
        )
    return notes
