"""What lower layers need of drawing: a way to show themselves in a notebook, and a quiet Matplotlib."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


def notebook() -> Any:
    """`tankfit.report.notebook`, found by name when a user asks to see something, and never on import."""
    return import_module("tankfit.report.notebook")


@contextmanager
def quiet_matplotlib() -> Iterator[None]:
    """Around Matplotlib's import. With no room in the home folder it manages without, but complains at length."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class Displayed:
    """Shows as HTML in a notebook. Each class but a `Result` needs its page in `report/pages/models.py`."""

    def _repr_html_(self) -> str:
        return str(notebook().html_of(self))
