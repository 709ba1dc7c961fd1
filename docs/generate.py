"""Write the pages of the manual that come from data and docstrings: `python docs/generate.py`."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path
from typing import get_args, get_type_hints

import tankfit
from tankfit.audit.checks import KNOWN
from tankfit.data.tables.schema import load_schema
from tankfit.files import bundled

_MOST_ROWS = 10
_COLUMNS = """# Input columns

<!-- Made by docs/generate.py from data_schemas/. Edit those. -->

Headings match in any case and spacing, and a recipe's `[columns]` maps any others: see [Input files](files.md).
Leave an unknown value blank. In an extract, a column that no term needs may be absent.
"""
_DISCREPANCIES = """# Discrepancies in the published figures

<!-- Made by docs/generate.py from the audit. Edit tankfit/published/*/discrepancies.toml. -->

`tankfit audit` recomputes each checkable figure of the five sources from their own formulas and tables.
Nearly all agree to their printed digits, which is a credit to the authors. This page lists the others, with
our reading of each. We worked from text extracted from the documents, without their charts or data, so a
difference may be our misreading; corrections are welcome.

A figure agrees when it is within half a unit of its last printed digit, plus whatever the rounding of its
printed inputs can carry. A statement is checked as 1 for true and 0 for false.
"""
_REFERENCE = """# Reference

<!-- Made by docs/generate.py from the docstrings of the names in tankfit/__init__.pyi. Edit those. -->

## What is public

Later releases keep all of these:

- The names on this page, as `tankfit.NAME`, with their arguments.
- What they return, with the attributes and methods listed here.
- A result's tables and their columns. Both only grow, so take a column by its name.
- The commands, their flags and their [exit status](report.md). `tankfit --help` lists them, and
  [each has a Python call](sas-and-r.md#python).
- The ability to open [what an earlier release saved](architecture.md#saved-formats).

Every module path of the first release also keeps working, with each of its names that has no leading
underscore. New code should use the top level: editors and type checkers see its signatures, and cannot follow
a path that has moved. Anything else may change, as may the wording and layout of reports and messages.
A wrong result is corrected, even though that changes a number.

The tests run every example below. Each assumes:

```pycon
>>> import numpy as np
>>> import pandas as pd
>>> from tankfit import *
```
"""


def columns_page() -> str:
    lines = [_COLUMNS]
    names = [path.stem for path in sorted(bundled("data_schemas").glob("*.json"))]
    for schema in map(load_schema, sorted(names, key=lambda name: name != "extract")):
        lines += [f"## {schema.name}", "", textwrap.fill(schema.description, 110), ""]
        lines += ["| Column | Meaning | Values | Also headed |", "|---|---|---|---|"]
        for field in schema.fields:
            name = f"`{field.name}`" + " (required)" * field.constraints.required
            lines.append(f"| {name} | {field.description} | {field.allowed} | {', '.join(field.aliases)} |")
        lines.append("")
    return "\n".join(lines)


def discrepancies_page() -> str:
    checks, lines = tankfit.run_audit().tables()["checks"], [_DISCREPANCIES]
    for paper, own in checks[checks["status"] == KNOWN].groupby("paper", sort=False):
        lines += [f"## {paper}", ""]
        for note, rows in own.groupby("note", sort=False):
            places = " and ".join(
                source.removeprefix(f"{paper}, ").removeprefix("TIH paper, ")
                for source in rows["source"].unique()
            )
            lines += [textwrap.fill(f"**{places[0].upper()}{places[1:]}.** {note}", 110), ""]
            lines += ["| Figure | Printed | Computed |", "|---|--:|--:|"]
            for row in rows.head(_MOST_ROWS).itertuples():
                decimals = len(row.printed.partition(".")[2])
                extra = row.computed % 1 != 0 and abs(row.computed) < 1000
                lines.append(f"| {row.item} | {row.printed} | {row.computed:.{decimals + extra}f} |")
            lines += [f"| and {len(rows) - _MOST_ROWS} more in the audit | | |"] * (
                len(rows) > _MOST_ROWS
            ) + [""]
    return "\n".join(lines)


def reference_page() -> str:
    sections = {"Functions": [], "Results and models": [], "scikit-learn classifiers": [], "Errors": []}
    functions, results, classifiers, errors = sections.values()
    for name in sorted(tankfit.__all__, key=lambda name: (name != "Result", name)):
        item = getattr(tankfit, name)
        if inspect.isfunction(item):
            functions.append((name, [_call(item), _prose(item), _returns(item)]))
        elif issubclass(item, Exception):
            errors.append((name, [_prose(item), _members(item)]))
        elif hasattr(item, "get_params"):
            classifiers.append((name, [_call(item), _prose(item)]))
        else:
            results.append((name, [_prose(item), _members(item)]))
    blocks = [_REFERENCE.strip()]
    for title, entries in sections.items():
        blocks += [f"## {title}", _filled(", ".join(_link(name) for name, _ in entries))]
        for name, parts in entries:
            blocks += [f"### {name}", *filter(None, parts)]
    return "\n\n".join(blocks) + "\n"


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 110, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _link(name: str) -> str:
    return f"[`{name}`](#{name.lower()})"


def _arguments(function) -> str:
    """A signature without its types, which print differently from one Python or pandas to the next."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def _call(item) -> str:
    return f"```text\n{_filled(f'tankfit.{item.__name__}{_arguments(item)}', '    ')}\n```"


def _returns(function) -> str:
    kind = get_type_hints(function)["return"]
    name = kind.__name__ + "".join(f"[{part.__name__}]" for part in get_args(kind))
    return f"Returns {_link(name) if name in tankfit.__all__ else f'`{name}`'}."


def _prose(item) -> str:
    """A NumPy-style docstring as Markdown."""
    blocks = []
    for block in inspect.cleandoc(item.__doc__).split("\n\n"):
        block = block.removeprefix("Examples\n--------\n")
        if block.startswith(">>>"):
            blocks.append(f"```pycon\n{block.replace('  # doctest: +SKIP', '')}\n```")
        elif block.startswith("Parameters\n"):
            blocks.append("\n".join(map(_parameter, re.split(r"\n(?=\S)", block)[2:])))
        else:
            blocks.append(block.replace("``", "`"))
    return "\n\n".join(blocks)


def _parameter(entry: str) -> str:
    heading, _, meaning = entry.partition("\n")
    names, _, kind = heading.partition(" : ")
    label = ", ".join(f"`{name}`" for name in names.split(", ")) + (f" ({kind})" if kind else "")
    return _filled(
        f"- {label}" + (f": {' '.join(meaning.split())}" if meaning else "").replace("``", "`"), "  "
    )


def _members(cls) -> str:
    """A class's public base, and the attributes and methods that it adds: first those that have no docstring."""
    bases = [base for base in cls.__mro__[1:] if base.__name__ in tankfit.__all__]
    inherited = {name for base in bases for name in (*dir(base), *inspect.get_annotations(base))}
    members = dict.fromkeys(inspect.get_annotations(cls), "")
    for name, member in vars(cls).items():
        if isinstance(member, property | cached_property):
            members[name] = member.__doc__
        elif inspect.isfunction(member) and member.__module__.startswith("tankfit"):
            members[name + _arguments(member)] = member.__doc__
    own = {
        f"`{name}`": " ".join((text or "").replace("``", "`").split())
        for name, text in members.items()
        if name[0] != "_" and name.partition("(")[0] not in inherited
    }
    bare = ", ".join(name for name, text in own.items() if not text)
    opening = [f"A kind of {_link(base.__name__)}." for base in bases[:1]] + [f"It has {bare}."] * bool(bare)
    described = "\n".join(_filled(f"- {name}: {text}", "  ") for name, text in own.items() if text)
    return f"{_filled(' '.join(opening))}\n\n{described}".strip()


PAGES = {"columns.md": columns_page, "discrepancies.md": discrepancies_page, "reference.md": reference_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), "utf-8")
