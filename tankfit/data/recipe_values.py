"""A recipe's text read as a cell would be, where its key takes a number or a choice."""

import contextlib
import types
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from tankfit.data import cells
from tankfit.data.quantities import choice, quantity
from tankfit.errors import InputError

#: The unit of a key, by how its name ends. The first that fits holds.
_UNITS = {
    "tons": ("truck_capacity",),
    "inches": ("thickness", "diameter", "step", "jacketed", "shielded"),
    "mph": ("speed", "speed_bands"),
    "gallons": ("capacity", "gallons"),
    "pounds": ("gross_rail_load", "extra_weight"),
    "miles": ("miles",),
}


def as_cell(value: Any, annotation: Any, name: str) -> Any:
    """The value that a key of that type and name is meant to have. What cannot be read is left to be refused."""
    kinds = _members(annotation)
    if isinstance(value, str):
        return value if str in kinds or Any in kinds else _from_text(value, kinds, name)
    for kind in kinds:
        origin, inner = get_origin(kind), get_args(kind)
        if origin in (list, tuple) and isinstance(value, list | tuple):
            each = inner if origin is tuple and len(inner) == len(value) and ... not in inner else None
            return [as_cell(item, each[i] if each else inner[0], name) for i, item in enumerate(value)]
        if origin is dict and isinstance(value, dict):
            return {key: as_cell(item, inner[1], str(key)) for key, item in value.items()}
    return value


def _members(annotation: Any) -> list[Any]:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(inner[0])
    if origin in (Union, types.UnionType):
        return [kind for member in inner for kind in _members(member)]
    return [annotation]


def _from_text(text: str, kinds: list[Any], name: str) -> Any:
    words = [one for kind in kinds if get_origin(kind) is Literal for one in get_args(kind)]
    with contextlib.suppress(InputError):
        return choice(text, [word for word in words if isinstance(word, str)])
    if bool in kinds and cells.key(text) in cells.BOOLEANS:
        return cells.BOOLEANS[cells.key(text)]
    if int in kinds and text.strip().isdecimal():  # A seed may have more digits than a float holds.
        return text
    if float in kinds or int in kinds:
        with contextlib.suppress(InputError):
            return quantity(text, next((unit for unit, ends in _UNITS.items() if name.endswith(ends)), ""))
    return text
