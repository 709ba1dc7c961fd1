"""The papers' figures as data files, a folder per paper. Each file opens with its source."""

import tomllib
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

_HERE = Path(__file__).parent


@cache
def _table(name: str, as_text: bool) -> pd.DataFrame:
    path = _HERE / f"{name}.csv"
    if as_text:
        return pd.read_csv(path, comment="#", dtype=str, keep_default_na=False)
    return pd.read_csv(path, comment="#", keep_default_na=False, na_values=[""])


def table(name: str) -> pd.DataFrame:
    """A published table as numbers, such as ``table("twp17/coefficients")``."""
    return _table(name, False).copy()


def printed(name: str) -> pd.DataFrame:
    """A published table as text, which keeps the digits that were printed. A blank is ""."""
    return _table(name, True).copy()


def settings(name: str) -> dict[str, Any]:
    """A TOML file of figures."""
    return tomllib.loads((_HERE / f"{name}.toml").read_text("utf-8"))


def half_unit(figure: str) -> float:
    """Half a unit of a figure's last printed digit: the most that rounding can have moved it."""
    return 0.5 * 10.0 ** int(Decimal(figure.lstrip("<>").replace(",", "")).as_tuple().exponent)
