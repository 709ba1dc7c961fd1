"""Give each row its row of another sheet or file, by a key."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.grids.raw import Fault, RawTable, heading_for
from tankfit.data.recipes import Join
from tankfit.errors import InputError, counted, listing, suggestion


def key_headings(table: RawTable, names: Sequence[str], place: str) -> list[str]:
    for name in names:
        if not heading_for(name, table):
            hint = suggestion(name, table.headings) or f" It has {listing(filter(None, table.headings), 20)}."
            raise InputError(
                f"{table.origin.name} has no column {name}, the key of the recipe's [{place}].{hint}"
            )
    return [str(heading_for(name, table)) for name in names]


def keys(table: RawTable, headings: Sequence[str]) -> pd.Series:
    """Each row's key as text, whatever its case. It is empty if any part is blank."""
    parts = []
    for heading in headings:
        codes, distinct = pd.factorize(table.frame[heading].to_numpy(object))
        texts = ["" if cells.is_missing(cell) else cells.text(cell) for cell in distinct]
        plain = [re.sub(r"^(\d+)\.0$| 00:00:00$", r"\1", text).upper() for text in texts]
        parts.append(np.array([*plain, ""], object)[codes])
    joint = (
        parts[0]
        if len(parts) == 1
        else [", ".join(one) if all(one) else "" for one in zip(*parts, strict=True)]
    )
    return pd.Series(joint, table.frame.index, dtype=object)


def comparable(own: pd.Series, theirs: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The keys without leading zeros, which Excel drops, if that matches more of them and merges none."""
    if own.isin(theirs).all():
        return own, theirs
    pair = [one.map({key: re.sub(r"^0+(?=\d+$)", "", key) for key in one.unique()}) for one in (own, theirs)]
    kept_apart = pair[0].nunique() == own.nunique() and pair[1].nunique() == theirs.nunique()
    return (pair[0], pair[1]) if kept_apart else (own, theirs)


def joined(table: RawTable, other: RawTable, join: Join, place: str) -> RawTable:
    """A row whose key is unmatched, or is on rows of `other` that differ, is invalid."""
    own_names = key_headings(table, join.key, place)
    their_names = key_headings(other, join.their_key or join.key, place)
    own, theirs = comparable(keys(table, own_names), keys(other, their_names))
    name, their_name, key = table.origin.name, other.origin.name, " and ".join(own_names)
    keyless, theirs = theirs.index[theirs == ""].tolist(), theirs[theirs != ""]
    again = theirs[theirs.duplicated(keep=False)]
    versions = other.frame.loc[again.index].drop(columns=their_names).astype(object).map(cells.text)
    distinct = again[~versions.assign(**{"": again}).duplicated()]
    disputed = again[again.isin(distinct[distinct.duplicated()])]
    places = disputed.groupby(disputed).groups
    first = theirs.drop_duplicates()
    rows = own.map(pd.Series(first.index, first.to_numpy())).fillna(0).astype(int)
    lost = own[rows == 0]
    if len(own) == len(lost) > 0 and join.unmatched == "invalid":
        raise InputError(
            f"No {key} of {name} ({listing(own.unique(), 3)}) is in {their_name} ({listing(first, 3)}). Correct the "
            f"key in the recipe's [{place}]."
        )
    faults = [
        Fault(
            row,
            own_names[0],
            one,
            f"is {one}, which is repeated in {their_name}, on rows that differ "
            f"({listing(places[one], 5)}). Keep one.",
        )
        for row, one in zip(own.index.tolist(), own.tolist(), strict=True)
        if one in places
    ]
    remedy = f'Correct it, or set unmatched = "blank" in the recipe\'s [{place}].'
    faults += [
        Fault(row, own_names[0], one, f"is {one or 'blank'}, which is not in {their_name}. {remedy}")
        for row, one in zip(lost.index.tolist(), lost.tolist(), strict=True)
        if join.unmatched == "invalid"
    ]
    unused = first[~first.isin(own)]
    outcome = "invalid" if join.unmatched == "invalid" else "taken as blank in its columns"
    findings = [
        (
            lost,
            f"{name} has {counted(len(lost), 'unmatched row')}, whose {key} is not in {their_name}",
            outcome,
        ),
        (unused, f"{their_name} has {counted(len(unused), 'unmatched key')}, which {name} lacks", "not used"),
        (
            again,
            f"{their_name} has {counted(again.nunique(), 'repeated key')}",
            "used only if their rows agree",
        ),
    ]
    notes = [
        f"{finding} ({listing((one or 'blank' for one in found.unique()), 5)}). They are {fate}."
        for found, finding, fate in findings
        if len(found)
    ]
    if unread := sorted([*keyless, *(row for row, _ in other.ragged)]):
        notes.append(
            f"{their_name}: {counted(len(unread), 'row')} with no key or a stray separator left out "
            f"(row {listing(unread, 5)})."
        )
    other = replace(other, frame=other.frame.drop(columns=their_names), spent=(*other.spent, *their_names))
    return replace(
        table,
        joined=(*table.joined, (other, rows)),
        faults=(*table.faults, *faults),
        notes=(*table.notes, *other.notes, *notes),
        spent=(*table.spent, *own_names),
    )
