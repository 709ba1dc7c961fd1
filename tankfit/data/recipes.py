"""Recipes: TOML files that hold every choice of a study, checked against a pydantic model."""

import contextlib
import os
import re
import tomllib
import typing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, PrivateAttr, ValidationError, model_validator

from tankfit import limits
from tankfit.data.recipe_values import as_cell
from tankfit.data.sources import read_text
from tankfit.errors import InputError, listing, suggestion
from tankfit.files import bundled
from tankfit.results import Origin

RECIPE_FORMAT = 2
#: What a recipe that states ``format = 1`` inherits, where a bundled recipe's default has changed since.
_FORMAT_1_DEFAULTS = {"current": {"selection": {"terms": "selected"}}}
#: The tables that say how to read a file. Each may appear again further down, as when `check`'s are pasted.
INPUT_TABLES = ("columns", "codes", "units", "missing", "input")


class Section(BaseModel):
    """A table of a recipe. Unknown keys are errors. A number or a choice may be written as in a cell."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _read_as_cells(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kinds = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        return {key: as_cell(value, kinds.get(key, Any), key) for key, value in given.items()}

    def overridden(self, **options: Any) -> Self:
        """A checked copy with the options that are not None."""
        try:
            return self.model_validate(dict(self) | {k: v for k, v in options.items() if v is not None})
        except ValidationError as error:
            raise InputError(" ".join(_explained(fault, type(self)) for fault in error.errors())) from None


def _texts(given: Any) -> Any:
    """One value stands for a list of one, and a code may be a number."""
    return [
        str(one) if isinstance(one, int) else one for one in (given if isinstance(given, list) else [given])
    ]


Texts = Annotated[list[str], BeforeValidator(_texts)]


class Join(Section):
    """Another sheet or file, whose row for each `key` adds its columns to the records with that key."""

    key: Texts
    #: The key's headings in the other table, where they differ.
    their_key: Texts = []
    file: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    unmatched: Literal["invalid", "blank"] = "invalid"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.file is None and self.sheet is None:
            raise ValueError("give the file or the sheet to join")
        if not self.key or len(self.their_key) not in (0, len(self.key)):
            raise ValueError("give a key, and as many headings in their_key if there is one")
        return self


class InputOptions(Section):
    """Answers for a file that is ambiguous. Each is detected when it is left out."""

    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    real_values: dict[str, list[float | str]] = {}
    last_row: int | None = None
    #: Whether the labels in an SPSS or Stata file stand for its codes.
    value_labels: bool = True
    join: dict[str, Join] = {}
    #: For a column of codes, the codes that mean yes for each column to be made from it.
    split: dict[str, dict[str, Texts]] = {}


class Recipe(Section):
    """What all recipes share: how to read the user's tables. Each study subclasses it.

    A user's file holds only what differs from the recipe that it `extends`. Tables merge key by key;
    a list, or a table with ``replace = true``, takes the place of the inherited one.
    """

    #: The bundled recipe that is used, or extended, when none is named.
    default: ClassVar[str]
    format: Literal[1, 2] = 2
    study: str = ""
    input: InputOptions = InputOptions()
    columns: dict[str, str] = {}
    codes: dict[str, dict[str, str | bool | float]] = {}
    units: dict[str, str] = {}
    missing: dict[str, list[str | float]] = {}
    _origin: Origin = PrivateAttr(Origin("made in Python", ""))

    @property
    def origin(self) -> Origin:
        return self._origin

    @classmethod
    def load(cls, source: "RecipeSource" = None, sheet: str | int | None = None) -> Self:
        """The recipe of that name or path. `sheet` overrides the recipe's choice of worksheet."""
        recipe = source if isinstance(source, cls) else cls._read(source)
        if sheet is None:
            return recipe
        return recipe.model_copy(update={"input": recipe.input.model_copy(update={"sheet": sheet})})

    @classmethod
    def _read(cls, source: "RecipeSource") -> Self:
        if isinstance(source, Recipe):
            raise InputError(f"That recipe is for another kind of study. This one extends {cls.default}.")
        content, origin = _resolved(source or cls.default, cls.default)
        study = _resolved(cls.default, cls.default)[0]["study"]
        if content["study"] != study:
            fitting = [name for name in bundled_recipes() if _resolved(name, name)[0]["study"] == study]
            raise InputError(
                f"Recipe {origin.name} is for a {content['study']} study, and this command needs a {study} "
                f"recipe: {listing(fitting)}, or a file that extends one."
            )
        try:
            recipe = cls.model_validate(content)
        except ValidationError as error:
            faults = [_explained(fault, cls) for fault in error.errors()]
            raise InputError(f"{origin.name}: {listing(dict.fromkeys(faults), 5, ' ')}") from None
        recipe._origin = origin
        return recipe


