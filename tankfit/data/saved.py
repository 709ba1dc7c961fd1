"""Versioned JSON for what users save: checked on the way in, never pickled."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from tankfit import limits
from tankfit.data.sources import read_text
from tankfit.errors import InputError, listing
from tankfit.results import Origin


class Saved(BaseModel):
    """A saved file, or a part of one. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Kind = TypeVar("Kind", bound=Saved)


def load_saved(path: Path, cls: type[Kind], what: str) -> tuple[Kind, Origin]:
    """Read a file into `cls`, whose fields `kind` and `format` default to what this release writes."""
    text, origin = read_text(path, limits.SAVED_BYTES, f"It cannot be {what}.")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not {what}: it is not valid JSON ({error}).") from None
    kind, newest = cls.model_fields["kind"].default, cls.model_fields["format"].default
    if not isinstance(content, dict):
        raise InputError(f"{path} is not {what}.")
    if isinstance(content.get("format"), int) and content["format"] > newest:
        raise InputError(
            f"{path} has format {content['format']}, from a newer tankfit; this one reads up to format "
            f"{newest}. Upgrade tankfit."
        )
    if content.get("kind") != kind:
        raise InputError(f'{path} is not {what}: it lacks "kind": "{kind}".')
    try:
        return cls.model_validate(content), origin
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()]
        raise InputError(f"{path} is damaged. {listing(faults, 3, '; ')}. Use an unedited copy.") from None
