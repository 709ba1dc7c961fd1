"""Fit, validate and apply railroad tank car release models.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so ``import tankfit`` costs nothing.
"""

import os
from importlib import import_module
from typing import Any

from tankfit import moved

__version__ = "0.1.0"
moved.install()


def _read_stub() -> dict[str, str]:
    """Each public name with its module. The words are split by hand, since `ast` would slow the import."""
    with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        statements = [text.replace("(", " ").split() for text in stub.read().split("\nfrom ")[1:]]
    return {name: module for module, _, name, *_ in statements}


_HOMES = _read_stub()
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tankfit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