RecipeSource = str | os.PathLike[str] | Recipe | None


def bundled_recipes() -> dict[str, Path]:
    """The recipes that ship with tankfit, by name."""
    return {path.stem: path for path in sorted(bundled("recipes").glob("*.toml"))}


def _resolved(
    source: str | os.PathLike[str], default: str, depth: int = 0, for_format_1: bool = False
) -> tuple[dict[str, Any], Origin]:
    shipped = bundled_recipes()
    named = isinstance(source, str) and (source in shipped or not os.path.isfile(source))
    path = shipped.get(str(source).lower(), Path(source)) if named else Path(source)
    if not path.exists():
        # Notepad may have saved it as NAME.toml.txt.
        close = suggestion(path.name, [*shipped, *(file.name for file in path.parent.glob("*.toml*"))])
        raise InputError(f"No recipe {source}.{close} Give a TOML file or one of {listing(shipped)}.")
    text, origin = read_text(path, limits.RECIPE_BYTES, "It cannot be a recipe.")
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again, or leave out --recipe to use {default}.")
    try:
        content = _parsed(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs straight "quotes", a path needs / for \\, and a '
            "[table] may appear once."
        ) from None
    if isinstance(content.get("format"), int) and content["format"] > RECIPE_FORMAT:
        raise InputError(f"{path} has format {content['format']}, from a newer tankfit. Upgrade tankfit.")
    _anchor_files(content, path.parent)
    is_shipped = path in shipped.values()
    if is_shipped and for_format_1:
        content = _merged(content, _FORMAT_1_DEFAULTS.get(path.stem, {}))
    parent = content.pop("extends", None if is_shipped else default)
    if parent is not None:
        if not isinstance(parent, str) or depth > 10:
            raise InputError(f"{path}: extends must name one other recipe, and not lead back to this one.")
        place = parent if parent.lower() in shipped else path.parent / parent
        inherited = _resolved(place, default, depth + 1, for_format_1 or content.get("format") == 1)[0]
        content = _merged(inherited, content)
    return content, replace(origin, name=path.stem, path=None) if is_shipped else origin


def _anchor_files(content: dict[str, Any], folder: Path) -> None:
    """A file to join is looked for beside the recipe first."""
    with contextlib.suppress(
        KeyError, TypeError, AttributeError
    ):  # The model names a table of the wrong shape.
        for join in content["input"]["join"].values():
            if "file" in join and (folder / join["file"]).is_file():
                join["file"] = str((folder / join["file"]).resolve())


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        content: dict[str, Any] = {}
        lines = 0
        for piece in re.split(rf"(?m)^(?=[ \t]*\[(?:{'|'.join(INPUT_TABLES)})[].])", text, maxsplit=500):
            for name, value in tomllib.loads("\n" * lines + piece).items():
                if name in content and name not in INPUT_TABLES:
                    raise error from None
                content[name] = _merged(content[name], value) if name in content else value
            lines += piece.count("\n")
        return content


def _merged(inherited: Any, own: Any) -> Any:
    if not isinstance(own, dict):
        return own
    if own.pop("replace", False) or not isinstance(inherited, dict):
        inherited = {}
    return inherited | {key: _merged(inherited.get(key), value) for key, value in own.items()}


def _explained(fault: Any, cls: type[BaseModel]) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        keys = _keys_at(cls, fault["loc"][:-1]) + ([] if fault["loc"][:-1] else ["extends"])
        return (
            f"unknown key {place}.{suggestion(str(fault['loc'][-1]), keys) or f' Use {listing(keys, 30)}.'}"
        )
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(fault["input"], dict | list):
        return f"{place}: {message}." if place else f"{message}."
    return f"{place} is {fault['input']!r}: {message}."


def _keys_at(annotation: Any, place: tuple[Any, ...]) -> list[str]:
    """The keys that a recipe may have at a place."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not place:
            return list(fields)
        inner = fields[place[0]].annotation if place[0] in fields else annotation
        return _keys_at(inner, place[1:])
    members = typing.get_args(annotation)
    if typing.get_origin(annotation) in (dict, list, tuple):
        place = place[1:]
    return list(dict.fromkeys(key for member in members for key in _keys_at(member, place)))
