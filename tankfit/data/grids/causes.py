"""Split one column of codes, such as a cause of loss, into a yes or no column for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.grids.raw import Fault, RawTable, heading_for
from tankfit.errors import InputError

#: The keys of a split that name no column: the codes for no to all, and for unknown.
NONE, UNKNOWN = "none", "unknown"
_BETWEEN = re.compile(r"[,;/+&|]|\band\b", re.IGNORECASE)


def meanings(text: str, known: Mapping[str, set[str]]) -> set[str] | None:
    """What a cell's codes stand for, or None if one is not `known`. Letters may run together, as in HT."""
    pieces = [piece for piece in _BETWEEN.split(text) if piece.strip()]
    # As a key, 1,2 would be taken for 12.
    if cells.key(text) in known and not (len(pieces) > 1 and cells.key(text).isdecimal()):
        return known[cells.key(text)]
    if len(pieces) < 2 and len(pieces := [piece for piece in re.split(r"[\s-]+", text) if piece]) < 2:
        letters = cells.key(text)
        if not (letters.isalpha() and 1 < len(letters) == len(set(letters))):
            return None
        pieces = list(letters)
    found = [meanings(piece.strip(), known) for piece in pieces]
    return None if None in found else {name for one in found for name in one or ()}


def split(table: RawTable, source: str, codes: Mapping[str, Sequence[str]]) -> RawTable:
    """The table with the new columns, if it has the column `source`."""
    if not (heading := heading_for(source, table)):
        return table
    place, name = f"[input.split.{source}]", table.origin.name
    outcomes = [outcome for outcome in codes if outcome not in (NONE, UNKNOWN)]
    if twice := next((outcome for outcome in outcomes if heading_for(outcome, table)), None):
        raise InputError(
            f"{name} has a column {twice} already. Delete it, or its line of the recipe's {place}."
        )
    known: dict[str, set[str]] = {}
    for outcome, own in codes.items():
        for code in own:
            known.setdefault(cells.key(code), set()).add(outcome)
    places, distinct = pd.factorize(table.frame[heading].to_numpy(object))
    texts = [*map(cells.text, distinct), ""]
    labels = [*(table.labels.get(heading, {}).get(cell) for cell in distinct), None]
    found = [_found(text, label, known) for text, label in zip(texts, labels, strict=True)]
    answers = {
        outcome: np.array([_answer(one, outcome) for one in found], object)[places] for outcome in outcomes
    }
    wrong = np.array([one is None or (NONE in one and len(one) > 1) for one in found])[places]
    faults = [
        Fault(
            row,
            heading,
            texts[at],
            f"is {texts[at][:40]}, which is not made of the codes in the recipe's {place}. "
            "Correct it, or add it there.",
        )
        for row, at in zip(table.frame.index[wrong].tolist(), places[wrong].tolist(), strict=True)
    ]
    blank = "" not in known and np.array([not text for text in texts])[places].any()
    note = f'{name}: a blank {heading} is read as unknown. If it means none, add none = [""] to the recipe\'s {place}.'
    return replace(
        table,
        headings=[*table.headings, *outcomes],
        frame=table.frame.assign(**answers),
        faults=(*table.faults, *faults),
        notes=(*table.notes, *[note] * bool(blank)),
        merged=table.merged | dict.fromkeys(outcomes, table.merged.get(heading, [])),
        spent=(*table.spent, heading),
    )


def _found(text: str, label: str | None, known: Mapping[str, set[str]]) -> set[str] | None:
    if cells.is_missing(text) and cells.key(text) not in known:
        return {UNKNOWN}
    return meanings(text, known) or (_found(label, None, known) if label else None)


def _answer(found: set[str] | None, outcome: str) -> str:
    if found and outcome in found:
        return "yes"
    return "no" if found and UNKNOWN not in found else ""
