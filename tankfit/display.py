"""How a result or a model shows itself in a notebook, though only `report` knows how to draw it."""

from importlib import import_module
from typing import Any


def notebook() -> Any:
    """`tankfit.report.notebook`, found by name when a user asks to see something, and never on import."""
    return import_module("tankfit.report.notebook")


class Displayed:
    """Shows as HTML in a notebook. Each class but a `Result` needs its page in `report/pages/models.py`."""

    def _repr_html_(self) -> str:
        return str(notebook().html_of(self))
