"""A bootstrap's finished replicates, a line of JSON each, so that a run that is killed can go on."""

import json
import os
from pathlib import Path
from typing import Any

from tankfit.errors import InputError, TankfitError
from tankfit.files import write_new

_KIND = "tankfit-bootstrap-checkpoint"
#: Format 2 adds each replicate's coefficients.
_FORMAT = 2


class Checkpoint:
    """The file at `path`, made if it is absent. `fingerprint` stands for the data, choices and seed."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        if not path.exists():
            write_new(path, json.dumps({"kind": _KIND, "format": _FORMAT, "fingerprint": fingerprint}) + "\n")
        try:
            with path.open("rb") as file:
                self._check(file.readline(1000), fingerprint)
                lines = file.read()
        except OSError as error:
            raise InputError(f"The checkpoint {path} cannot be read: {error.strerror}.") from None
        #: A line cut short by the kill stays in the file, so the next one must start afresh.
        self._torn = bool(lines) and not lines.endswith(b"\n")
        found = (_parsed(line) for line in lines.splitlines())
        self.done: dict[int, dict[str, Any]] = {
            entry["replicate"]: entry for entry in found if "replicate" in entry
        }

    def _check(self, first_line: bytes, fingerprint: str) -> None:
        header = _parsed(first_line)
        if header.get("kind") != _KIND:
            raise InputError(f"{self.path} is not a tankfit checkpoint. Name another file with --checkpoint.")
        if header.get("format") not in (1, _FORMAT):
            raise InputError(
                f"{self.path} has format {header.get('format')}, from a newer tankfit. Upgrade tankfit."
            )
        if header.get("fingerprint") != fingerprint:
            raise InputError(
                f"The checkpoint {self.path} is from other records, choices or seed. Delete it to start again, "
                "or name another --checkpoint or --out."
            )

    def add(self, entry: dict[str, Any]) -> None:
        try:
            with self.path.open("a", encoding="utf-8", newline="") as file:
                file.write("\n" * self._torn + json.dumps(entry) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise TankfitError(
                f"Could not write to {self.path}: {error.strerror}. Mend that, and run again to go on."
            ) from error
        self._torn = False


def is_format_1(path: Path) -> bool:
    """Whether it is a checkpoint from when a refit's default terms were `selected`."""
    try:
        with path.open("rb") as file:
            header = _parsed(file.readline(1000))
    except OSError:
        return False
    return (header.get("kind"), header.get("format")) == (_KIND, 1)


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}
