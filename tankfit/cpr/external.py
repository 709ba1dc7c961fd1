"""A model's view of records that it was not fitted on, for `validate` and `update`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import published
from tankfit.cpr.candidates import aligned
from tankfit.cpr.extract import Extract, accident_codes
from tankfit.cpr.model import CprModel
from tankfit.stats.calibration import drift_test


@dataclass(frozen=True, eq=False)
class NewRecords:
    """The records that one component can score. `accounting` says what became of the others."""

    records: pd.DataFrame
    X: np.ndarray
    outcomes: np.ndarray
    accounting: pd.DataFrame
    notes: list[str]


def new_records(
    extract: Extract, model: CprModel, name: str, more_variables: Iterable[str] = ()
) -> NewRecords:
    """Raises `InputError` if the extract lacks a column that the component needs."""
    own = model.component(name)
    variables = list(dict.fromkeys([*own.design.variables, *more_variables]))
    extract.require(variable for variable in variables if variable != "lading_group")
    records, notes = aligned(extract.complete(name, []), own)
    extract = extract.recoded(records)
    used = extract.complete(name, variables)
    outcomes = used[f"{name}_loss"].to_numpy()
    return NewRecords(used, own.design.matrix(used), outcomes, extract.accounting(name, variables), notes)


def drift(new: NewRecords, model: CprModel, name: str, discount: float = 1) -> dict[str, float]:
    """Test the outcomes against a component, allowing for clustering and for its own uncertainty.

    For the published model that includes its rounding: one coefficient is printed to a single digit.
    """
    own = model.component(name)
    root = own.root / np.sqrt(discount)
    if model.method == "published":
        printed = published.printed("twp17/coefficients").query("component == @name")["estimate"]
        rounding = dict(zip(printed.astype(float), printed.map(published.half_unit), strict=True))
        root = np.c_[root, np.diag([rounding.get(value, 0) for value in own.coefficients]) / np.sqrt(3)]
    return drift_test(new.X, own.params, root, new.outcomes, accident_codes(new.records))


def speed_bands(records: pd.DataFrame, edges: Iterable[float]) -> pd.Series:
    """Each record's band, such as "10–25 mph", which includes its upper edge."""
    edges = sorted(set(edges))
    inner = [f"{low:g}–{high:g} mph" for low, high in zip([0, *edges], edges, strict=False)]
    labels = [*inner, f"over {edges[-1]:g} mph" if edges else "any speed"]
    return pd.cut(records["train_speed"], [-1, *edges, np.inf], labels=labels)
