"""A page as one HTML file that needs no network and runs no script."""

import base64
from functools import cache
from itertools import count
from typing import Any

from tankfit.report.drawing import Pictures
from tankfit.report.layout import STATUS_WORDS, Page
from tankfit.report.numbers import is_interval, rendered
from tankfit.report.outline import outline
from tankfit.results import SYNTHETIC, Result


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
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    environment.tests["interval"] = is_interval
    environment.globals["status_words"] = STATUS_WORDS
    return environment


def render(template: str, **values: Any) -> str:
    return str(_templates().get_template(template).render(**values))


def report_html(page: Page, result: Result, pictures: Pictures | None = None) -> str:
    figures, tables = count(1), count(1)
    return render(
        "report.html",
        page=page,
        outline=outline(page, result),
        banner=SYNTHETIC if result.provenance.synthetic else "",
        label=lambda kind: f"{kind} {next(figures if kind == 'Figure' else tables)}." * page.numbered,
        pictures=pictures or Pictures(result.provenance.synthetic),
        whole="tables.xlsx",
    )
