"""A result's tables as JSON."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from tankfit.results import Result

RESULTS_FORMAT = 1


def results_json(result: Result) -> str:
    """Strict JSON: a value that is unknown or infinite is null."""
    tables = ", ".join(f"{json.dumps(name)}: {_records(frame)}" for name, frame in result.tables().items())
    rest = json.dumps(
        {"warnings": list(result.warnings), "provenance": result.provenance.as_dict()}, default=str
    )
    return f'{{"format": {RESULTS_FORMAT}, "tables": {{{tables}}}, {rest[1:]}\n'


def _records(frame: pd.DataFrame) -> str:
    # pandas writes fixed decimals, which would turn a p-value of 1e-20 into 0.
    row = "{" + ", ".join(json.dumps(str(name)).replace("%", "%%") + ": %s" for name in frame.columns) + "}"
    columns = [_json_cells(column) for _, column in frame.items()]
    return "[" + ",\n".join(row % cells for cells in zip(*columns, strict=True)) + "]"


def _json_cells(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "f":
        texts = [repr(value) if math.isfinite(value) else "null" for value in distinct.tolist()]
    else:
        texts = [json.dumps(plain_value(value)) for value in distinct]
    return list(np.array([*texts, "null"], dtype=object)[codes])


def plain_value(value: Any) -> str | bool | float | None:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return value if isinstance(value, str | bool | int | float) else str(value)
