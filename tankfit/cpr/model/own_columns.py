"""Columns of the user's own, beyond an extract's, that a model's terms may use."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

import pandas as pd

from tankfit.cpr.model import terms
from tankfit.data import cells
from tankfit.data.saved import Saved
from tankfit.data.tables.schema import Field, Schema, load_schema
from tankfit.errors import InputError


class OwnColumn(Saved):
    """`any` is not yet known: a number if most of the column is numeric, and else a factor."""

    heading: str
    kind: Literal["number", "factor", "any"]
    #: Its mean, or its commonest level: what the standard cars are quoted for.
    typical: float | str | None = None


def named_column(text: str) -> tuple[str, OwnColumn | None]:
    """The name that a candidate has in terms, and its column if it is the user's own. C(…) asks for a factor.

    >>> named_column("C(Track Class)")
    ('track_class', OwnColumn(heading='Track Class', kind='factor', typical=None))
    >>> named_column("Truck capacity")
    ('truck_capacity', None)
    """
    wrapped = re.fullmatch(r"\s*C\((.*)\)\s*", text)
    heading = (wrapped[1] if wrapped else text).strip(" `")
    plain = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode().lower()
    name = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
    known = load_schema("extract").match(heading)
    if known or name in terms.predictors():
        name = known[0].name if known else name
        if name not in terms.predictors():
            raise InputError(
                f"The candidate {heading} is {name}, which cannot predict a release. Leave it out."
            )
        if wrapped and not terms.predictors()[name]:
            raise InputError(f"{name} is a number. To use it as a factor, copy it under another heading.")
        return name, None
    if not heading:
        raise InputError("A candidate is blank. Give the heading of a column.")
    if not name[:1].isalpha() or keyword.iskeyword(name) or name in ("car", "cpr", "file", "row"):
        name = f"column_{name or heading.encode().hex()}"
    return name, OwnColumn(heading=heading, kind="factor" if wrapped else "any")


def factors_as_text(frame: pd.DataFrame, columns: Mapping[str, OwnColumn]) -> pd.DataFrame:
    """Codes such as 1, 2 and 3 are read as numbers. A factor's become text."""
    texts = {
        name: frame[name].map(cells.text, na_action="ignore").astype(object)
        for name, own in columns.items()
        if name in frame and (own.kind == "factor" or frame[name].dtype.kind != "f")
    }
    return frame.assign(**texts)


def with_own_columns(schema: Schema, columns: Mapping[str, OwnColumn]) -> Schema:
    """A schema that also reads these, under their headings or their names."""
    types: dict[str, Literal["label", "any"]] = {"factor": "label"}
    added = [
        Field(name=name, type=types.get(own.kind, "any"), aliases=[own.heading])
        for name, own in columns.items()
        if name not in schema.by_name
    ]
    return Schema(name=schema.name, description=schema.description, fields=[*schema.fields, *added])
