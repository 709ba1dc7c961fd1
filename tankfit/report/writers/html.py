"""A page as one HTML file that needs no network and runs no script."""

import base64
from functools import cache
from itertools import count
from typing import Any

import pandas as pd

from tankfit.report.drawing import svg
from tankfit.report.layout import Page, Section, Table, Text
from tankfit.report.numbers import rendered
from tankfit.results import SYNTHETIC, Result

STATUS_WORDS = {"passed": "Passed", "failed": "Failed", "judgement": "Needs judgement"}


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tankfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "rendered": rendered,
        "image": lambda figure: "data:image/svg+xml;base64," + base64.b64encode(svg(figure)).decode(),
    }
    return environment


def render(template: str, **values: Any) -> str:
    return str(_templates().get_template(template).render(**values))


def report_html(page: Page, result: Result) -> str:
    figures, tables = count(1), count(1)
    record = Section(
        "How this report was made",
        [
            Text("The same inputs, recipe and seed give the same tables. All of them are in tables.xlsx."),
            Table(provenance_table(result), "Inputs, settings and versions", most_rows=500),
        ],
    )
    return render(
        "report.html",
        page=page,
        sections=[*page.sections, record],
        banner=SYNTHETIC if result.provenance.synthetic else "",
        warnings=[warning for warning in result.warnings if warning != SYNTHETIC],
        status_words=STATUS_WORDS,
        next_figure=lambda: next(figures),
        next_table=lambda: next(tables),
    )


def provenance_table(result: Result) -> pd.DataFrame:
    record = result.provenance.as_dict()
    files = [("input", entry) for entry in record["inputs"]] + [
        (key, record[key]) for key in ("recipe", "model")
    ]
    rows = [(role, f"{entry['name']}, SHA-256 {entry['sha256']}") for role, entry in files if entry]
    rows += [("seed", str(record["seed"]))] if record["seed"] is not None else []
    rows += [(name.replace("_", " "), str(value)) for name, value in record["settings"].items()]
    rows += [("versions", ", ".join(f"{name} {number}" for name, number in record["versions"].items()))]
    return pd.DataFrame(rows, columns=["item", "value"])
