"""Table Schemas from `data_schemas/`: each column's type, limits, unit and other names."""

import json
import re
from functools import cache, cached_property
from typing import Literal

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel

from tankfit.data import quantities
from tankfit.data.cells import key
from tankfit.files import bundled


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, extra="forbid", frozen=True)


class Constraints(_Part):
    required: bool = False
    minimum: float | str | None = None
    maximum: float | str | None = None
    enum: list[str] | None = None


class Field(_Part):
    """A column. Beyond Frictionless's own properties it may have those from `aliases` down."""

    name: str
    #: `any` is a number if most of the column is numeric, and `label` only if all of it is; else they are text.
    type: Literal["string", "number", "integer", "boolean", "date", "any", "label"]
    description: str = ""
    constraints: Constraints = Constraints()
    aliases: list[str] = []
    unit: str = ""
    #: Other spellings of each value, matched without regard to case, spaces or punctuation.
    spellings: dict[str, list[str]] = {}
    #: How other real values begin. Any further value that is much like a spelling is taken for a slip.
    others: list[str] = []
    #: A regular expression whose first group is the value, applied to the cell's key.
    extract: str = ""
    #: Whether text is put in capitals.
    upper: bool = False
    #: Values inside the limits that, when they heap up, are more likely codes for "unknown".
    unknown_codes: list[float] = []
    #: Whether many zeros may mean unknown. They are taken as real, with a question.
    doubtful_zero: bool = False

    @cached_property
    def values_by_key(self) -> dict[str, str]:
        known: dict[str, list[str]] = {value: [] for value in self.constraints.enum or []}
        known |= self.spellings
        return {key(spelling): value for value, more in known.items() for spelling in [value, *more]}

    @property
    def allowed(self) -> str:
        """The values that the column may hold, in words."""
        low, high = self.constraints.minimum, self.constraints.maximum
        if self.type in ("number", "integer"):
            span = "" if low is None else f"{low:.10g} or more" if high is None else f"{low:.10g}–{high:.10g}"
            return " ".join(
                filter(None, [span or "a number", self.unit, "(whole)" * (self.type == "integer")])
            )
        return ", ".join(self.constraints.enum or []) or {"boolean": "yes or no", "date": "a date"}.get(
            self.type, "text"
        )

    @property
    def factors(self) -> dict[str, float]:
        return quantities.factors(self.unit)


class Schema(_Part):
    name: str
    description: str = ""
    fields: list[Field]

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}

    @cached_property
    def _by_key(self) -> dict[str, Field]:
        aliases = {key(alias): field for field in self.fields for alias in field.aliases}
        return aliases | {key(field.name): field for field in self.fields}

    def match(self, heading: str) -> tuple[Field, str] | None:
        """The field that a heading names, and the unit that it states, as in "Shell thickness (mm)"."""
        if field := self.by_name.get(heading) or self._by_key.get(key(heading)):
            return field, ""
        name, unit = split_unit(heading)
        if name and (field := self._by_key.get(key(name))):
            if unit in field.factors:
                return field, unit
            if heading[-1] in ")]" and field.type in ("boolean", "date"):
                return field, ""
        return None


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's last word, or what it has in brackets, apart from the rest."""
    parts = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading) or re.fullmatch(r"(.+)[\s_,]+(\S+)", heading)
    return (parts[1], parts[2].strip(" .").lower()) if parts else ("", heading.strip(" .").lower())


@cache
def load_schema(name: str) -> Schema:
    """`data_schemas/NAME.json`."""
    return Schema.model_validate(json.loads((bundled("data_schemas") / f"{name}.json").read_text("utf-8")))
