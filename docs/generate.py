"""Write the two pages of the manual that come from data: `python docs/generate.py`."""

import textwrap
from pathlib import Path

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


PAGES = {"columns.md": columns_page, "discrepancies.md": discrepancies_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), "utf-8")
