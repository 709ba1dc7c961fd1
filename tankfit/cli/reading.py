"""How every command reads its options: each once, as a cell would be read, and none idle in silence.

An option's annotation says whether it is a number, and its metavar gives its unit or its choices.
"""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args, get_type_hints

from tankfit.cli.help import OptionsBySubject
from tankfit.errors import InputError

_UNITS = {"MPH": "mph", "GAL": "gallons", "IN": "inches", "MILES": "miles"}
_PLACES = re.compile("FILE|DIR|TARGET")
_WITHOUT_SHEETS = re.compile(r".*\.(csv|tsv|txt|parquet|sas7bdat|sav|dta)(\.gz)?", re.IGNORECASE)
#: The options and arguments given: an option by its flag, and all the arguments and input files under "files".
Given = Mapping[str, Any]
#: The flags that have no effect in some case, with its test and its words.
_IDLE: list[tuple[list[str], Callable[[Given], bool], str]] = [
    (["--sheet"], lambda given: all(map(_WITHOUT_SHEETS.fullmatch, given["files"])), "no workbook is given"),
    (
        ["--criterion", "--repeats"],
        lambda given: given.get("--terms", "").lower() == "published",
        "no terms are selected",
    ),
    (
        ["--flic"],
        lambda given: given.get("--method") == "ml",
        "the unpenalized intercept needs no correction",
    ),
]


class Command(OptionsBySubject):
    """A command whose options are checked between the splitting of its line and typer's conversions."""

    def make_parser(self, ctx: Any) -> Any:
        parser: Any = super().make_parser(ctx)
        split = parser.parse_args

        def parse_args(args: list[str]) -> tuple[dict[str, Any], list[str], list[Any]]:
            values, rest, order = split(args=args)
            return values if values.get("help") else self._read(values, order), rest, order

        parser.parse_args = parse_args
        return parser

    def _read(self, values: dict[str, Any], order: list[Any]) -> dict[str, Any]:
        assert self.callback
        hints = get_type_hints(self.callback)
        given: dict[str, Any] = {"files": []}
        for param, times in Counter(order).items():
            option = param.param_type_name == "option"
            name = param.opts[0] if option else param.name.upper()
            if option and times > 1 and not (param.multiple or param.is_flag):
                raise InputError(f"{name} is given {times} times, and takes one value. Give it once.")
            if isinstance(value := values.get(param.name), str | list | tuple):
                texts = [value] if isinstance(value, str) else value
                read = [_plain(text, name, param.metavar or "", hints.get(param.name)) for text in texts]
                values[param.name] = read[0] if isinstance(value, str) else type(value)(read)
                if not option or name in ("--calibrate", "--route"):
                    given["files"] += read
            given[name] = values.get(param.name)
        for warning in _idle(given):
            print(f"Warning: {warning}", file=sys.stderr)
        return values


def _plain(text: str, name: str, metavar: str, hint: Any) -> str:
    """The text that typer and the workflow expect, for what the user typed."""
    kinds = _kinds(hint)
    if kinds & {int, float} and str not in kinds:
        return _number(text, name, _UNITS.get(metavar, ""), whole=float not in kinds)
    if re.fullmatch(r"\w+(\|\w+)+", metavar) and (words := re.findall(r"\b[a-z]\w*", metavar)):
        from tankfit.data.cells import key

        # What is none of them is left to the workflow, which may know other values.
        return next((word for word in words if key(word) == key(text)), text)
    if not text.strip() and _PLACES.search(metavar):  # As when a script's variable is not set.
        raise InputError(f"{name} is blank. Give it a value, or leave it out.")
    # Windows' shells leave the home folder to us.
    return os.path.expanduser(text) if _PLACES.search(metavar) and text[:2] in ("~/", "~\\") else text


def _kinds(hint: Any) -> set[Any]:
    return {hint}.union(*map(_kinds, get_args(hint)))


def _number(text: str, name: str, unit: str, whole: bool) -> str:
    if text.isascii() and text.isdecimal():  # A seed may have more digits than a float holds.
        return text
    from tankfit.data.quantities import quantity

    value = quantity(text, unit, name)
    if whole and not value.is_integer():
        raise InputError(f"{name} is {text}, which is not a whole number.")
    return str(int(value)) if whole else repr(value)


def _idle(given: Given) -> Iterator[str]:
    for flags, applies, reason in _IDLE:
        yield from (f"{flag} has no effect: {reason}." for flag in flags if flag in given and applies(given))
